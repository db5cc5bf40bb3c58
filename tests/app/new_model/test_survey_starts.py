"""The jump-off that a new model takes from a survey."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from kinfold import InputError, new_model
from kinfold.app.new_model.jump_off import start_from_persons
from kinfold.app.own_data.importing import open_persons
from kinfold.data.inputs.un_series import find_country
from kinfold.data.states.definitions import USUAL_DEFINITIONS
from kinfold.data.states.templates import template_space
from support.person_files import CASES, frame

SURVEY = Path(__file__).with_name("survey-without-migrants.csv")
SPACE = template_space(9)


def started(source, ages, national=None):
    return start_from_persons(open_persons(source), SPACE, ages, national, USUAL_DEFINITIONS)


def test_weights_are_bounded_and_what_they_cannot_do_is_said():
    ages = find_country("Qatar").population(2015)
    start = started(SURVEY, ages)
    weight = (
        pd.read_parquet(io.BytesIO(start.person_file)).groupby("household_id")["weight"].first()
    )
    effective = weight.sum() ** 2 / (weight**2).sum()
    assert weight.max() / weight.min() <= 16.001
    assert effective > 150
    assert start.persons.sum() == pytest.approx(ages.sum())
    notes = " ".join(start.notes)
    assert f"effective sample size is {effective:.0f} households" in notes
    share = start.persons[1, 30:40].sum() / ages[1, 30:40].sum()
    assert share < 0.7
    assert f"men 30-39 ({share:.0%})" in notes


def test_totals_within_the_bounds_are_met():
    file, ages = pd.read_csv(SURVEY), np.zeros_like(find_country("Norway").population(2015))
    size = file.groupby("household")["age"].transform("size")
    np.add.at(ages, ((file["sex"] == "M").astype(int), file["age"]), 1000 / np.sqrt(size))
    start = started(file, ages)
    found, wanted = (
        np.add.reduceat(x, range(0, 71, 10), axis=1) for x in (start.persons.sum(axis=2), ages)
    )
    np.testing.assert_allclose(found, wanted, rtol=1e-6)
    assert "cannot stand for" not in " ".join(start.notes)


def test_a_group_that_the_survey_lacks_is_named():
    file = pd.read_csv(SURVEY).query("age < 70")
    start = started(file, find_country("Norway").population(2015))
    assert re.search(r"women 70\+ \(0%\).* men 70\+ \(0%\)", " ".join(start.notes))


def test_the_young_in_group_quarters_are_left_out_with_a_note():
    start = started(CASES / "ipums-usa-weights.csv", None)
    assert start.persons.sum() == 300
    assert "100 persons (25.0%) are left out" in " ".join(start.notes)


def test_visitors_are_left_out_with_a_note():
    file = frame("household,sex,age,usual_resident", "1,F,40,yes 1,M,70,no")
    start = started(file, None)
    assert start.persons.sum() == 1
    assert "no usual resident: left out" in " ".join(start.notes)


def test_a_top_coded_age_follows_the_models_country():
    ages = np.zeros_like(find_country("Norway").population(2015))
    ages[:, 87] = 1
    start = started(frame("household,sex,age", "1,F,80+ 2,M,40"), None, ages)
    assert start.persons[0, 87].sum() == 1
    assert "means 80 or over" in " ".join(start.notes)


def test_a_table_of_children_is_called_so(tmp_path):
    table = frame(
        "sex,age,position,persons", "F,0-14,CHLD,9 M,0-14,CHLD,9 F,15+,CHLD,0 M,15+,CHLD,0"
    )
    with pytest.raises(InputError, match="children only"):
        new_model(tmp_path, start=2020, population=table, country="Norway")
