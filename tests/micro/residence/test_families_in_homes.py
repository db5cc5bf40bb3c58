"""Simulated families who share homes."""

import numpy as np
import pandas as pd
import pytest

import kinfold
from kinfold.micro.residence import moves
from kinfold.micro.residence.gaps import measure_gaps
from support.joint_families import with_ways, write_joint_model
from support.person_files import public
from support.run_files import contents, interrupt

OPTIONS = {"scale": 3, "snapshots": "all", "report": False}

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def run(joint_model, tmp_path_factory):
    return kinfold.run(joint_model, out=tmp_path_factory.mktemp("joint") / "run", **OPTIONS)


@pytest.fixture(scope="module")
def years(run):
    return {year: with_ways(run.persons(year)).set_index("person_id") for year in run.snapshots}


def partnered(persons):
    """Women aged 25-49: all, and the "others"."""
    women = persons.query("sex == 'F' and 25 <= age <= 49")
    return women["has_partner"].mean(), women.query("position == 'OTHR'")["has_partner"].mean()


def misplaced(run, year):
    cells = run.read("micro/differences").query(f"year == {year}")
    return cells["difference"].abs().sum() / 2 / cells["macro"].sum()


def test_the_rules_hold_and_the_stages_agree(run, years):
    assert kinfold.check_run(run).empty
    assert misplaced(run, 2020) < 0.015
    wanted = run.read("macro/households").query("year == 2020")["households"].sum()
    assert years[2020]["household_id"].nunique() / 3 == pytest.approx(wanted, rel=0.01)


def test_couples_and_fathers_last_in_shared_homes(years):
    assert partnered(years[2020]) == pytest.approx(partnered(years[2010]), abs=0.05)
    first, last = (years[year].query("age < 15") for year in (2010, 2020))
    assert last["with_father"].mean() == pytest.approx(first["with_father"].mean(), abs=0.04)
    fostered = [1 - children["with_parent"].mean() for children in (first, last)]
    assert fostered[1] == pytest.approx(fostered[0], rel=0.25)


def test_family_positions_follow_from_the_links(years):
    persons = years[2020]
    has_children = persons.index.isin(persons["guardian_id"].dropna())
    expected = np.select(
        [persons["guardian_id"].notna(), persons["has_partner"], has_children],
        ["CHLD", "MAR", "SINC"],
        "SIN0",
    )
    assert (persons["family_position"] == expected).all()
    own = persons.query("position != 'OTHR'")
    assert (own["position"].astype(str) == own["family_position"].astype(str)).all()
    for link in ("partner_id", "guardian_id"):
        linked = persons.dropna(subset=link)
        assert (linked[link].map(persons["family_id"]) == linked["family_id"]).all()


def test_every_way_into_and_out_of_a_shared_home_occurs(years):
    pairs = pd.concat(
        years[year].join(years[year - 1].add_suffix("_was"), how="inner")
        for year in range(2011, 2021)
    )
    moved = pairs[pairs["household_id"] != pairs["household_id_was"]]
    newlyweds = pairs.query("has_partner and not has_partner_was")
    at_home = newlyweds.groupby("sex")["with_parent"].mean()
    assert at_home["F"] > 0.3  # as in the file, it is the groom who moves in
    assert at_home["M"] < 0.05
    split_off = "has_partner and has_partner_was and with_parent_was and position == 'MAR'"
    assert len(moved.query(split_off)) > 50
    joined = moved.query("marital_status == 'widowed' and position_was == 'SIN0'")
    assert (joined["position"] == "OTHR").sum() > 5
    assert len(moved.query("age < 15 and with_parent_was and not with_parent")) > 20


def test_a_timeline_has_the_weddings_of_those_who_share_a_home(run, years):
    wed = years[2015].query("marriage_year == 2015 and position == 'OTHR' and sex == 'F'")
    lives = kinfold.timelines(run, persons=wed.index[:10].tolist())
    assert len(lives.query("event == 'marriage' and year == 2015")) == 10


def test_the_running_count_of_the_gaps_is_that_of_a_fresh_one(joint_model, monkeypatch):
    simulation, seen = kinfold.Simulation(joint_model, scale=2), []

    def noted(population, ways):
        seen.extend([gaps := measure_gaps(population, ways), gaps.gap.copy(), ways])
        return gaps

    monkeypatch.setattr(moves, "measure_gaps", noted)
    simulation.step()
    gaps, before, ways = seen
    assert gaps.gap == pytest.approx(measure_gaps(simulation._micro, ways).gap)
    assert gaps.weight @ gaps.gap**2 < 0.5 * gaps.weight @ before**2


def test_threads_and_interruptions_change_nothing(joint_model, tmp_path):
    options = OPTIONS | {"shards": 2, "end": 2015}
    whole = kinfold.run(joint_model, out=tmp_path / "whole", threads=1, **options)
    options |= {"out": tmp_path / "broken", "checkpoint_every": 0}
    interrupt(joint_model, ("Micro", 9), **options)
    resumed = kinfold.run(joint_model, resume=True, threads=2, **options)
    assert contents(resumed.path) == contents(whole.path)
    assert kinfold.check_run(whole).empty


def test_a_baseline_is_repeated_record_for_record(run, joint_model, tmp_path):
    again = kinfold.run(joint_model, out=tmp_path / "again", baseline=run, **OPTIONS)
    pd.testing.assert_frame_equal(again.persons(2020), run.persons(2020))


@pytest.mark.parametrize("positions", [9, 15])
def test_free_runs_keep_the_rules_with_other_templates(tmp_path, positions):
    model = write_joint_model(tmp_path / "model", positions=positions).model
    run = kinfold.run(model, out=tmp_path / "run", mode="free", snapshots="all")
    assert kinfold.check_run(run).empty
    assert (run.path / "report.html").exists()


@pytest.mark.parametrize("positions", [9, 15])  # with 15, the one cohabiting couple dies out
@pytest.mark.long
def test_pakistani_families_last_for_thirty_years(tmp_path, positions):
    roster, file = public("person-files/pslm2015_roster_sample.csv"), tmp_path / "persons.parquet"
    kinfold.import_persons(roster, mapping={"no_link": [98, 99]}, out=file)
    options = {"country": "Pakistan", "start": 2015, "reweight": True, "positions": positions}
    made = kinfold.new_model(tmp_path / "model", persons=file, **options)
    run = kinfold.run(made.model, out=tmp_path / "run", scale=0.0004, report=False)
    assert kinfold.check_run(run).empty
    first, last = (with_ways(run.persons(year)) for year in (2015, 2045))
    assert partnered(last) == pytest.approx(partnered(first), abs=0.05)
    fathers = [persons.query("age < 15")["with_father"].mean() for persons in (first, last)]
    assert fathers[1] == pytest.approx(fathers[0], abs=0.07)
    assert misplaced(run, 2045) < 0.006
    wanted = run.read("macro/households").query("year == 2045")["households"].sum()
    assert last["household_id"].nunique() / 0.0004 == pytest.approx(wanted, rel=0.005)
    assert last.groupby("household_id").size().max() > 25
