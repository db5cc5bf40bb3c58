"""Under closed consistency every projected year can be filled with real households."""

from collections import Counter
from functools import cache

import numpy as np
import pytest

import kinfold
from kinfold.data.model.options import MicroOptions
from kinfold.micro.alignment.plan import Planner
from kinfold.micro.simulation import Microsimulation
from support.households import POSITIONS, step_and_check, write_household_model
from support.models import total


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    @cache
    def projection(positions):
        if positions == 15:
            return kinfold.project("norway-1990", consistency="closed")
        return kinfold.project(write_household_model(tmp_path_factory.mktemp("closed"), positions))

    return projection


def persons_left_over(population, meanings):
    """Deal one year's persons out to families, and return those who get no place in one."""
    by_sex = population.groupby(["position", "sex"])["persons"].sum()
    persons = by_sex.groupby("position").sum()
    left, places, has_open = Counter(), Counter(), Counter()
    children = {name: meaning for name, meaning in meanings.items() if meaning["role"] == "child"}
    for name, meaning in meanings.items():
        if meaning["role"] == "partner":
            families = by_sex[name].min()
            left[name] = persons[name] - 2 * families
        elif meaning["role"] == "lone_parent":
            families = persons[name]
        else:
            continue
        number = meaning.get("children")
        number = f"{int(meaning['role'] == 'lone_parent')}+" if number is None else str(number)
        (child,) = (
            c for c, m in children.items() if m.get("union") in (None, meaning.get("union", "none"))
        )
        places[child] += families * int(number.rstrip("+"))
        has_open[child] += families * number.endswith("+")
    for child in children:
        left[f"empty places for {child}"] = max(places[child] - persons[child], 0)
        left[child] = max(persons[child] - places[child] - 12 * has_open[child], 0)
        left[f"over-age {child}"] = population.query("position == @child and age >= 25")[
            "persons"
        ].sum()
    others = population.query("position == 'OTHR'")
    young, adult = (
        others[(others["age"] < 15) == is_young]["persons"].sum() for is_young in (True, False)
    )
    left["young OTHR"] = max(young - 3 * adult, 0)
    return {name: count for name, count in left.items() if count > 0.01}


@pytest.mark.parametrize("positions", [15, 11, 9, 7])
@pytest.mark.slow
def test_nobody_is_left_over(closed, positions):
    population = closed(positions).population
    # The Dutch jump-off has more women than men in couples, and no event can mend that.
    at_start = persons_left_over(
        population[population["year"] == population["year"].min()], POSITIONS[positions]
    )
    assert positions == 11 or not at_start
    assert population["year"].nunique() == 7
    for _, of_year in population.groupby("year"):
        left = persons_left_over(of_year, POSITIONS[positions])
        assert left == pytest.approx({name: at_start[name] for name in left}, abs=0.01)


def test_the_published_relations_do_leave_people_over(norway_macro):
    assert persons_left_over(norway_macro.population.query("year == 2020"), POSITIONS[15])


@pytest.mark.parametrize("positions", [15, 9, 7])
@pytest.mark.slow
def test_each_year_is_filled_with_person_records(closed, positions):
    """The synthesis keeps sex and age, so a person who found no place would change position."""
    projection = closed(positions)
    for year in projection.years[1::5]:
        stocks = projection.population.query(f"year == {year}").drop(columns="year")
        model = kinfold.load_model(projection.model, population=stocks.round(6))
        first = kinfold.project(model, end=model.start + 5, consistency="none")
        simulation = Microsimulation(Planner(kinfold.graduate(first)), MicroOptions(scale=0.01))
        step_and_check(simulation, years=0)
        wanted = 0.01 * model.stocks.sum(axis=1)
        assert np.abs(simulation.ledger.persons.sum(axis=1) - wanted).max() < 8


def test_each_lost_partner_leaves_a_survivor_and_each_child_goes_with_one_parent(closed):
    events = closed(15).events.query("start == 2005")

    def of(sex, *destinations):
        return sum(total(events, sex=sex, origin="MAR2", destination=name) for name in destinations)

    for sex, other in ("FM", "MF"):
        assert of(sex, "SIN2") == pytest.approx(of(other, "SIN0", "DEAD", "INST"), abs=0.01)
        assert of(sex, "SIN2") > 1000


def test_the_kept_totals_hold_and_cover_both_destinations_of_births(closed):
    events, population = closed(15).events, closed(15).population
    assert total(events, start=1995, kind="B") == pytest.approx(302_703, abs=0.01)
    assert total(events, start=1995, destination="DEAD") == pytest.approx(223_406, abs=0.01)
    births = events.query("kind == 'B'")
    assert set(births.query("origin in ('CHLD', 'OTHR')")["destination"]) == {"OTHR"}
    residents = population.query("position == 'INST'").groupby("year")["persons"].sum()
    np.testing.assert_allclose(residents, residents.iloc[0], atol=0.05)


def test_ageing_out_counts_as_events_in_both_stages():
    macro = kinfold.project("norway-1990", consistency="closed", end=1995)
    for stage in (macro, kinfold.graduate(macro)):
        events, population = stage.events, stage.population
        assert total(population.query("age >= 25"), position="CHLD") == 0
        change = total(population, year=1995, position="CHLD") - total(
            population, year=1990, position="CHLD"
        )
        leaving = total(events.query("kind != 'B'"), origin="CHLD")
        assert change == pytest.approx(total(events, destination="CHLD") - leaving, abs=0.01)
        staying = stage.probabilities.query(
            f"age + {stage.space.step} >= 25 and destination == 'CHLD'"
        )
        assert staying.empty


def test_a_relation_to_keep_must_exist(norway_folder, cli):
    settings = norway_folder / "model.toml"
    settings.write_text(settings.read_text().replace("[64, ", "[640, "))
    result = cli("run", norway_folder, "--consistency", "closed", "--out", norway_folder / "run")
    assert result.code == 2
    assert "model.toml, row" in result.err
    assert "unknown relation '640'" in result.err


def test_closed_needs_meanings():
    with pytest.raises(kinfold.InputError, match="needs the positions' meanings"):
        kinfold.project("marital-status", consistency="closed")


def test_hardly_more_partners_wait_at_an_age_than_return_from_institutions(closed):
    events = closed(15).events.query("destination == 'MAR0' and 70 <= age < 85")
    by_cell = events.groupby(["origin", "sex", "start", "age"])["events"].sum()
    for waits, returns in ("FM", "MF"):
        # Any more would be left to the market, where the other sex is far younger.
        assert (by_cell["SIN0", waits] / by_cell["INST", returns]).between(0.88, 1.04).all()


def test_the_childless_join_only_lone_parents_near_their_own_age():
    def joiners(factor):
        rates = kinfold.load_model("norway-1990").rates
        rates.loc[rates.eval(f"{joining} and age >= 65"), "rate"] *= factor
        model = kinfold.load_model("norway-1990", rates=rates)
        events = kinfold.project(model, consistency="closed", end=1995).events
        return events.query(f"{joining} and age >= 65")["events"].sum(), events

    joining = "sex == 'M' and origin == 'SIN0' and destination == 'COH1'"
    found, events = joiners(100)
    assert joiners(1000)[0] < 2 * found
    mothers = "sex == 'F' and origin == 'SIN1' and destination == 'COH1' and age >= 50"
    assert 0 < found < events.query(mothers)["events"].sum()
