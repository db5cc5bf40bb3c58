"""`kinfold check RUN` must find each kind of damage."""

import shutil

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kinfold


@pytest.fixture(scope="module")
def intact(tmp_path_factory):
    out = tmp_path_factory.mktemp("rules") / "run"
    return kinfold.run("norway-1990", out=out, end=1995, scale=0.002, report=False)


def first(persons, query):
    return persons.query(query).index[0]


def change(query, **values):
    def damage(persons):
        row = first(persons, query)
        for column, value in values.items():
            persons.loc[row, column] = value(persons, row) if callable(value) else value
        return persons

    return damage


def home_of(query):
    return lambda persons, _: persons.loc[first(persons, query), "household_id"]


def siblings_as_partners(persons):
    row = first(persons, "union_start > 1990")
    persons.loc[
        persons["person_id"].isin(persons.loc[row, ["person_id", "partner_id"]]), "mother_id"
    ] = 10**9
    return persons


DAMAGE = {
    "a partner in another position": (1, change("position == 'MAR0'", position="COH0")),
    "a partner elsewhere": (1, change("position == 'MAR0'", household_id=10**9)),
    "a spouse who names another": (1, change("position == 'MAR0'", spouse_id=10**9)),
    "two years for one wedding": (1, change("position == 'MAR0'", marriage_year=1900)),
    "a spouse without a partner": (2, change("position == 'SIN0'", position="MAR0")),
    "an over-age child": (3, change("position == 'CHLD'", age=25)),
    "a child without a guardian": (3, change("position == 'CHLD'", guardian_id=pd.NA)),
    "a wrong number of children": (4, change("position == 'SIN1'", position="SIN2")),
    "a child whose guardian is other": (4, change("position == 'SIN1'", position="OTHR")),
    "company for one who lives alone": (
        5,
        change("position == 'SIN0'", household_id=home_of("position == 'MAR0'")),
    ),
    "an other who lives alone": (5, change("position == 'SIN0'", position="OTHR")),
    "a household of a child": (5, change("position == 'SIN0'", age=9)),
    "a young resident": (6, change("position == 'INST'", age=60)),
    "siblings as partners": (7, siblings_as_partners),
    "a person who vanished": (
        8,
        lambda persons: persons.drop(first(persons, "position == 'SIN0'")),
    ),
    "a person from nowhere": (8, change("position == 'SIN0'", person_id=10**9)),
    "a skipped birthday": (8, change("position == 'SIN0' and age == 50", age=49)),
    "a move without an event": (8, change("position == 'SIN0'", household_id=10**9)),
}


def test_an_intact_run_passes(intact, cli):
    result = cli("check", intact.path)
    assert (result.code, result.out) == (0, "All eight rules hold in all 2 snapshots.\n")


@pytest.mark.parametrize("name", DAMAGE)
@pytest.mark.slow
def test_damage_is_found(intact, tmp_path, cli, name):
    rule, damage = DAMAGE[name]
    folder = shutil.copytree(intact.path, tmp_path / "run")
    (file,) = folder.glob("micro/persons/replicate=0/year=1995/*.parquet")
    pq.write_table(pa.Table.from_pandas(damage(intact.persons(1995)), preserve_index=False), file)
    result = cli("check", folder)
    assert result.code == 1
    assert f"Rule {rule}:" in result.out


def test_a_missing_snapshot_is_named(intact, tmp_path, cli):
    folder = shutil.copytree(intact.path, tmp_path / "run")
    shutil.rmtree(folder / "micro/persons/replicate=0/year=1995")
    result = cli("check", folder)
    assert result.code == 2
    assert "year=1995" in result.err
