import runpy

import numpy as np
import pandas as pd
import pytest

import kinfold
from kinfold import Column, InputError, LifeCourse, Simulation
from support.paths import ROOT

EXAMPLE = ROOT / "docs" / "examples" / "education_and_pensions.py"


def coin(persons):
    return persons.uniform("coin") < 0.5


def stepped(bridge, years, life_course=None, **options):
    simulation = Simulation(bridge, life_course=life_course, **{"scale": 0.003} | options)
    for _ in range(years):
        simulation.step()
    return simulation


def test_the_example_sorts_partners_and_pays_pensions(norway_bridge):
    life_course = runpy.run_path(EXAMPLE)["LIFE_COURSE"]
    persons = stepped(norway_bridge, 5, life_course, scale=0.01).snapshot()
    couples = persons.query("union_start > 1990 and not imputed_union").merge(
        persons, left_on="partner_id", right_on="person_id"
    )
    by_chance = (couples["education_x"].value_counts(normalize=True) ** 2).sum()
    assert (couples["education_x"] == couples["education_y"]).mean() > by_chance + 0.2
    assert ((persons["pension"] > 0) == (persons["age"] >= 67)).all()
    widow = persons.query("age == 80 and education == 'secondary' and position == 'SIN0'")
    assert widow["pension"].median() == pytest.approx(0.25 + 0.01 * 45)
    survivors = persons.query("survivors_pension > 0")
    assert set(survivors["marital_status"]) == {"widowed"}
    assert (survivors["widowhood_year"] - survivors["marriage_year"]).min() >= 5
    # Those who were 70 or more had spouses who had mostly retired, with one of three full accounts.
    accounts = survivors.query("widowhood_year > 1991 and age > 80")["survivors_pension"] / 0.55
    assert accounts.round(3).isin([0.36, 0.45, 0.63]).mean() > 0.9


def test_arrays_are_views_and_looking_changes_nothing(norway_bridge):
    life_course = LifeCourse(columns={"savings": Column(0)})
    watched = Simulation(norway_bridge, scale=0.003, life_course=life_course)
    for _ in range(6):
        watched.step()
        persons = watched.persons
        assert np.shares_memory(persons["age"], watched.persons["age"])
        persons["savings"][:] += 1
    with pytest.raises(ValueError, match="read-only"):
        persons["age"][0] = 1
    records = watched.snapshot()
    assert (records["savings"] == np.minimum(records["age"] + 1, 6)).mean() > 0.98  # but immigrants
    pd.testing.assert_frame_equal(
        records.drop(columns="savings"), stepped(norway_bridge, 6).snapshot()
    )


def test_arithmetic_on_the_narrow_arrays_does_not_overflow(norway_bridge):
    rules = {
        "income": lambda p: p["age"] * 1000,
        "capped": lambda p: np.minimum(p["age"], 67) ** 3,
        "benefit": lambda p: p["children_born"] * 100,
        "mothers": lambda p: p.of("mother", "age", default=0) * 1000,
    }
    columns = {name: Column(rule, newborn=rule, immigrant=rule) for name, rule in rules.items()}
    simulation = Simulation(norway_bridge, scale=0.003, life_course=LifeCourse(columns=columns))
    records = simulation.snapshot()
    age, born = records["age"].astype(int), records["children_born"].astype(int)
    assert (records["income"] == 1000 * age).all()
    assert (records["capped"] == age.clip(upper=67) ** 3).all()
    assert (records["benefit"] == 100 * born).all()
    assert records["mothers"].min() == 0 < 2**15 < records["mothers"].max()
    simulation.step()
    assert simulation.snapshot()["income"].min() == 0


def test_newborns_and_immigrants_follow_their_own_rules(norway_bridge):
    columns = {
        "arrival": Column(0, newborn=1, immigrant=2, labels=("jump-off", "birth", "immigration")),
        "mothers_age": Column(np.nan, newborn=lambda persons: persons.of("mother", "age")),
    }
    simulation = stepped(norway_bridge, 1, LifeCourse(columns=columns))
    persons, events = simulation.snapshot().set_index("person_id"), simulation.events()
    for kind, label in (("B", "birth"), ("N", "immigration")):
        arrived = set(events.query(f"kind == {kind!r}")["person_id"]) & set(persons.index)
        assert set(persons.index[persons["arrival"] == label]) == arrived != set()
    babies = persons.query("arrival == 'birth'").join(
        persons["age"].rename("hers"), on="mother_id", how="inner"
    )
    assert (babies["mothers_age"] == babies["hers"]).all()


@pytest.mark.parametrize("mode", ["aligned", "free"])
@pytest.mark.parametrize(
    ("event", "own_rows"),
    [
        ("death", "kind == 'X'"),
        ("birth", "kind == 'I' and sex == 'F' and origin != 'CHLD'"),
        ("separation", "sex == 'F' and origin.str.match('MAR|COH')"),
        ("union", "origin == 'SIN0'"),
    ],
)
@pytest.mark.slow
def test_relative_risks_change_who_but_not_how_many(norway_bridge, mode, event, own_rows):
    def events(risks):
        life_course = LifeCourse(columns={"frail": Column(coin, dtype=bool)}, risks=risks)
        simulation = Simulation(norway_bridge, life_course=life_course, scale=0.02, mode=mode)
        before = simulation.snapshot()[["person_id", "sex", "frail"]]
        simulation.step()
        return simulation.events().query(f"cause == {event!r}").merge(before).query(own_rows)

    plain, tilted = events({}), events({event: lambda persons: np.where(persons["frail"], 3, 1)})
    assert tilted["frail"].mean() == pytest.approx(
        0.75, abs=4 * np.sqrt(0.75 * 0.25 / len(tilted)) + 0.02
    )
    assert len(tilted) == pytest.approx(
        len(plain), abs=4 * np.sqrt(len(plain)) if mode == "free" else 0.03 * len(plain)
    )


def test_a_risk_of_zero_by_duration_is_kept(norway_bridge):
    risks = {"separation": lambda persons: persons["union_duration"] != 0}
    simulation = stepped(norway_bridge, 1, LifeCourse(risks=risks), scale=0.02)
    events = simulation.events()
    united = set(events.query("cause == 'union' and origin == 'SIN0'")["person_id"])
    parted = set(events.query("cause == 'separation' and origin.str.match('COH|MAR')")["person_id"])
    assert len(parted) > 500
    assert not united & parted


@pytest.mark.slow
def test_kin_counts_agree_with_the_family_tree(norway_bridge):
    simulation = Simulation(norway_bridge, life_course=LifeCourse(), scale=0.0005)
    parents = {}
    while simulation.year < simulation.end:
        for row in simulation.snapshot().itertuples():
            parents[row.person_id] = {p for p in (row.mother_id, row.father_id) if not pd.isna(p)}
        simulation.step()
    records, persons = simulation.snapshot(), simulation.persons
    living = {row.person_id: row.sex for row in records.itertuples()}
    parents |= {
        row.person_id: {p for p in (row.mother_id, row.father_id) if not pd.isna(p)}
        for row in records.itertuples()
    }
    children = {}
    for person, theirs in parents.items():
        for parent in theirs:
            children.setdefault(parent, set()).add(person)

    def alive(ids):
        return len(set(ids) & living.keys())

    def offspring(ids):
        return {child for parent in ids for child in children.get(parent, ())}

    expected = {
        "living_parents": lambda p: alive(parents[p]),
        "living_children": lambda p: alive(offspring([p])),
        "living_daughters": lambda p: alive(c for c in offspring([p]) if living.get(c) == "F"),
        "living_siblings": lambda p: alive(offspring(parents[p]) - {p}),
        "living_grandchildren": lambda p: alive(offspring(offspring([p]))),
    }
    for name, count in expected.items():
        assert persons[name].tolist() == [count(person) for person in persons["person_id"]], name
        assert persons[name].max() >= 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"risks": {"deaths": coin}}, "Did you mean death"),
        ({"risks": {"death": lambda persons: persons["duration"]}}, "negative, infinite or NaN"),
        ({"risks": {"death": lambda persons: [1, 2]}}, "a number for each"),
        ({"columns": {"age": Column(0)}}, "named age already"),
        ({"columns": {"level": Column(2, labels=("a", "b"))}}, "indices of its labels"),
        ({"columns": {"level": Column(0)}, "sort_on": "level"}, "categorical column"),
    ],
)
def test_mistakes_are_named(norway_bridge, keys, message):
    with pytest.raises(InputError, match=message):
        stepped(norway_bridge, 1, LifeCourse(**keys), scale=0.001)


@pytest.mark.parametrize("consistency", ["relations", "closed"])
@pytest.mark.slow
def test_a_run_writes_the_columns_and_matches_stepping(tmp_path, consistency):
    life_course = LifeCourse(columns={"side": Column(coin, labels=("heads", "tails"))})
    run = kinfold.run(
        "norway-1990",
        out=tmp_path / "run",
        end=1995,
        consistency=consistency,
        pilots=0,
        scale=0.002,
        life_course=life_course,
        report=False,
    )
    simulation = stepped(
        kinfold.project("norway-1990", end=1995, consistency=consistency),
        5,
        life_course,
        scale=0.002,
    )
    pd.testing.assert_frame_equal(run.persons(1995), simulation.snapshot())
    with pytest.raises(InputError, match="ends in 1995"):
        simulation.step()


@pytest.mark.slow
def test_a_newborns_rule_does_not_count_the_dead_as_living_kin(norway_bridge):
    def grandparents(looking):
        column = Column(0, newborn=lambda babies: babies.of("mother", "living_parents"))
        life_course = LifeCourse(columns={"grandparents": column})
        simulation = Simulation(norway_bridge, scale=0.005, life_course=life_course)
        for _ in range(15):
            simulation.step()
            assert not looking or simulation.persons.size
        return simulation.persons["grandparents"].sum()

    assert grandparents(looking=False) == grandparents(looking=True) > 0
