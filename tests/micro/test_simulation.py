"""The microsimulation of norway-1990, on samples."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import kinfold
from kinfold.data.model.options import MicroOptions
from kinfold.micro.alignment import candidates, shortlist
from kinfold.micro.alignment.plan import Planner
from kinfold.micro.events import lanes
from kinfold.micro.population import scanning
from kinfold.micro.simulation import Microsimulation
from support.households import persons_of, step_and_check

SCALE = 0.03


@pytest.fixture(scope="module")
def history(norway_bridge):
    """The first and last snapshots of an aligned run, and all its events."""
    simulation = kinfold.Simulation(norway_bridge, scale=SCALE, seed=3)
    first, events = simulation.snapshot(), []
    while simulation.year < simulation.end:
        simulation.step()
        events.append(simulation.events())
    return first, simulation.snapshot(), pd.concat(events)


def with_relative(persons, link):
    return persons.merge(persons, left_on=link, right_on="person_id", suffixes=("", "_theirs"))


def records_after(planner, years, **options):
    simulation = Microsimulation(planner, MicroOptions(**{"scale": 0.002} | options))
    for _ in range(years):
        simulation.step()
    return persons_of(simulation).to_pandas()


def with_settings(bridge, **settings):
    meanings = bridge.model.meanings
    meanings = replace(meanings, settings=meanings.settings.model_copy(update=settings))
    return replace(bridge, model=replace(bridge.model, meanings=meanings))


def test_the_jump_off_matches_the_table(history, norway_macro):
    first = history[0].assign(age=lambda persons: np.minimum(persons["age"] // 5 * 5, 90))
    wanted = (
        SCALE
        * norway_macro.population.query("year == 1990").set_index(["sex", "age", "position"])[
            "persons"
        ]
    )
    found = first.groupby(["sex", "age", "position"]).size().reindex(wanted.index, fill_value=0)
    assert (found - wanted).abs().max() < 5


def test_the_population_follows_the_macro_stage(history, norway_macro):
    last = history[1].assign(age=lambda persons: np.minimum(persons["age"] // 5 * 5, 90))
    wanted = (
        SCALE
        * norway_macro.population.query("year == 2020").groupby(["sex", "age"])["persons"].sum()
    )
    # Rounding leaves up to three records in each single age; chance alone would leave about 20.
    assert (last.groupby(["sex", "age"]).size() - wanted).abs().max() < 15
    assert last["age"].max() == 90
    assert history[1]["age"].max() < 115


@pytest.mark.parametrize(
    ("selection", "tolerance"),
    [
        ("kind == 'B'", 0.0005),
        ("kind == 'X'", 0.0005),
        ("kind == 'N'", 0.002),
        ("kind == 'I' and origin.str.match('COH') and destination.str.match('MAR')", 0.02),
        ("kind == 'I' and origin.str.match('SIN|CHLD') and destination.str.match('COH|MAR')", 0.04),
    ],
)
def test_aligned_events_follow_the_bridge(history, norway_bridge, selection, tolerance):
    expected = SCALE * norway_bridge.events.query(selection)["events"].sum()
    assert len(history[2].query(selection)) == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("union", ["MAR", "COH"])
def test_separations_do_not_make_up_for_widows_who_live_with_others(history, norway_bridge, union):
    chosen = f"cause == 'separation' and origin.str.match('{union}')"
    planned = norway_bridge.causes.query(chosen)["events"].sum()
    assert len(history[2].query(chosen)) == pytest.approx(SCALE * planned, rel=0.01)


@pytest.mark.parametrize("snapshot", [0, 1])
def test_families_are_believable(history, snapshot):
    persons = history[snapshot]
    couples = with_relative(persons.query("sex == 'F' or partner_id.notna()"), "partner_id").query(
        "sex == 'F'"
    )
    gaps = couples["age_theirs"] - couples["age"]
    assert 1 < gaps.mean() < 4.5
    assert gaps.std() < 7
    assert (gaps.abs() > 20).mean() < 0.015
    mothers = with_relative(persons, "mother_id")
    assert len(mothers) > 0.2 * len(persons)
    assert (mothers["age_theirs"] - mothers["age"]).between(15, 52).all()
    assert set(mothers["sex_theirs"]) == {"F"}


def test_siblings_of_the_jump_off_are_a_few_years_apart(history):
    ages = (
        history[0]
        .dropna(subset="mother_id")
        .groupby("mother_id")["age"]
        .agg(["size", "min", "max"])
    )
    spacing = (ages["max"] - ages["min"])[ages["size"] == 2]
    assert 2 < spacing.mean() < 5
    assert (spacing == 0).mean() < 0.15


def test_custody_follows_the_models_shares(history, norway_bridge):
    separations = history[2].query("cause == 'separation' and origin.str.match('COH[123]')")
    # A stepmother does not keep the children, so take those who had their own at the jump-off.
    women = set(history[0].query("sex == 'F' and 0 < children_born and age < 30")["person_id"])
    hers = separations[separations["person_id"].isin(women)]
    planned = norway_bridge.causes.query(
        "sex == 'F' and cause == 'separation' and origin.str.match('COH[123]')"
    )
    share = planned.query("destination != 'SIN0'")["events"].sum() / planned["events"].sum()
    assert (hers["destination"] != "SIN0").mean() == pytest.approx(
        share, abs=4 * np.sqrt(share * (1 - share) / len(hers))
    )


@pytest.mark.parametrize("mode", ["aligned", "free"])
@pytest.mark.parametrize("scale", [0.00002, 0.002])
def test_the_rules_hold_at_small_scales(norway_bridge, mode, scale):
    step_and_check(
        Microsimulation(Planner(norway_bridge), MicroOptions(scale=scale, mode=mode)), years=8
    )


@pytest.mark.parametrize("mode", ["aligned", "free"])
def test_threads_change_nothing(norway_bridge, monkeypatch, mode):
    planner = Planner(norway_bridge)
    alone = records_after(planner, 5, mode=mode)
    monkeypatch.setattr(scanning, "PART", 700)
    monkeypatch.setattr(lanes, "FEWEST_ACTS", 2)
    monkeypatch.setattr(shortlist, "FEWEST_CANDIDATES", 20)
    monkeypatch.setattr(candidates, "FEWEST_CANDIDATES", 20)
    pd.testing.assert_frame_equal(records_after(planner, 5, mode=mode, threads=3), alone)
    assert not records_after(planner, 5, mode=mode, seed=1).equals(alone)


@pytest.mark.parametrize("mode", ["aligned", "free"])
@pytest.mark.slow
def test_scenarios_share_their_random_numbers(norway_bridge, mode):
    other = kinfold.graduate(kinfold.project("norway-1990", scenario="high-divorce", end=1995))

    def dead(bridge, seed):
        simulation = kinfold.Simulation(bridge, scale=0.01, mode=mode, seed=seed)
        simulation.step()
        return set(simulation.events().query("kind == 'X'")["person_id"])

    basic = dead(norway_bridge, 0)
    assert len(basic & dead(other, 0)) > 0.95 * len(basic)
    assert len(basic & dead(norway_bridge, 1)) < 0.2 * len(basic)


def new_couples(bridge):
    simulation = kinfold.Simulation(bridge, scale=0.02)
    for _ in range(3):
        simulation.step()
    return with_relative(
        simulation.snapshot().query("union_start > 1990 and not imputed_union"), "partner_id"
    )


def test_a_set_share_of_new_unions_is_same_sex(norway_bridge):
    bridge = with_settings(norway_bridge, same_sex_share=0.2)
    partners = new_couples(bridge)
    same = partners[partners["sex"] == partners["sex_theirs"]]
    error = np.sqrt(0.2 * 0.8 / (len(partners) / 2))
    assert len(same) / len(partners) == pytest.approx(0.2, abs=4 * error)
    assert set(same["sex"]) == {"F", "M"}
    step_and_check(Microsimulation(Planner(bridge), MicroOptions(scale=0.002)), years=6)


def test_the_preference_sets_the_spread_of_age_gaps(norway_bridge):
    def spread(sd):
        wives = new_couples(with_settings(norway_bridge, age_gap_sd=sd)).query("sex == 'F'")
        return (wives["age_theirs"] - wives["age"]).std()

    assert spread(1.5) < 0.75 * spread(8)
