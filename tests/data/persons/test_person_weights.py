"""Reweighting to totals, and whole copies of households."""

import numpy as np
import pandas as pd
import pytest

import kinfold
from kinfold import InputError
from support.person_files import LINKED, count, frame, imported

SURVEY = frame(
    LINKED + ",weight",
    """1,1,F,30,,,,10 2,2,M,70,,,,10 3,3,F,31,4,,,10 3,4,M,33,3,,,10 4,5,F,35,6,,,10 4,6,M,36,5,,,10
    4,7,F,4,,5,6,10 5,8,F,72,9,,,10 5,9,M,75,8,,,10 ,10,F,90,,,,10 6,11,M,20,,5,,10""",
)


def test_one_margin_gives_the_ratios_of_post_stratification():
    totals = frame("size,institution,households,persons", "1,,60, 2,,10, 3+,,25, ,yes,,4")
    result = imported(SURVEY, totals=totals)
    np.testing.assert_allclose(result.persons["weight"], [20, 20, 5, 5, 25, 25, 25, 5, 5, 4, 20])
    assert result.totals["before"].tolist() == pytest.approx([30, 20, 10, 10])


def test_two_margins_give_the_weights_of_iterative_proportional_fitting():
    singles = frame("household,sex,age,weight", "1,F,30,1 2,F,70,2 3,M,30,3 4,M,70,4")
    totals = frame("sex,age,persons", "F,,60 M,,40 ,<65,70 ,65+,30")
    table = np.array([[1.0, 2], [3, 4]])
    for _ in range(100):
        table *= [[60], [40]] / table.sum(axis=1, keepdims=True)
        table *= [70, 30] / table.sum(axis=0)
    weights = imported(singles, totals=totals).persons["weight"]
    np.testing.assert_allclose(weights, table.ravel(), rtol=1e-6)


def test_totals_of_persons_and_households_are_met_together():
    totals = frame("sex,age,size,persons,households", "F,,,70, M,,,62, ,0-14,,12, ,,1,,45")
    persons = imported(SURVEY, totals=totals).persons
    assert persons.groupby("sex")["weight"].sum().tolist() == pytest.approx([70, 62])
    assert persons.query("age < 15")["weight"].sum() == pytest.approx(12)
    assert persons.query("position == 'SIN0'")["weight"].sum() == pytest.approx(45)
    assert (persons.groupby("household_id")["weight"].nunique() == 1).all()


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        ("sex,persons", "F,50 M,50 Total,150", "contradict"),
        ("age,persons", "40-49,50", "nobody in the person file"),
        ("sex,households", "F,50", "no sex or age"),
        ("sexe,persons", "F,50", "unknown column"),
        ("age,persons", "0,5 15,5 65,5", "unevenly spaced"),
    ],
)
def test_totals_that_cannot_be_met_are_refused(header, rows, cause):
    with pytest.raises(InputError, match=cause):
        kinfold.import_persons(SURVEY, totals=frame(header, rows))


def test_copies_are_whole_households_with_their_own_ids():
    persons = imported(SURVEY.assign(origin=SURVEY["person_id"]), scale=0.3).persons
    assert (persons["origin"].value_counts() == 3).all()
    assert persons["household_id"].nunique() == 18
    assert persons["weight"].tolist() == pytest.approx([1 / 0.3] * 33)
    assert persons.query("origin == 11")["mother_id"].tolist() == [5, 5, 5]
    children = persons.query("origin == 7")
    assert children["mother_id"].nunique() == 3
    assert (children["mother_id"] == children["guardian_id"]).all()


def test_rounding_is_unbiased_and_says_who_is_left_out():
    weight = np.tile([0.1, 0.5, 1.3, 2.9], 5000)
    file = pd.DataFrame({"household": range(len(weight)), "sex": "F", "age": 40, "weight": weight})
    result = imported(file.assign(was=weight), scale=1)
    copies = result.persons["was"].value_counts().sort_index() / 5000
    assert np.abs(copies - copies.index).max() < 4 * np.sqrt(0.25 / 5000)
    assert abs(len(result.table) - weight.sum()) <= 1
    assert (
        count(result, "rounded down to 0")
        == (~file["household"].isin(result.persons["household_id"])).sum()
    )
