"""The eight rules hold whatever the population and however wild the rates."""

import numpy as np
from hypothesis import HealthCheck, given, reject, settings
from hypothesis import strategies as st

from kinfold import InputError
from kinfold.data.model.options import MicroOptions
from kinfold.micro.alignment.plan import Planner
from kinfold.micro.simulation import Microsimulation
from support.households import annual_projection, empty_model, step_and_check

LEVELS = st.sampled_from([0, 0.01, 0.3, 5.0])


@settings(
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    positions=st.sampled_from([15, 11, 9, 7]),
    size=st.sampled_from([2, 6, 30, 400]),
    oldest=st.sampled_from([16, 30, 110]),
    levels=st.tuples(LEVELS, LEVELS, LEVELS, LEVELS, LEVELS),
    child_limit=st.sampled_from([16, 25, 100, "none"]),
    institution_age=st.sampled_from([0, 15, 65]),
    sexes=st.sampled_from([(1, 1), (1, 1), (1, 0), (0, 1)]),
    mode=st.sampled_from(["aligned", "free"]),
    seed=st.integers(0, 2**32),
)
def test_the_rules_hold(
    positions, size, oldest, levels, child_limit, institution_age, sexes, mode, seed
):
    generator = np.random.default_rng(seed)
    model = empty_model(positions, child_limit=child_limit, institution_age=institution_age)
    space = model.space.annual
    stocks = generator.gamma(0.3, size=space.stock_shape) * np.array(sexes)[:, None, None]
    stocks[:, oldest + 1 :] = 0
    stocks[:, :15] *= 4
    rates = generator.gamma(0.5, 2, size=(2, 1, *space.flow_shape[2:])) * np.ones(space.flow_shape)
    moves, deaths, emigration, births, immigrants = levels
    rates[..., space.moves] *= moves / positions * (1 - np.eye(positions))
    rates[..., space.leaving] *= deaths, emigration / 5
    rates[..., space.births] *= births / positions
    rates[..., space.immigrants] *= immigrants * size / 2000
    bridge = annual_projection(model, stocks * size / stocks.sum(), rates, years=4)
    try:
        simulation = Microsimulation(Planner(bridge), MicroOptions(mode=mode, seed=seed))
    except InputError:  # nobody but children
        reject()
    step_and_check(simulation, years=4)
