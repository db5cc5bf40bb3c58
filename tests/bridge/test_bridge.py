import numpy as np
import pandas as pd
import pytest

import kinfold
from kinfold.bridge import graduation
from kinfold.macro.engine import project_interval
from support.models import write_model


def grouped(bridge, space):
    population = bridge.population
    population["age"] = np.minimum(population["age"] // space.step * space.step, space.open_age)
    return population.groupby(["year", "sex", "age", "position"])["persons"].sum()


def assert_agrees(macro, bridge):
    expected = macro.population.set_index(["year", "sex", "age", "position"])["persons"]
    assert (grouped(bridge, macro.space).loc[expected.index] - expected).abs().max() < 0.1


def test_annual_steps_give_the_macro_stocks(norway_macro, norway_bridge):
    assert_agrees(norway_macro, norway_bridge)


def test_each_cohort_has_the_macro_events(norway_macro, norway_bridge):
    events = norway_bridge.events
    years_in = (events["start"] - 1990) % 5
    events = events.assign(
        start=events["start"] - years_in, age=np.minimum((events["age"] - years_in) // 5 * 5, 90)
    )
    keys = ["start", "kind", "sex", "age", "origin", "destination"]
    annual, whole = (frame.groupby(keys)["events"].sum() for frame in (events, norway_macro.events))
    assert annual.sub(whole, fill_value=0).abs().max() < 0.1


def test_couples_balance_in_every_year(norway_bridge):
    couples = norway_bridge.population.query("position.str.match('COH|MAR')")
    totals = couples.pivot_table("persons", ["year", "position"], "sex", aggfunc="sum")
    assert len(totals) == 31 * 8
    assert (totals["F"] / totals["M"] - 1).abs().max() < 1e-4


def test_probabilities_sum_to_one_and_carry_the_stocks():
    macro = kinfold.project("marital-status")
    model = kinfold.load_model(macro.model, immigration=macro.model.immigration.iloc[:0])
    bridge = kinfold.graduate(kinfold.project(model))
    table, stocks = bridge.probabilities, bridge.population
    assert table["probability"].min() > 0
    sums = table.groupby(["start", "sex", "age", "origin"])["probability"].sum()
    assert len(sums) == 20 * 2 * 112 * 4
    np.testing.assert_allclose(sums, 1, atol=1e-10)

    moved = table.merge(stocks.rename(columns={"year": "start", "position": "origin"}))
    moved = moved.assign(
        year=moved["start"] + 1,
        age=np.minimum(moved["age"] + 1, 110),
        position=moved["destination"],
    )
    cells = ["year", "sex", "age", "position"]
    reached = moved.eval("arrivals = persons * probability").groupby(cells)["arrivals"].sum()
    later = stocks.query("year > 2000 and age > 0").set_index(cells)["persons"]
    np.testing.assert_allclose(reached.reindex(later.index, fill_value=0), later, atol=1e-6)


def test_young_children_have_no_adult_events(norway_bridge):
    young = norway_bridge.events.query("age < 14")
    assert set(young["kind"]) == {"I", "X", "N"}
    assert set(young.query("kind == 'I'")[["origin", "destination"]].itertuples(index=False)) == {
        ("OTHR", "CHLD")
    }
    assert set(young.query("kind == 'N'")["destination"]) == {"CHLD"}


@pytest.mark.parametrize("method", ["exponential", "linear"])
def test_a_model_without_meanings_keeps_marriage_for_adults(method):
    macro = kinfold.project("marital-status", method=method)
    bridge = kinfold.graduate(macro)
    assert_agrees(macro, bridge)
    assert macro.events.query("age == 10 and destination == 'MARR'")["events"].sum() > 1000
    young = bridge.events.query("age < 14")
    assert young.query("kind in ('I', 'B') or (kind == 'N' and destination != 'NEVR')").empty


def test_the_jump_off_has_the_shape_of_the_single_ages(norway_bridge):
    given = pd.read_csv(f"{norway_bridge.model.folder}/single-ages.csv").set_index(["sex", "age"])[
        "persons"
    ]
    split = norway_bridge.population.query("year == 1990").groupby(["sex", "age"])["persons"].sum()
    ratios = (split / given).loc["F"].loc[40:44]
    np.testing.assert_allclose(ratios, ratios.mean(), rtol=1e-6)


def test_a_gompertz_curve_is_recovered_from_its_groups(tmp_path):
    def hazard(age):
        return 1e-4 * np.exp(0.08 * age)

    ages = range(0, 95, 5)
    # The mean of the hazard over a cohort's ages x to x + 10, which have triangular weights
    rates = [f"X,F,{age},A,DEAD,{hazard(age + 5) * (np.sinh(0.2) / 0.2) ** 2}" for age in ages]
    folder = write_model(
        tmp_path, population=[f"F,{age},A,1000" for age in ages], rates=rates, open_age=90
    )
    annual = kinfold.graduate(kinfold.project(folder)).rates.query("15 <= age <= 70")
    np.testing.assert_allclose(annual["rate"], hazard(annual["age"] + 1), rtol=0.02)


@pytest.mark.parametrize("step", [1, 2, 10])
def test_any_step(tmp_path, step):
    ages = range(0, 41, step)
    rates = [f"I,F,{age},A,B,0.2" for age in ages if age >= 20] + [
        f"X,F,{age},B,DEAD,0.05" for age in ages
    ]
    rates += [f"B,{sex},20,A,A,0.1" for sex in "FM"]
    population = [f"F,{age},A,{500 + 10 * age}" for age in ages]
    folder = write_model(
        tmp_path,
        population=population,
        rates=rates,
        immigration=["M,20,B,50"],
        step=step,
        end=2000 + 2 * step,
    )
    macro = kinfold.project(folder)
    assert_agrees(macro, kinfold.graduate(macro))


def test_each_year_has_the_person_years_of_its_rates(norway_bridge):
    """The engine's dense exponential is the reference, for slivers and fast cells too."""
    for year in norway_bridge.intervals[::7]:
        exact = project_interval(norway_bridge.space, year.start, year.rates, "exponential")
        np.testing.assert_allclose(year.person_years, exact.person_years, rtol=1e-7, atol=1e-14)


def test_emptied_cells_need_no_flatter_surface(monkeypatch):
    """Without consistency, hardly any children aged 25-29 are left at an interval's end."""
    monkeypatch.setattr(graduation, "ATTEMPTS", graduation.ATTEMPTS[:1])
    macro = kinfold.project("norway-1990", consistency="none", end=2005)
    assert_agrees(macro, kinfold.graduate(macro))


@pytest.mark.parametrize("model", ["norway-1990", "marital-status"])
def test_a_table_for_a_file_has_the_rows_of_the_frame(model):
    model = kinfold.load_model(model)
    macro = kinfold.project(model, end=model.year_of(1))
    for name in ("population", "events", "causes", "rates", "probabilities", "households"):
        frame, table = getattr(macro, name), macro.table(name)
        assert list(table.to_pydict().items()) == list(frame.to_dict("list").items())


def test_the_bridge_so_far_is_the_beginning_of_the_whole():
    parts = list(graduation.graduating(kinfold.project("marital-status")))
    assert [part.years[-1] for part in parts] == [2005, 2010, 2015, 2020]
    np.testing.assert_array_equal(parts[0].stocks, parts[-1].stocks[:6])
