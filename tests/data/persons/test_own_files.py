"""Files that kinfold wrote are recognised, and users' columns yield to its names."""

import pandas as pd
import pytest

import kinfold
from kinfold.data.persons.fields import PersonFile
from kinfold.data.persons.vocabulary import Layout
from kinfold.data.reading.columns import open_columns
from kinfold.data.reading.mapping import PersonMapping
from kinfold.data.reading.words import free_name

SURVEY = pd.DataFrame({"household_id": 1, "line": [1, 2], "sex": ["F", "M"], "age": [40, 8]})


def opened(frame):
    return PersonFile(open_columns(frame, "persons", PersonMapping()), Layout())


def test_an_imported_file_is_recognised_and_its_sources_columns_are_not_read():
    again = opened(kinfold.import_persons(SURVEY).persons)
    assert again.is_from_kinfold
    assert again.columns.find("line")
    assert again.own_id == "person_id"


@pytest.mark.parametrize(
    ("further", "is_own"), [({}, False), ({"position": ["SIN1", "CHLD"]}, True)]
)
def test_guardians_alone_do_not_make_a_file_kinfolds(further, is_own):
    file = opened(SURVEY.assign(guardian_id=[None, 1], **further))
    assert (file.is_from_kinfold, file.own_id) == (is_own, "line")


def test_a_taken_name_gets_the_prefix_as_often_as_it_needs():
    taken = {"age", "own_age"}
    assert [free_name(name, taken.__contains__) for name in ("age", "x")] == ["own_own_age", "x"]
