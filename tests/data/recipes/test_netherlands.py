import pandas as pd
import pytest

import kinfold
from support.paths import RECIPES

RECIPE = RECIPES / "netherlands"


@pytest.fixture(scope="module")
def projection():
    return kinfold.project("netherlands", end=2028)


def test_it_starts_from_the_published_table_in_dutch_terms(projection):
    counts = pd.read_csv(RECIPE / "inputs" / "cbs-positions.csv").query("year == 2024")
    found = projection.population.query("year == 2023")
    persons = found.groupby("position")["persons"].sum()
    assert persons.sum() == pytest.approx(17_942_942, abs=1)
    for position, column in {"CHLD": "child", "SIN0": "alone", "INST": "institution"}.items():
        assert persons[position] == pytest.approx(counts[column].sum(), abs=1)
    grown = found.query("sex == 'M' and age == 40 and position == 'CHLD'")["persons"].item()
    published = counts.query("sex == 'male' and age == '40-44'")["child"].item()
    assert grown == pytest.approx(published, abs=1)


@pytest.mark.slow
def test_its_forecasts_take_its_own_errors():
    def spread(**options):
        paths = kinfold.forecast("netherlands", end=2028, paths=20, population="fixed", **options)
        return paths.sample("households").query("year == 2028")["value"].std()

    own = kinfold.load_model("netherlands").path_of("share-errors.csv")
    assert spread() == spread(share_errors=own) != spread(share_errors="alho-keilman-2010")


def test_the_married_outlive_the_single_and_the_old_seldom_remarry(projection):
    old = projection.causes.query("age >= 70 and origin == 'SIN0' and cause == 'union'")
    alone = projection.population.query("year == 2023 and age >= 70 and position == 'SIN0'")
    assert old["events"].sum() / 5 / alone["persons"].sum() < 0.002
    deaths = projection.rates.query("destination == 'DEAD' and 65 <= age <= 80")
    deaths = deaths.pivot_table("rate", ["sex", "age"], "origin")
    assert (deaths["MAR0"] / deaths["SIN0"]).between(0.4, 1).all()
