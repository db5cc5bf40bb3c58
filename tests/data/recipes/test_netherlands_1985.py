"""netherlands-1985 against Van Imhoff and Keilman (1991)."""

import numpy as np
import pandas as pd
import pytest

import kinfold
from support.models import misfit_tables_missing_from_page, rebuild, total
from support.paths import RECIPES

NAME = "netherlands-1985"
INPUTS = RECIPES / "netherlands_1985" / "inputs"
TABLE_10_1 = pd.read_csv(INPUTS / "table-10.1.csv", index_col=["year", "position"]) * 1000


@pytest.fixture(scope="module")
def model():
    return kinfold.load_model(NAME)


@pytest.fixture(scope="module")
def realistic(model):
    return kinfold.project(model)


def test_it_starts_from_table_8_1(model):
    for sex in "FM":
        for band, ages in {
            "0-19": "age < 20",
            "20-64": "20 <= age < 65",
            "65+": "age > 64",
        }.items():
            persons = model.population.query(ages)
            for position, printed in TABLE_10_1.loc[1985, f"{sex} {band}"].drop("all").items():
                assert total(persons, sex=sex, position=position) == pytest.approx(printed, abs=1)


def test_the_default_gives_the_households_of_table_10_1(realistic):
    assert (realistic.scenario, realistic.notes) == ("realistic", ())
    for (year, kind), printed in TABLE_10_1["households"].dropna().items():
        cells = {} if kind == "all" else {"type": kind}
        share = 0.01 if kind == "all" else 0.03 if printed > 300_000 else 0.07
        assert total(realistic.households, year=year, **cells) == pytest.approx(printed, rel=share)


def test_a_profile_gives_the_pensions_of_table_11_7(realistic):
    printed = pd.read_csv(INPUTS / "table-11.7.csv")
    found = kinfold.apply_profile(realistic, profile=INPUTS / "old-age-pensions.csv", per="20-64")
    assert found.loc[0, ["recipients", "amount"]].tolist() == pytest.approx(
        [1.57e6, 22.9e9], rel=0.005
    )
    names = {"recipients": "recipients", "amount": "amount", "amount_per_head": "per_head_20_64"}
    for ours, theirs in names.items():
        assert found[f"{ours}_index"].tolist() == pytest.approx(printed[theirs].tolist(), rel=0.035)


def test_the_formulas_change_the_rates_as_table_9_1_says(model):
    run = kinfold.project(model, scenario="swedish", end=2035, consistency="none")
    rates = run.rates.query("sex == 'F'").set_index(["kind", "age", "origin", "destination"])

    def path(kind, age, origin, *destinations):
        chosen = rates.loc[[(kind, age, origin, to) for to in destinations]]
        return (sums := chosen.groupby("start")["rate"].sum()) / sums[1985]

    assert run.notes == ()
    assert path("B", 25, "SIN0", "C1PA")[[2005, 2025, 2030]].tolist() == pytest.approx([2.5, 4, 4])
    assert path("X", 70, "SIN0", "DEAD")[2010] == pytest.approx(0.72)
    assert path("I", 70, "MAR0", "SIN0")[2010] == pytest.approx(0.66)  # as her husband's deaths
    assert path("I", 25, "SIN0", "MAR0")[2025] == pytest.approx(0.6)
    assert path("I", 25, "SIN0", "MAR0", "UNM0")[2025] == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["constant", "swedish", "fertility", "mortality"])
def test_the_scenarios_that_were_not_fitted_are_near_table_10_2(model, scenario):
    run = kinfold.project(model, scenario=scenario)
    assert run.notes == ()
    printed = pd.read_csv(INPUTS / "table-10.2-totals.csv", index_col=["scenario", "year"])
    for year, households in printed.loc[scenario, "households"].items():
        assert total(run.households, year=year) == pytest.approx(1000 * households, rel=0.03)


@pytest.mark.slow
def test_the_recipe_rebuilds_it(tmp_path, model):
    model.save(tmp_path)
    for file in ("population.csv", "rates.csv", "immigration.csv", "swedish.txt"):
        (tmp_path / file).unlink()
    rebuild(NAME, tmp_path)
    rebuilt = kinfold.load_model(tmp_path)
    np.testing.assert_allclose(rebuilt.stocks, model.stocks, atol=0.2)
    np.testing.assert_allclose(rebuilt.inputs, model.inputs, rtol=1e-3)
    for scenario in ("realistic", "swedish", "fertility", "mortality"):
        assert rebuilt.text_of(f"{scenario}.txt") == model.text_of(f"{scenario}.txt")


@pytest.mark.slow
def test_its_page_has_the_misfit():
    assert misfit_tables_missing_from_page(NAME) == []


@pytest.mark.slow
@pytest.mark.parametrize("consistency", ["relations", "closed"])
def test_it_runs_with_the_rules_intact(tmp_path, model, consistency):
    run = kinfold.run(
        model, out=tmp_path, end=1995, consistency=consistency, scale=0.003, report=False
    )
    assert kinfold.check_run(run).empty
