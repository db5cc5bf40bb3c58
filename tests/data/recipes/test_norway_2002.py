import pytest

import kinfold
from support.models import misfit_tables_missing_from_page, rebuild

# Alho and Keilman (2010), Table 2. Its 1 January 2010 is the end of 2009.
YEARS = [2009, 2019, 2029]
ALL = [2_198_000, 2_400_000, 2_587_000]


@pytest.fixture(scope="module")
def forecast():
    return kinfold.forecast("norway-2002", years=YEARS, paths=500, balance=False)


def test_it_starts_from_table_2(forecast):
    found = forecast.summary(by="kind", year=2001).set_index("kind")["projection"]
    printed = {"married": 834, "alone": 749, "cohabiting": 204, "lone_parent": 163, "other": 75}
    assert (found / 1000).to_dict() == pytest.approx(printed, abs=0.5)
    assert len(forecast.model.positions) == 9


def test_it_gives_the_averages_of_table_2(forecast):
    everyone = forecast.summary(year=YEARS)
    assert everyone["projection"].tolist() == pytest.approx(ALL, rel=0.02)
    assert everyone["mean"].tolist() == pytest.approx(ALL, rel=0.02)
    for kind, printed in {
        "married": [877, 919, 956],
        "alone": [828, 926, 1044],
        "cohabiting": [267, 318, 345],
        "lone_parent": [184, 200, 207],
    }.items():
        means = forecast.summary(f"households({kind}) / 1000", year=YEARS)["mean"]
        assert means.tolist() == pytest.approx(printed, rel=0.05)


def test_its_spread_is_near_the_papers(forecast):
    cvs = forecast.summary(year=YEARS)["cv"]
    assert cvs.tolist() == pytest.approx([0.019, 0.035, 0.052], rel=0.2)


def test_it_has_the_papers_population_and_places(forecast):
    assert forecast.summary("persons", year=2029)["projection"].item() == pytest.approx(
        5_260_000, rel=0.003
    )
    residents = forecast.summary("persons(institution)")["projection"]
    assert residents.tolist() == pytest.approx([41_000] * 4, rel=0.002)


@pytest.mark.slow
def test_the_recipe_rebuilds_it(tmp_path):
    shipped = kinfold.load_model("norway-2002")
    shipped.save(tmp_path)
    (tmp_path / "rates.csv").unlink()
    rebuild("norway-2002", tmp_path)
    rebuilt = kinfold.project(tmp_path).households["households"]
    expected = kinfold.project(shipped).households["households"]
    assert rebuilt.tolist() == pytest.approx(expected.tolist(), rel=0.005)


@pytest.mark.slow
def test_its_page_has_the_misfit():
    assert misfit_tables_missing_from_page("norway-2002") == []


@pytest.mark.slow
def test_it_runs_with_the_rules_intact(tmp_path):
    run = kinfold.run("norway-2002", out=tmp_path / "run", scale=0.005, report=False)
    assert kinfold.check_run(run).empty


@pytest.mark.slow
def test_the_solver_does_not_end_in_a_circle_where_reunions_are_few(tmp_path):
    run = kinfold.run("norway-2002", out=tmp_path / "run", scale=0.01, report=False)
    records = run.read("micro/causes").query("cause == 'reunion'")[["expected", "events"]] * 0.01
    assert ((records["events"] - records["expected"]).abs() < 4 * records["expected"] ** 0.5).all()
