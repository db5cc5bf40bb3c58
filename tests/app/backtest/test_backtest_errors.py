"""The share errors that a backtest estimates, against errors that are drawn here."""

import numpy as np
import pytest

from kinfold.app.backtest.coverage import errors_known_at
from kinfold.app.backtest.grid import Grid
from kinfold.app.backtest.share_errors import estimate_errors, tree_on
from kinfold.app.backtest.trials import MODEL, Trial
from kinfold.data.inputs.forecast_errors import open_share_errors, read_tree
from kinfold.data.inputs.forecast_labels import Positions
from kinfold.data.states.templates import TEMPLATES, grouping, template_space

AGES = np.arange(0, 95, 5)


def grid_of(positions):
    return Grid(AGES, grouping(template_space(positions)).argmax(axis=1))


GRID = grid_of(9)


def trial(errors, start=2000, sizes=1e6):
    """Half are expected to be married, and the rest to cohabit. `errors` are of that logit."""
    observed, expected = np.zeros((2, *errors.shape, 9))
    own = [GRID.positions.index(name) for name in ("MAR0", "COH0")]
    married = 1 / (1 + np.exp(-errors))
    observed[..., own] = np.stack([married * sizes, (1 - married) * sizes], axis=-1)
    expected[..., own] = observed.sum(axis=-1, keepdims=True) / 2
    return Trial(start + np.arange(len(errors)), observed, {MODEL: expected})


def walks(stream, sd, drift_years, years=12):
    steps = stream.normal(size=(years + 1, 2, 19)) + stream.normal(size=(2, 19)) / drift_years**0.5
    steps[0] = 0
    return sd * steps.cumsum(axis=0)


@pytest.mark.parametrize("drift_years", [0.5, 5, np.inf])
def test_the_size_and_the_growth_of_errors_are_recovered(drift_years):
    stream = np.random.default_rng(1)
    trials = [trial(walks(stream, 0.02, drift_years), 1000 + 12 * n) for n in range(60)]
    general = estimate_errors(trials, GRID).iloc[0]
    assert (general["part"], general["rest"]) == ("married", "cohabiting")
    assert 1 / general["drift_years"] == pytest.approx(1 / drift_years, abs=0.021)
    # 2,280 independent walks give an sd to 1.5%, and a correlation to 0.03.
    assert general["sd"] == pytest.approx(0.02, rel=0.05)
    assert general[["sex_correlation", "age_correlation"]].tolist() == pytest.approx(
        [0, 0], abs=0.1
    )


def test_ages_get_their_own_sd_and_tiny_cells_do_not_inflate_it():
    errors = np.zeros((2, 2, 19))
    errors[1] = np.where(AGES < 45, 0.01, 0.1)
    errors[1, :, 3], sizes = 2.0, np.where(AGES == 15, 0.001, 1e6)
    table = estimate_errors([trial(errors, sizes=sizes)], GRID).query("sex == 'F'").set_index("age")
    after_a_year = table["sd"] * np.sqrt(1 + 1 / table["drift_years"])
    assert after_a_year["90+"] == pytest.approx(0.1, rel=0.01)
    assert after_a_year["10-14"] < 0.015


def test_errors_out_of_sample_know_nothing_after_the_start():
    errors = walks(np.random.default_rng(2), 0.02, 1)
    later = trial(errors[:5], start=2008)
    wilder = errors * np.where(np.arange(13) > 8, 9, 1)[:, None, None]
    known = errors_known_at(2008, [trial(errors), later], GRID)
    assert known.equals(errors_known_at(2008, [trial(wilder), later], GRID))
    assert known.equals(estimate_errors([trial(errors[:9])], GRID))
    assert errors_known_at(2000, [trial(errors), later], GRID) is None


@pytest.mark.parametrize("positions", TEMPLATES)
def test_the_tree_parts_every_position_from_every_other(positions):
    tree = tree_on(grid_of(positions))
    sides = np.array([fraction.part + 2 * fraction.rest for fraction in tree])
    assert len(tree) + 1 == np.unique(sides, axis=1).shape[1] == positions


def test_errors_of_nine_positions_serve_a_model_of_fifteen(norway_macro):
    model, stream = norway_macro.model, np.random.default_rng(3)
    observed, expected = stream.uniform(1e4, 2e4, (2, 2, 2, 19, 9))
    errors = estimate_errors([Trial(np.array([2000, 2010]), observed, {MODEL: expected})], GRID)
    tree = read_tree(open_share_errors(errors), Positions.of(model.positions, model.meanings))
    parents = next(fraction.part for fraction in tree if fraction.names == ("MARC", "MAR0"))
    assert np.compress(parents, model.positions).tolist() == ["MAR1", "MAR2", "MAR3"]
    assert len(tree) == 8
