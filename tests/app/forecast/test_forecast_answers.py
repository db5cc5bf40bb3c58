"""What a forecast says, against sums over its Parquet files; its folder and its commands."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import kinfold
from kinfold.data.runs.forecast_folder import new_forecast

SMALL = {"paths": 199, "end": 2000}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return kinfold.forecast("norway-1990", out=tmp_path_factory.mktemp("f") / "f", **SMALL).path


@pytest.fixture(scope="module")
def result(folder):
    return kinfold.open_forecast(folder)


@pytest.fixture(scope="module")
def persons(folder):
    return pd.read_parquet(folder / "persons.parquet").astype({"persons": float})


def by_path(frame):
    return frame.pivot_table(frame.columns[-1], "path", "year", aggfunc="sum")


def test_the_summary_describes_the_files_paths(result, folder, norway_macro):
    households = by_path(pd.read_parquet(folder / "households.parquet"))[2000]
    row = result.summary(interval=[80, 95]).set_index("year").loc[2000]
    ranked = np.sort(households)
    expected = {
        "projection": norway_macro.households.query("year == 2000")["households"].sum(),
        "mean": households.mean(),
        "median": ranked[99],
        "cv": households.std() / households.mean(),
        "lower_80": ranked[19],
        "upper_80": ranked[179],
        "lower_95": ranked[4],
        "upper_95": ranked[194],
    }
    assert row.to_dict() == pytest.approx(expected)


def test_quantities_select_split_and_combine(result, persons, folder):
    def check(quantity, expected):
        np.testing.assert_allclose(by_path(result.sample(quantity)), expected, rtol=1e-9)

    old = persons.query("age >= 80")
    alone = by_path(old.query("sex == 'F' and position == 'SIN0'"))
    check("100 * persons(women, 80+, alone) / persons(80+)", 100 * alone / by_path(old))
    check("persons(82+)", by_path(old) - 0.4 * by_path(old.query("age == 80")))
    households = by_path(pd.read_parquet(folder / "households.parquet"))
    check("mean_size", by_path(persons.query("position != 'INST'")) / households)
    check("households / today(households)", households.div(households[1990], axis=0))
    kinds = result.summary(by="kind", year=2000).set_index("kind")["mean"]
    assert set(kinds.index) == {"married", "cohabiting", "alone", "lone_parent", "other"}
    married = by_path(persons[persons["position"].str.startswith("MAR")])
    assert kinds["married"] == pytest.approx(married[2000].mean() / 2)


def test_probabilities_count_paths(result, persons):
    married = by_path(persons[persons["position"].str.startswith("MAR")])
    fewer, total = married[2000] < married[1990], by_path(persons)[2000]
    middle = total.mean()

    def chance(statement):
        return result.probability(statement, year=2000)["probability"].item()

    assert 0 < fewer.mean() < 1
    assert chance("households(married) < today") == fewer.mean()
    both = f"not households(MAR0..MAR3) >= today and 0 < persons < {middle}"
    assert chance(both) == (fewer & (total < middle)).mean()
    # Rounding must not make a fixed number seem to move.
    assert chance("persons(INST) < today or persons(INST) > today") == 0
    assert chance("Today > Households(Married) AND persons > 0") == fewer.mean()
    near = (married[2000] / married[1990]).between(0.95, 1.01).mean()
    assert 0 < near < 1
    assert chance("95% * today < households(married) < 1.01 * today") == near


def test_an_undefined_statement_has_no_probability(result):
    def chance(statement):
        return result.probability(statement, year=2000)["probability"].item()

    undefined = "persons(0-4, SIN0) / persons(0-4, married) < 2"
    for statement in (undefined, f"not {undefined}", f"persons > 0 and {undefined}"):
        assert np.isnan(chance(statement))
    assert chance(f"persons(0-4, married) > 0 and {undefined}") == 0
    assert chance(f"persons > 0 or {undefined}") == 1


def test_an_interval_needs_enough_paths(result, folder):
    households = by_path(pd.read_parquet(folder / "households.parquet"))[2000]
    with pytest.warns(UserWarning, match="99.9% takes 1,999 paths, and there are 199") as caught:
        row = result.summary(interval=[99, 99.9], year=2000).iloc[0]
    assert len(caught) == 1
    # A 200th path lies outside the range of 199 with the probability 2 / 200.
    assert [row["lower_99"], row["upper_99"]] == pytest.approx([households.min(), households.max()])
    assert row[["lower_99.9", "upper_99.9"]].isna().all()


@pytest.mark.parametrize(("paths", "bands"), [(2, []), (8, ["50%"]), (38, ["50%", "80%"])])
@pytest.mark.slow
def test_a_report_has_only_the_bands_that_its_paths_allow(cli, tmp_path, paths, bands):
    few = kinfold.forecast("norway-1990", paths=paths, end=1995, out=tmp_path / "few")
    names = {trace.name for trace in kinfold.plot(few).data}
    assert names == {*bands, "median", "projection"}
    assert cli("report", few.path).code == 0
    page = (few.path / "report.html").read_text("utf-8")
    assert ("80% between" in page) == ("80%" in bands)
    assert f"0 of {paths} paths" in page
    assert "under 1%" not in page


@pytest.mark.parametrize(
    "profile",
    [
        {"age": ["67+", "67+"], "year": [1990, 2000], "participation": [0.2, 0.4], "amount": 3},
        {"profile": ["heat", "cars"], "type": ["SIN0", "MAR0..MAR3"], "amount": [7, 2]},
        {"age": ["80+"], "participation": 0.25, "Remarks": "assumed"},
    ],
)
def test_profiles_apply_to_each_path(result, persons, folder, profile):
    profile = pd.DataFrame(profile)
    frame = pd.read_parquet(folder / "households.parquet") if "type" in profile else persons
    expected = kinfold.apply_profile(frame.query("path == 7").sort_values("year"), profile=profile)
    for name in ("amount", "recipients"):
        found = result.sample(name, profile=profile).query("path == 7")
        np.testing.assert_allclose(found["value"], expected[name])


@pytest.mark.slow
def test_the_variance_splits_as_in_alho_and_keilmans_formula():
    result = kinfold.forecast("norway-1990", paths=2000, years=2020, balance=False)
    share, size = (
        result.summary(quantity)["cv"].iloc[-1] ** 2
        for quantity in ("persons(M, 85-89, married) / persons(M, 85-89)", "persons(M, 85-89)")
    )
    expected = np.array([share, size, share * size]) / (share + size + share * size)
    parts = result.variance("persons(M, 85-89, married)").iloc[0]
    np.testing.assert_allclose(parts[["shares", "population", "interaction"]], expected, atol=0.05)


@pytest.mark.parametrize(
    ("fixed", "source"), [("population", "shares"), ("share_errors", "population")]
)
def test_a_single_source_takes_all_the_variance(fixed, source):
    result = kinfold.forecast("norway-1990", balance=False, **SMALL, **{fixed: "fixed"})
    np.testing.assert_allclose(result.variance(by="kind")[source], 1, atol=1e-4)


@pytest.mark.parametrize(
    ("quantity", "cause"),
    [
        ("housholds", "Did you mean households"),
        ("households(maried)", "Did you mean married"),
        ("persons(95+)", "splits the open age group"),
        ("households < today", "ask for its probability"),
        ("households / today", "say what to take today"),
        ("persons < households < today", "say what to take today"),
        ("persons(67)", "no age group begins at 67"),
        ("households(child)", "is always 0"),
        ("households - 2,500,000", "no commas or spaces"),
        ("amount", "needs a profile"),
        ("mean_size(married)", "cannot be split"),
        ("persons(F", "cannot read"),
        ("persons.real", "cannot read"),
        ("persons and households", "cannot read"),
        ("3", "cannot read"),
    ],
)
def test_faulty_quantities_are_refused(result, quantity, cause):
    with pytest.raises(kinfold.InputError, match=cause):
        result.summary(quantity)


def test_the_report_draws_the_intervals(cli, result, folder, tmp_path):
    assert cli("report", folder, "--out", tmp_path / "fans.html").code == 0
    summary = result.summary(interval=[95, 80])
    assert f"{summary['lower_80'].iloc[-1]:,.0f}" in (tmp_path / "fans.html").read_text("utf-8")
    bounds = [trace.y for trace in kinfold.plot(result).data[:4]]
    np.testing.assert_allclose(np.transpose(bounds), summary.loc[:, "lower_95":], atol=0.001)
    assert "Name it alone" in cli("report", folder, folder).err


def test_a_forecast_without_households_has_a_report(tmp_path):
    result = kinfold.forecast("marital-status", paths=20, end=2005)
    page = kinfold.report(result, out=tmp_path / "fans.html").read_text("utf-8")
    assert "In WIDO" in page
    assert "Only the population is uncertain" in page


def test_the_folders_tables_of_errors_give_the_same_forecast(result, folder):
    tables = {
        name: folder / f"{name.replace('_', '-')}.csv" for name in ("share_errors", "rate_errors")
    }
    again = kinfold.forecast(folder / "model", **SMALL, **tables)
    pd.testing.assert_frame_equal(again.summary(by="type"), result.summary(by="type"))


def test_a_folder_is_replaced_only_by_force_and_only_whole(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / "mine.txt").write_text("kept")
    with pytest.raises(kinfold.InputError, match="--force"):
        kinfold.forecast("marital-status", out=copy)
    with pytest.raises(kinfold.InputError, match="left alone"):
        kinfold.forecast("marital-status", out=tmp_path, force=True)
    with pytest.raises(KeyboardInterrupt), new_forecast(copy, force=True):
        raise KeyboardInterrupt
    assert kinfold.open_forecast(copy).model.name == "norway-1990"
    kinfold.forecast("marital-status", out=copy, force=True, paths=2)
    assert kinfold.open_forecast(copy).model.name == "marital-status"
    assert (copy / "mine.txt").exists()
    assert not (copy / "households.parquet").exists()
    assert list(tmp_path.iterdir()) == [copy]


def test_damaged_and_newer_folders_are_refused(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / "persons.parquet").write_bytes(b"PAR1")
    with pytest.raises(kinfold.InputError, match="damaged"):
        kinfold.open_forecast(copy).summary()
    (copy / "forecast.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(kinfold.InputError, match="newer kinfold"):
        kinfold.open_forecast(copy)


def test_the_commands_print_what_the_calls_return(cli, result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = cli("forecast", "norway-1990", "--paths", 199, "--end", 2000)
    assert f"{result.summary()['upper_80'].iloc[-1]:,.0f}" in made.out
    out, statement = "forecasts/norway-1990", "households(married) < today"
    for arguments, frame in (
        (
            ["intervals", out, "mean_size", "--interval", "67,95"],
            result.summary("mean_size", interval=[67, 95]),
        ),
        (["intervals", out, "--by", "kind", "--variance"], result.variance(by="kind")),
        (["probability", out, statement], result.probability(statement)),
    ):
        assert cli(*arguments, "--format", "csv").out == frame.to_csv(
            index=False, lineterminator="\n"
        )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--paths", 1], "at least 2"),
        (["--seed", -1], "seed"),
        (["--years", 2050], "2050"),
        (["--scale", 0.1], "only for drawn rates"),
        (["--draw", "rates", "--no-balance"], "only for drawn shares"),
        (["--draw", "rates", "--replicates", 1], "at least 2 replicates"),
        (["--share-errors", "alho"], "The named errors are alho-keilman-2010"),
    ],
)
def test_bad_options_exit_with_their_cause(cli, tmp_path, arguments, cause):
    outcome = cli("forecast", "norway-1990", "--end", 1995, "--out", tmp_path / "f", *arguments)
    assert outcome.code == 2
    assert cause in outcome.err
    assert not any(tmp_path.iterdir())
