import pandas as pd
import pytest

import kinfold
from kinfold.data.folder_kinds import BUNDLED
from support.models import misfit_tables_missing_from_page, rebuild
from support.paths import RECIPES

INPUTS = RECIPES / "christiansen" / "inputs"


@pytest.fixture(scope="module", params=["denmark-2007", "finland-2009"])
def name(request):
    return request.param


@pytest.fixture(scope="module")
def projection(name):
    return kinfold.project(name)


def printed(name, figure):
    table = pd.read_csv(INPUTS / "households.csv")
    table = table[(table["model"] == name) & (table["figure"] == figure)]
    return table.set_index(table["year"] - 1).iloc[:, 3:]


def test_households_start_as_observed_and_follow_the_printed_averages(name, projection):
    own = projection.households.pivot(index="year", columns="type", values="households")
    own["all"] = own.sum(axis=1)
    assert (own - printed(name, "observed")).abs().max().le(2).all()
    misses = (own / printed(name, "average") - 1).abs().max()
    assert misses["all"] < 0.02
    assert misses[["MAR", "SIN0"]].lt(0.03).all()
    assert misses.lt(0.1).all()


def test_lives_are_spent_as_in_the_printed_life_table(name, projection):
    wanted = pd.read_csv(INPUTS / "life-tables.csv", index_col=["model", "row"]).loc[name]
    table = kinfold.life_table(projection)
    years = table.years.pivot(index="sex", columns="position", values="years")
    shares = 100 * years.div(years.sum(axis=1), axis=0)
    assert (shares - wanted.loc[["F", "M"], shares.columns]).abs().max().lt(2).all()
    children = table.fertility.set_index("position")["children"]
    assert (children - wanted.loc["children"]).abs().max() < 0.015  # with the rounding


def test_denmark_has_as_many_marriages_as_the_paper_mentions():
    """No count of events is fitted."""
    causes = kinfold.project("denmark-2007", end=2011).causes
    weddings = causes.query(
        "cause in ('union', 'marriage') and sex == 'F' and destination == 'MAR'"
    )
    assert 30_000 < weddings["events"].sum() / 5 < 40_000


def test_institutions_keep_their_places_from_70(projection):
    residents = projection.population.query("position == 'INST' and persons > 0")
    assert residents["age"].min() == 70
    assert residents.groupby("year")["persons"].sum().tolist() == pytest.approx([40_000] * 7, abs=1)


def test_lone_fathers_children_are_as_young_as_lone_mothers(projection):
    """Though the couples' positions do not tell which of them leave children with the father."""
    falls = projection.rates.query("origin == 'SIN+' and destination == 'SIN0' and age == 40")
    highest = falls.groupby("sex")["rate"].max()
    assert highest["M"] < 2 * highest["F"]


@pytest.mark.slow
def test_the_recipe_rebuilds_the_shipped_tables(name, tmp_path):
    rebuild(name, tmp_path)
    for stem in ("population", "single-ages", "immigration", "rates"):
        built, shipped = (pd.read_csv(path / f"{stem}.csv") for path in (tmp_path, BUNDLED / name))
        pd.testing.assert_frame_equal(built, shipped, rtol=1e-3, atol=2e-4)


@pytest.mark.slow
def test_the_page_shows_the_misfit(name):
    assert misfit_tables_missing_from_page(name, page="denmark-finland") == []


@pytest.mark.slow
def test_a_run_keeps_the_rules_and_follows_the_macro_stage(name, tmp_path):
    run = kinfold.run(name, scale=0.004, out=tmp_path / "run")
    assert kinfold.check_run(tmp_path / "run").empty
    cells = run.read("micro/differences").query("year == year.max()")
    assert cells["difference"].abs().sum() / 2 < 0.015 * cells["macro"].sum()
