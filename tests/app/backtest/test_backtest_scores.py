"""The scoring, with norway-1990 standing in for the fitted model."""

import functools
import inspect
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import typer

import kinfold
from kinfold import InputError
from kinfold.app.backtest import backtests, scores
from kinfold.app.backtest.grid import Grid
from kinfold.app.backtest.hindsight import options_known_at
from kinfold.app.cli import application
from kinfold.data.inputs.counts.series import read_position_series
from kinfold.data.reading.sources import open_table
from kinfold.data.states.templates import template_space

KEYS = ["year", "sex", "age", "position"]


@pytest.fixture
def asked(monkeypatch, norway_macro):
    """The options that each model was asked for."""
    calls = []

    @functools.wraps(backtests.new_model)
    def stand_in(folder, **options):
        calls.append(options)
        return SimpleNamespace(model=norway_macro.model)

    monkeypatch.setattr(backtests, "new_model", stand_in)
    monkeypatch.setattr(backtests, "project_model", lambda *_: norway_macro)
    return calls


@pytest.fixture(scope="module")
def projected(norway_macro):
    frame = norway_macro.population.query("year <= 2000")
    return frame.astype({"sex": str, "position": str})


def backtest(counts, **options):
    return kinfold.backtest(counts, **{"start": 1990, "positions": 15, "paths": 20} | options)


def with_move(counts, persons):
    """Women of 50-54 in 2000 live alone, and not as married without children."""
    cell = (counts["year"] == 2000) & (counts["sex"] == "F") & (counts["age"] == 50)
    change = counts["position"].map({"SIN0": persons, "MAR0": -persons}).fillna(0)
    return counts.assign(persons=counts["persons"] + cell * change)


def test_the_error_is_the_share_of_persons_who_must_move(asked, projected):
    counts = with_move(projected, 9000)
    # The size of an age group is no part of the error.
    counts["persons"] *= np.where(counts["age"] == 20, 3, 1)
    result, last = backtest(counts), counts.query("year == 2000")
    errors = result.errors()
    assert errors["model"].tolist() == pytest.approx([0, 9e5 / last["persons"].sum()], abs=1e-9)
    assert errors["trend_in_shares"].isna().all()

    by_position = result.errors(by="position", horizon=10).set_index("position")["model"]
    assert by_position[["SIN0", "MAR0"]].tolist() == pytest.approx([errors["model"][1] / 2] * 2)
    by_age = result.errors(by="age", horizon=10).set_index("age")["model"]
    assert by_age["50-54"] == pytest.approx(9e5 / last.query("age == 50")["persons"].sum())

    table = counts.pivot_table("persons", ["sex", "age"], ["year", "position"], fill_value=0)
    first, later = table[1990], table[2000]
    constant = first.mul(later.sum(axis=1) / first.sum(axis=1), axis=0)
    wrong = 50 * (constant - later).abs().sum().sum() / later.sum().sum()
    assert errors["constant_shares"][1] == pytest.approx(wrong)
    assert errors["ratio"][1] == pytest.approx(errors["model"][1] / wrong)


def test_the_trend_goes_on_at_half_its_slope_of_the_last_ten_years(asked):
    def counts(year, logit, ages):
        alone = 1e9 / (1 + np.exp(-logit))
        split = (("alone", alone), ("other", 1e9 - alone))
        return [(year, sex, age, *one) for sex in "FM" for age in ages for one in split]

    rows = counts(1970, 3.0, [0]) + counts(1980, -1.0, [0])  # older censuses have wider groups
    for year, logit in {1990: -0.6, 1993: -0.6 + 3 * 0.02, 2000: -0.6 + 10 * 0.02}.items():
        rows += counts(year, logit, [0, 40])
    errors = backtest(pd.DataFrame(rows, columns=[*KEYS, "persons"])).errors()
    assert errors["horizon"].tolist() == [3, 10]
    assert errors["trend_in_shares"].tolist() == pytest.approx([0, 0], abs=1e-6)
    assert errors["constant_shares"][1] == pytest.approx(100 * (0.401312 - 0.354344), abs=1e-3)


def test_coarse_counts_are_scored_in_their_own_terms(asked, projected):
    couple = projected["position"].str[:3].isin(["COH", "MAR"])
    counts = projected.assign(
        age=projected["age"].clip(upper=80) // 20 * 20,
        position=projected["position"].mask(couple, "couple"),
    )
    result = backtest(counts.groupby(KEYS, as_index=False).sum())
    assert result.errors()["model"].tolist() == pytest.approx([0, 0], abs=1e-9)
    assert "COH+MAR" in set(result.cells["position"])
    assert "0-19, 20-39, 40-59, 60-79, 80+" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("first", "second", "common"),
    [
        (range(100), range(0, 100, 5), list(range(0, 95, 5))),
        ([0, 1, 5, 18, 20, 67], [0, 1, 5, 18, 30, 67], [0, 5, 18, 67]),
    ],
)
def test_ages_are_no_finer_than_five_years_or_than_any_count(first, second, common):
    rows = [
        (year, sex, age, "other", 1)
        for year, ages in ((2000, first), (2010, second))
        for sex in "FM"
        for age in ages
    ]
    table = open_table(pd.DataFrame(rows, columns=[*KEYS, "persons"]), "counts")
    series = read_position_series(table, 2000)
    grid = Grid.common(series.values(), template_space(9))
    assert grid.ages.tolist() == common
    assert grid.counted(series[2000]).sum() == 2 * len(first)


def test_grown_children_whom_the_model_lacks_are_errors(asked, projected):
    grown = (projected["age"] == 30) & (projected["position"] == "OTHR")
    counts = projected.assign(
        position=projected["position"].mask(grown, "CHLD"),
    )
    counts = counts.groupby(KEYS, as_index=False).sum()
    counts.loc[(counts["age"] == 30) & (counts["position"] == "CHLD"), "persons"] *= 10
    result = backtest(counts)
    children = result.cells.query("year == 1990 and age == '30-34' and position == 'CHLD'")
    assert (children["observed"] > 1000).all()
    assert (children["model"] == 0).all()
    assert "--child-limit" in " ".join(result.notes)
    assert "--institution-age" not in " ".join(result.notes)


def test_the_intervals_are_those_of_a_forecast(asked, projected):
    result = backtest(projected, seed=3)
    drawn = kinfold.forecast("norway-1990", population="fixed", paths=20, seed=3, end=2000)
    theirs = drawn.summary("persons(F, 50-54, MAR0)", year=2000).iloc[0]
    ours = result.intervals.query(
        "share_errors == 'default' and year == 2000 and sex == 'F' and age == '50-54' "
        "and position == 'MAR0'"
    ).iloc[0]
    for bound in ("lower_80", "upper_80"):
        assert ours[bound] == pytest.approx(theirs[bound], rel=1e-5)


def test_coverage_leaves_out_only_what_was_certain_and_came_true():
    rows = [
        ("0-4", "CHLD", 50, 50, 50),
        ("0-4", "SIN0", 0, 0, 0),
        ("5-9", "CHLD", 70, 60, 80),
        ("5-9", "OTHR", 20, 25, 40),
        ("5-9", "INST", 10, 0, 0),
        ("5-9", "SIN0", 0, 1, 2),
    ]
    frame = pd.DataFrame(rows, columns=["age", "position", "observed", "lower_80", "upper_80"])
    frame = frame.assign(share_errors="default", start=1990, year=1991, horizon=1, sex="F")
    found = scores.coverage(frame, []).iloc[0]
    assert found[["cells", "weighted", "unweighted"]].tolist() == [4, 70, 25]


def test_later_totals_of_events_are_kept_from_the_model():
    totals = [(year, "marriages", year) for year in (1989, 1990, 1991)]
    totals += [(1991, "marital separations", 5)]
    events, notes = pd.DataFrame(totals, columns=["year", "event", "total"]), []
    known = options_known_at(1990, {"events": events}, notes)["events"]
    assert known.to_numpy().tolist() == [[1989, "marriages", 1989], [1990, "marriages", 1990]]
    assert "no total of marital separations" in notes[0]
    assert options_known_at(1980, {"events": events}, notes)["events"] is None


@pytest.mark.slow
def test_the_command_writes_a_folder_that_a_forecast_takes(asked, projected, cli, tmp_path):
    with_move(projected, 9000).to_csv(file := tmp_path / "counts.csv", index=False)
    out = tmp_path / "backtest"
    words = "backtest", "--population", file, "--start", 1990, "--positions", 15, "--paths", 9
    done = cli(*words, "--out", out, "--by", "position", "--format", "csv", "--country", "Norway")
    assert done.out == (out / "errors-by-position.csv").read_text()
    assert (asked[0]["end"], asked[0]["country"]) == (2000, "Norway")
    assert "Observed and forecast shares" in (out / "report.html").read_text(encoding="utf-8")
    assert "--force" in cli(*words, "--out", out).err
    assert "neither empty nor a backtest" in cli(*words, "--out", tmp_path, "--force").err
    assert len(asked) == 1

    forecast = functools.partial(kinfold.forecast, "norway-1990", paths=9, end=1995)
    from_folder = forecast(share_errors=out).summary("persons(alone)")
    from_object = forecast(share_errors=backtest(file)).summary("persons(alone)")
    pd.testing.assert_frame_equal(from_folder, from_object)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": 1991}, "no count for 31 December 1991, only for the end of 1990, 1995, 2000"),
        ({"start": "1990,2000"}, "no count after 31 December 2000"),
        ({"end": 1994}, "no count after 31 December 1990 and up to 1994"),
        ({"start": "1990-1995"}, "is no start"),
        ({"contry": "Norway"}, "Did you mean country"),
        ({"paths": 5}, "at least 9"),
    ],
)
def test_a_bad_request_is_refused_before_any_fit(asked, projected, options, cause):
    with pytest.raises(InputError, match=cause):
        backtest(projected, **options)
    assert not asked


def test_the_command_has_the_options_of_new_and_passes_them_on(asked, projected, cli, tmp_path):
    commands = typer.main.get_command(application()).commands
    new, own = ({one.opts[0] for one in commands[name].params} for name in ("new", "backtest"))
    assert new - own == {"folder", "--persons"}
    projected.assign(year=projected["year"] + 1).to_csv(file := tmp_path / "counts.csv")
    words = "--population", file, "--start", 1990, "--positions", 15, "--paths", 9
    done = cli("backtest", *words, "--january-first", "--break", 1996, "--child-limit", "none")
    assert "so 1990 is also 1 January 1991" in done.out
    assert (asked[0]["january_first"], asked[0]["child_limit"]) == (True, None)
    expected = set(inspect.signature(kinfold.new_model).parameters)
    assert expected - set(asked[0]) == {"folder", "persons", "institution_age"}


def test_one_count_is_too_few(projected):
    with pytest.raises(InputError, match="two dates or more"):
        backtest(projected.query("year == 1990"))


@pytest.mark.slow
def test_later_counts_do_not_reach_the_fitted_model(projected):
    options = {"start": 1995, "country": "Norway", "positions": 7, "paths": 9}
    plain = kinfold.backtest(projected, **options)
    moved = kinfold.backtest(with_move(projected, 9000), breaks=[1996, 2000], **options)
    assert moved.cells["model"].to_numpy() == pytest.approx(plain.cells["model"].to_numpy())
    assert (moved.cells["observed"] - plain.cells["observed"]).abs().sum() == pytest.approx(18000)
    for name in ("horizon", "position", "age", "shares", "coverage"):
        assert plain.plot(name).data
