import numpy as np
import pandas as pd
import pytest

import kinfold
from kinfold.data.folder_kinds import BUNDLED
from support.models import misfit_tables_missing_from_page, rebuild, total
from support.paths import RECIPES

RECIPE = RECIPES / "norway_1990"


@pytest.mark.slow
def test_the_recipe_rebuilds_the_shipped_tables(tmp_path):
    rebuild("norway-1990", tmp_path)
    files = list(tmp_path.iterdir())
    assert len(files) == 7
    for file in files:
        built, shipped = pd.read_csv(file), pd.read_csv(BUNDLED / "norway-1990" / file.name)
        pd.testing.assert_frame_equal(built, shipped, rtol=2e-5)


@pytest.mark.slow
def test_the_docs_show_the_misfit_of_the_shipped_model():
    assert misfit_tables_missing_from_page("norway-1990") == []


def test_households_follow_the_published_basic_scenario(norway_macro):
    published = 1000 * pd.read_csv(RECIPE / "inputs" / "basic-households.csv", index_col="year")
    households = norway_macro.households.pivot(index="year", columns="type", values="households")
    assert households.sum(axis=1).tolist() == pytest.approx(published["total"].tolist(), rel=0.007)
    for name, counts in households.items():
        assert counts.tolist() == pytest.approx(published[name].tolist(), rel=0.03, abs=3000), name


def test_closed_consistency_stays_near_the_published_households():
    published = 1000 * pd.read_csv(RECIPE / "inputs" / "basic-households.csv", index_col="year")
    households = kinfold.project("norway-1990", consistency="closed").households
    households = households.pivot(index="year", columns="type", values="households")
    assert households.sum(axis=1).tolist() == pytest.approx(published["total"].tolist(), rel=0.01)
    assert households["SIN0"].tolist() == pytest.approx(published["SIN0"].tolist(), rel=0.03)


def test_persons_enter_institutions_at_their_death_rate_from_65(norway_macro):
    rates = norway_macro.model.rates.set_index(["destination", "age", "sex", "origin"])["rate"]
    shares = (rates["INST"] / rates["DEAD"]).dropna()
    assert len(shares) == 7 * 2 * 10
    assert shares.drop(60).tolist() == pytest.approx([1] * 120, rel=1e-5)
    assert shares[60].between(0.5, 0.65).all()
    residents = norway_macro.population.query("position == 'INST' and age == 65")
    assert residents.groupby("year")["persons"].sum().min() > 1000


def test_birth_rates_are_as_published_and_all_rates_constant():
    rates = kinfold.load_model("norway-1990").rates
    assert "start" not in rates
    published = pd.read_csv(RECIPE / "inputs" / "table-a4.1-births.csv", index_col="age")
    for (age, position), rate in published.stack().items():
        found = total(rates, kind="B", age=int(age[:2]), origin=position)
        assert found == pytest.approx(rate, rel=1e-5)


def test_real_families_can_have_the_events(norway_macro):
    rates, events = norway_macro.rates, norway_macro.events.query("kind == 'I'")
    assert rates.merge(norway_macro.events).query("events > 1")["rate"].max() < 2.2
    assert events.query("origin == 'CHLD'")["age"].min() == 10
    children = norway_macro.population.query("position == 'CHLD' and year == 2020")
    assert total(children, age=25) < 0.05 * total(children, age=20)
    for origin, destination in (("SIN0", "COH0"), ("COH0", "MAR0"), ("MAR2", "MAR1")):
        moves = events[(events["origin"] == origin) & (events["destination"] == destination)]
        women, men = (np.average(x["age"], weights=x["events"]) for _, x in moves.groupby("sex"))
        assert 1.5 < men - women < 3.5


def test_old_widows_match_the_husbands_who_are_lost(norway_macro):
    events = norway_macro.events.query("start == 1990 and origin == 'MAR0' and age >= 65")
    lost = events.query("sex == 'M' and destination in ('DEAD', 'INST')")
    husbands = total(lost) - total(lost, age=65) / 2  # those 2.5 years older
    assert total(events, sex="F", destination="SIN0") == pytest.approx(husbands, rel=0.15)
