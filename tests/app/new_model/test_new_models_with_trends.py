"""New models from counts of several dates."""

import numpy as np
import pandas as pd
import pytest

import kinfold
from kinfold.app.new_model.demography import open_tables
from kinfold.app.new_model.history import comparable
from kinfold.app.new_model.region import with_own_levels
from kinfold.app.new_model.surveys import parsed_surveys, surveys_up_to
from kinfold.data.inputs.counts.series import read_counts_up_to
from kinfold.data.inputs.death_rates import survivors
from kinfold.data.inputs.un_series import find_country
from kinfold.data.states.templates import template_space
from kinfold.macro.fitting.past_shares import Counts
from support.paths import PUBLIC, RECIPES

COUNTS = RECIPES / "netherlands" / "inputs" / "cbs-positions.csv"
DUTCH = {"country": "Netherlands", "january_first": True, "child_limit": None, "institution_age": 0}


def test_a_regions_migration_is_what_deaths_leave_unexplained():
    nation = find_country("Norway")
    demography = nation.demography(np.arange(2011, 2016))
    lived = survivors(nation.demography(np.arange(2001, 2011)).mortality.mean(axis=0))
    earlier, later = 1000 * lived, 1000 * lived
    later[:, 25:35] += 100  # 2,000 came in ten years
    found, note = with_own_levels(demography, {2000: earlier, 2010: later}, nation, True)
    assert found.migration[0].sum() == pytest.approx(200, rel=0.01)
    assert found.migration[0, :, 15:36].sum() == pytest.approx(found.migration[0].sum())
    assert "200 a year" in note or "201 a year" in note


def test_a_kind_that_one_census_lacks_is_a_break():
    space = template_space(7)
    persons = np.full((3, 2, len(space.ages), 7), 100.0)
    persons[0, ..., space.positions.index("COH")] = 0
    counts = Counts(np.array([1990, 2000, 2010]), persons, persons.sum(axis=3))
    kept, notes = comparable(counts, space)
    assert kept.years.tolist() == [2000, 2010]
    assert notes == ["Nobody is cohabiting in the count of 1990, which is taken for a break."]


def test_surveys_after_the_start_are_left_out():
    files = parsed_surveys(["2011=b.csv", "2001=a.csv", "2021=c.csv"])
    found = surveys_up_to(files, 2010, shift=1)
    assert [(year, own.source) for year, own in found.items()] == [(2000, "a.csv"), (2010, "b.csv")]
    with pytest.raises(kinfold.InputError, match="no person file is of 2012"):
        surveys_up_to(files, 2012, shift=0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"damping": 1.2}, "from 0"), ({"damping": 0.5, "constant": True}, "no trend to damp")],
)
def test_a_bad_damping_is_refused(tmp_path, options, cause):
    with pytest.raises(kinfold.InputError, match=cause):
        kinfold.new_model(tmp_path / "m", population=COUNTS, start=2010, **DUTCH, **options)


@pytest.mark.slow
def test_the_dutch_counts_are_forecast_with_half_the_error_of_constant_shares():
    errors = kinfold.backtest(COUNTS, start=[2010, 2013], paths=100, **DUTCH).errors(horizon=10)
    assert errors["constant_shares"].round(1).tolist() == [6.8, 6.1]
    assert errors["ratio"].max() < 0.5


@pytest.mark.slow
def test_totals_of_both_marriages_and_divorces_are_met_with_the_cohorts_flows(tmp_path):
    events = pd.DataFrame({"event": ["Divorces", "marriages"], "total": [28_000, 90_000]})
    made = kinfold.new_model(
        tmp_path / "m",
        population=COUNTS,
        start=2023,
        end=2028,
        events=events.assign(year=2023),
        **DUTCH,
    )
    assert made.events["fitted"].tolist() == pytest.approx(events["total"].tolist(), rel=0.1)
    assert (made.fit["fitted"] - made.fit["by_cohorts"]).abs().max() < 0.5


@pytest.mark.slow
def test_surveys_of_a_known_future_foresee_it_better_than_the_last_alone(tmp_path):
    options = {"consistency": "closed", "scale": 0.004, "pilots": 0, "report": False}
    run = kinfold.run("norway-1990", out=tmp_path / "run", end=2010, **options)
    surveys = {year: run.persons(year) for year in (1990, 1995, 2000)}
    truth = kinfold.project("norway-1990", consistency="closed", end=2010)

    def living_alone(projection):
        persons = projection.population.query("year == 2010").groupby("position")["persons"].sum()
        return persons["SIN0"] / persons.sum()

    misses = []
    for name, persons in {"all": surveys, "last": surveys[2000]}.items():
        made = kinfold.new_model(
            tmp_path / name, persons=persons, start=2000, end=2010, country="Norway", reweight=True
        )
        misses.append(abs(living_alone(kinfold.project(made.model)) - living_alone(truth)))
    assert misses[0] < misses[1] / 2


@pytest.mark.slow
def test_two_halves_of_one_survey_of_joint_families_give_a_model_that_keeps_the_rules(tmp_path):
    if not (file := PUBLIC / "person-files" / "pslm2015_roster_sample.csv").exists():
        pytest.skip("the Pakistani survey may not be shipped")
    persons = kinfold.import_persons(file).persons
    half = persons["household_id"] % 2 == 0
    made = kinfold.new_model(
        tmp_path / "m",
        persons={2010: persons[half], 2015: persons[~half]},
        start=2015,
        end=2025,
        country="Pakistan",
        reweight=True,
    )
    assert (made.fit["fitted"] - made.fit["observed"]).abs().max() < 2
    run = kinfold.run(made.model, out=tmp_path / "run", scale=1e-4, pilots=0, report=False)
    assert kinfold.check_run(run).empty


TOPICS = {
    "child": "Thuiswonend kind",
    "alone": "Alleenstaand",
    "cohabiting_no_children": "Samenwonend/Partner in niet-gehuwd paar zonder ki...",
    "married_no_children": "Samenwonend/Partner in gehuwd paar zonder kinderen",
    "cohabiting_with_children": "Samenwonend/Partner in niet-gehuwd paar met kinderen",
    "married_with_children": "Samenwonend/Partner in gehuwd paar met kinderen",
    "lone_parent": "Ouder in eenouderhuishouden",
    "other": "Overig lid huishouden",
}


def test_a_statline_export_of_several_years_reads_like_the_tidy_table(tmp_path):
    tidy = pd.read_csv(COUNTS).query("year in [2019, 2024]")
    lower = tidy["age"].str.extract(r"(\d+)")[0].astype(int)
    export = pd.DataFrame(
        {
            "Geslacht": tidy["sex"].map({"female": "Vrouwen", "male": "Mannen"}),
            "Leeftijd": [f"{a} tot {a + 5} jaar" if a < 95 else "95 jaar of ouder" for a in lower],
            "Perioden": tidy["year"],
            "Regio's": "Nederland",
            **{
                f"Personen in particuliere huishoudens/{topic} (aantal)": tidy[column]
                for column, topic in TOPICS.items()
            },
            "Personen in institutionele huishoudens (aantal)": tidy["institution"],
        }
    )
    export.replace(0, "").to_csv(file := tmp_path / "export.csv", sep=";", index=False)

    def read(source):
        table = open_tables({"population": source}, None, None)["population"][0]
        return {
            year: {(c.sex, c.ages.start, c.positions.argmax()): c.persons for c in own if c.persons}
            for year, own in read_counts_up_to(table, 2023, True)[0].items()
        }

    assert list(read(file)) == [2018, 2023]
    assert read(file) == read(tidy)
