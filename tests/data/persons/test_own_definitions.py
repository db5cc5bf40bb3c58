"""Person files under a country's own child limit and lowest age in institutions."""

import pandas as pd
import pytest

import kinfold
from kinfold import InputError
from support.person_files import LINKED, frame, links, person_model, positions

# A couple with a daughter of 19 and a son of 40, and residents of 8, 30 and 80
FILE = frame(
    LINKED + ",institution",
    "1,1,F,62,2,,,0 1,2,M,64,1,,,0 1,3,F,19,,1,2,0 1,4,M,40,,1,2,0 "
    "2,5,F,8,,,,1 2,6,M,30,,,,1 2,7,F,80,,,,1",
)
DUTCH = {"child_limit": None, "institution_age": 0}
IN_DUTCH_TERMS = "MAR2 MAR2 CHLD CHLD INST INST INST"


def loaded(tmp_path, **definitions):
    folder = person_model(tmp_path / "model", tmp_path / "p.parquet", **definitions)
    rates = pd.read_csv(folder / "rates.csv").query("kind == 'X' and origin == 'SIN0'")
    return " ".join(kinfold.load_model(folder, rates=rates).persons["position"])


def as_snapshot(path, **definitions):
    """A run's file has the family columns, and does not say under what it was made."""
    persons = kinfold.import_persons(FILE, **definitions).persons
    persons = persons.drop(columns="young_resident", errors="ignore")
    persons.assign(family_id=persons["person_id"], family_position="SIN0").to_parquet(path)


@pytest.mark.parametrize(
    ("limit", "expected"),
    [(18, "MAR0 MAR0 OTHR OTHR"), (20, "MAR1 MAR1 CHLD OTHR"), (None, "MAR2 MAR2 CHLD CHLD")],
)
def test_the_limit_tells_who_is_a_child(limit, expected):
    assert positions(kinfold.import_persons(FILE, child_limit=limit)).startswith(expected)


@pytest.mark.parametrize(("age", "too_young"), [("model", [5, 6]), (18, [5]), (0, [])])
def test_only_residents_under_the_lowest_age_are_marked(age, too_young):
    persons = kinfold.import_persons(FILE, institution_age=age).persons
    marked = persons.get("young_resident", persons["age"] < 0).astype(bool)
    assert persons["person_id"][marked].tolist() == too_young


def test_no_limit_does_not_change_who_is_whose_partner():
    rows = "1,1,F,35,divorced 1,2,M,37,divorced 1,3,F,70,widowed"
    file = frame("household_id,person_id,sex,age,marital_status", rows)
    for limit in (25, None):
        assert links(kinfold.import_persons(file, child_limit=limit), "partner") == {1: 2, 2: 1}


def test_the_command_takes_both(tmp_path, cli):
    source, out = tmp_path / "p.csv", tmp_path / "p.parquet"
    FILE.to_csv(source, index=False)
    cli("import", source, "--out", out, "--child-limit", "none", "--institution-age", "0")
    persons = pd.read_parquet(out)
    assert " ".join(persons["position"]) == IN_DUTCH_TERMS
    assert "young_resident" not in persons


@pytest.mark.parametrize("wrong", [{"child_limit": 3}, {"institution_age": -1}])
def test_impossible_ages_are_refused(wrong):
    with pytest.raises(InputError, match=f"not {next(iter(wrong.values()))}"):
        kinfold.import_persons(FILE, **wrong)


@pytest.mark.parametrize("snapshot", [False, True])
def test_wider_definitions_get_back_grown_children_and_young_residents(tmp_path, snapshot):
    path = tmp_path / "p.parquet"
    as_snapshot(path) if snapshot else kinfold.import_persons(FILE, out=path)
    assert positions(kinfold.import_persons(path, **DUTCH)) == IN_DUTCH_TERMS
    assert loaded(tmp_path, child_limit='"none"', institution_age=0) == IN_DUTCH_TERMS


@pytest.mark.parametrize("snapshot", [False, True])
def test_narrower_definitions_leave_young_residents_out_and_say_so(tmp_path, snapshot):
    path = tmp_path / "p.parquet"
    as_snapshot(path, **DUTCH) if snapshot else kinfold.import_persons(FILE, out=path, **DUTCH)
    assert positions(kinfold.import_persons(path)) == "MAR1 MAR1 CHLD OTHR INST INST INST"
    with pytest.warns(UserWarning, match="2 persons .* left out.*--institution-age 0"):
        assert loaded(tmp_path) == "MAR1 MAR1 CHLD OTHR INST"
