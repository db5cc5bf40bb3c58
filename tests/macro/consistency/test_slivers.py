import numpy as np
import pytest

from kinfold.data.space import StateSpace
from kinfold.macro.engine import project_interval
from kinfold.macro.inversion import rates_for_events


def test_a_sliver_that_cannot_give_its_events_does_not_spoil_its_cohort():
    space = StateSpace(("A", "B", "C"), ("DEAD",), step=5, open_age=10)
    start, rates = np.zeros(space.flow_shape[:3]), np.zeros(space.flow_shape)
    start[0, 1] = 4e6, 3e-5, 0
    rates[0, 1, :2, 2] = 0.1, 1
    guess = project_interval(space, start, rates, "exponential")
    counts = guess.events * 1.05  # B is asked for a millionth of a person more than it has
    result, converged = rates_for_events(space, guess, counts, rates > 0, "exponential")
    assert converged
    assert result.events[0, 1, 0, 2] == pytest.approx(counts[0, 1, 0, 2], rel=1e-9)
    assert result.rates.max() < 2
