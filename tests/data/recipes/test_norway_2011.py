import pandas as pd
import pytest

import kinfold
from support.models import rebuild
from support.paths import RECIPES

RECIPE = RECIPES / "norway_2011"


@pytest.fixture(scope="module")
def projection():
    return kinfold.project("norway-2011")


def test_it_starts_from_the_census(projection):
    assert projection.years.tolist() == list(range(2011, 2052, 5))
    assert len(projection.model.positions) == 9
    households = projection.households.query("year == 2011").set_index("type")["households"]
    assert households.sum() == pytest.approx(2_224_151, rel=0.003)
    assert households["SIN0"] == pytest.approx(880_340, rel=0.003)
    couples = households[["COH0", "COHC", "MAR0", "MARC"]].sum()
    assert couples == pytest.approx(476_248 + 438_848 + 163_495, rel=0.003)


@pytest.mark.parametrize("year", [2016, 2021])
def test_it_follows_the_observed_population(projection, year):
    observed = pd.read_csv(RECIPE / "inputs" / "hmd-population.csv")
    observed = observed.groupby(["sex", observed["age"].clip(upper=90) // 5])[str(year + 1)].sum()
    found = projection.population.query("year == @year").groupby(["sex", "age"])["persons"].sum()
    assert found.sum() == pytest.approx(observed.sum(), rel=0.001)
    assert found.to_numpy() == pytest.approx(observed.to_numpy(), rel=0.02, abs=2000)


def test_no_household_input_is_later_than_2012():
    years = [pd.read_csv(file)["year"].max() for file in RECIPE.glob("inputs/ssb-*.csv")]
    assert max(years) == 2012


@pytest.mark.slow
def test_the_recipe_rebuilds_it(tmp_path, projection):
    rebuild("norway-2011", tmp_path)
    rebuilt = kinfold.project(tmp_path).households["households"]
    assert rebuilt.tolist() == pytest.approx(
        projection.households["households"].tolist(), rel=0.005
    )


@pytest.mark.slow
def test_it_runs_with_the_rules_intact(tmp_path):
    run = kinfold.run("norway-2011", out=tmp_path / "run", scale=0.005, pilots=0, report=False)
    assert kinfold.check_run(run).empty


@pytest.mark.slow
def test_pilots_leave_the_components_of_growth():
    plain, piloted = (kinfold.project("norway-2011", end=2021, pilots=n) for n in (0, 1))
    assert not any("failed" in note for note in piloted.notes)
    totals = [p.events.groupby(["start", "kind"])["events"].sum() for p in (plain, piloted)]
    assert totals[1][:, "I"].tolist() != pytest.approx(totals[0][:, "I"].tolist(), rel=1e-4)
    for kind in "BXN":  # their rates stand, so they move only with the persons at risk
        assert totals[1][:, kind].tolist() == pytest.approx(totals[0][:, kind].tolist(), rel=0.002)


def test_old_parents_do_not_pile_up_and_young_husbands_do_not_run_out(projection):
    def persons(year, where):
        return projection.population.query(f"year == {year} and {where}")["persons"].sum()

    # A mother of 70 would have had her child at over 45.
    mothers = "sex == 'F' and age >= 70 and position in ['SINC', 'MARC', 'COHC']"
    assert persons(2051, mothers) < 0.005 * persons(2051, "sex == 'F' and age >= 70")
    wives = persons(2051, "sex == 'F' and 25 <= age < 40 and position == 'MAR0'")
    husbands = persons(2051, "sex == 'M' and 25 <= age < 45 and position == 'MAR0'")
    assert husbands > wives
    assert "cannot give" not in projection.model.text_of("model.toml")


@pytest.mark.slow
def test_real_families_follow_its_lone_parents_without_pilots(projection):
    simulation = kinfold.Simulation(projection, scale=0.02)
    while simulation.year < 2041:
        simulation.step()
    wanted = projection.households.query("year == 2041 and type == 'SINC'")["households"].item()
    assert simulation.persons.in_position("SINC").sum() / 0.02 == pytest.approx(wanted, rel=0.1)
