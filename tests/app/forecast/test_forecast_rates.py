"""Forecasts that draw the rates and simulate people for each path."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import kinfold
from kinfold.app.forecast.drawn_rates import SCENARIO, drawn_model
from kinfold.data.inputs.forecast_errors import RATE_ERRORS, Walk
from kinfold.macro.forecast.rates import draw_rates
from kinfold.macro.forecast.statistics import apart_from_noise
from support.forecast_models import still_model

NO_ERRORS = dict.fromkeys(RATE_ERRORS, Walk(0.0))


def projections(model, walks, paths, scenario=None, **options):
    base = kinfold.project(model, scenario=scenario, **options)
    models = (drawn_model(base.model, scenario, d) for d in draw_rates(base, walks, 0, paths))
    return base, [kinfold.project(drawn, scenario=SCENARIO, **options) for drawn in models]


@pytest.mark.parametrize(
    ("scenario", "consistency"), [(None, None), ("high", None), ("high-divorce", "closed")]
)
@pytest.mark.slow
def test_without_errors_the_drawn_model_is_the_model(scenario, consistency):
    options = {"end": 2000, "consistency": consistency}
    base, (drawn,) = projections("norway-1990", NO_ERRORS, 1, scenario, **options)
    np.testing.assert_allclose(drawn.stocks, base.stocks, rtol=1e-6, atol=0.01)


@pytest.mark.slow
def test_drawn_deaths_change_widowhood_and_not_separation():
    walks = NO_ERRORS | {"mortality": Walk(0.1)}
    base, drawn = projections("norway-1990", walks, 3, end=1995, consistency="closed")
    usual, *paths = (one.causes.groupby("cause")["events"].sum() for one in (base, *drawn))
    changes = (pd.DataFrame(paths) - usual).abs().sum()
    assert changes["widowhood"] > 0.02 * usual["widowhood"]
    assert changes["separation"] < 0.15 * changes["widowhood"]


def test_fixed_totals_move_with_their_rates():
    walks = RATE_ERRORS | {"migration": Walk(0.0)}
    base, drawn = projections("marital-status", walks, 3, end=2030)
    errors = pd.DataFrame({"component": ["migration"], "sd": [0]})
    result = kinfold.forecast("marital-status", paths=3, end=2030, rate_errors=errors)
    expected = result.sample("persons(0-4)", year=2010)["value"]
    found = np.array([projection.stocks[2, :, 0].sum() for projection in drawn])
    np.testing.assert_allclose(found, expected, rtol=0.003)
    assert np.abs(found / base.stocks[2, :, 0].sum() - 1).max() > 0.05


def test_a_balance_of_entries_and_exits_is_not_drawn(tmp_path):
    rates = [f"{kind},F,20,{move},0.05" for kind, move in (("I", "A,B"), ("X", "B,DEAD"))]
    model = still_model(tmp_path, 2005, rates=rates, relations="I(F,A,B) - X(F,B,DEAD) = 20;")
    base, drawn = projections(model, RATE_ERRORS, 2)
    assert [p.stocks[1, ..., 1].sum() for p in drawn] == pytest.approx(
        [base.stocks[0, ..., 1].sum() + 20] * 2
    )
    assert drawn[0].stocks[1].sum() != pytest.approx(drawn[1].stocks[1].sum())


def test_the_rates_are_told_apart_from_noise():
    random = np.random.default_rng(0)
    values = 100 + random.normal(0, 3, (20_000, 1, 1)) + random.normal(0, 4, (20_000, 2, 1))
    found = {name: value.item() for name, value in apart_from_noise(values, [80]).items()}
    assert [found["sd_rates"], found["sd_noise"]] == pytest.approx([3, 4], rel=0.03)
    assert found["upper_80"] - found["lower_80"] == pytest.approx(2 * 1.2816 * 3, rel=0.04)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    out = tmp_path_factory.mktemp("rates") / "forecast"
    return kinfold.forecast("norway-1990", draw="rates", out=out, paths=3, end=1995, scale=0.002)


@pytest.mark.slow
def test_a_table_describes_the_paths_own_runs(result, cli):
    table_of = partial(result.table, interval=50)  # the widest that three paths give
    table = table_of(unit="households", by="year,size", year="all").set_index(["year", "size"])
    counts = np.zeros((3, 2, 30))
    for path, replicate in np.ndindex(3, 2):
        run = kinfold.open_run(result.path / "runs" / f"path={path}")
        sizes = run.persons(1995, replicate=replicate)["household_id"].value_counts()
        counts[path, replicate] = 500 * np.bincount(sizes, minlength=30)
    counts = counts[..., table.loc[1995].index]
    np.testing.assert_allclose(table.loc[1995, "mean"], counts.mean(axis=(0, 1)))
    noise = np.sqrt(np.mean(np.diff(counts, axis=1) ** 2, axis=(0, 1)) / 2)
    np.testing.assert_allclose(table.loc[1995, "sd_noise"], noise)
    total = table_of(weight="weight").iloc[0]
    macro = result.summary("persons", interval=50).iloc[-1]
    assert total["mean"] == pytest.approx(macro["mean"], rel=0.01)
    binned = table_of(by="age", bins={"age": [5, 10, 100]})
    assert binned["age"].tolist()[:3] == ["<5", "5-9", "10-99"]
    assert "sd_rates" in cli("table-intervals", result.path, "--by", "age", "--bin", "age=20").out


@pytest.mark.slow
def test_a_paths_run_can_be_made_again_from_its_model(result):
    again = kinfold.project(result.path / "runs/path=2/model", scenario=SCENARIO, end=1995)
    expected = result.sample(year=1995)["value"]
    assert again.households.query("year == 1995")["households"].sum() == pytest.approx(expected[2])
    assert expected.nunique() == 3


def test_drawn_shares_have_no_table():
    with pytest.raises(kinfold.InputError, match="--draw rates"):
        kinfold.forecast("marital-status", paths=2, end=2005).table()


@pytest.mark.slow
def test_dask_gives_the_same_paths_and_people(result, tmp_path):
    pytest.importorskip("distributed", reason="the extra named cluster is missing")
    options = {"draw": "rates", "paths": 3, "end": 1995, "scale": 0.002}
    other = kinfold.forecast("norway-1990", out=tmp_path / "f", scheduler="local", **options)
    pd.testing.assert_frame_equal(other.sample(by="type"), result.sample(by="type"))
    pd.testing.assert_frame_equal(*(one.table(by="age", interval=50) for one in (other, result)))


@pytest.mark.slow
def test_without_errors_a_closed_models_paths_are_its_projection(tmp_path):
    errors = pd.DataFrame({"component": list(RATE_ERRORS), "sd": 0})
    options = {"paths": 2, "end": 2016, "scale": 0.001, "rate_errors": errors}
    result = kinfold.forecast("norway-2011", draw="rates", out=tmp_path / "forecast", **options)
    figures = result.summary(by="kind", year=2016, interval=[])
    np.testing.assert_allclose(figures["mean"], figures["projection"], rtol=1e-4)
