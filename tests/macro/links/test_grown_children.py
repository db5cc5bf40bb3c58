"""The families' table when a child may be of any age."""

import numpy as np
import pytest

from kinfold.data.model.memory import NO_MEMORY
from kinfold.data.space import FEMALE
from kinfold.macro.engine import as_cohorts, project_interval
from kinfold.macro.links.families import MOTHERS, Families
from kinfold.macro.links.sibships import sibships
from support.households import empty_model

MODEL = empty_model(9, child_limit="none")
SPACE = MODEL.space
CHILD, ALONE, PARENT = (SPACE.positions.index(name) for name in ("CHLD", "SIN0", "SIN+"))
YOUNG, OLD = (50, 20), (80, 50)  # the ages of a hundred lone mothers, and of their only children


def cohort(age):
    return age // 5 + 1


def jump_off():
    stocks = np.zeros(SPACE.stock_shape)
    for mother, child in (YOUNG, OLD):
        stocks[FEMALE, mother // 5, PARENT] = stocks[FEMALE, child // 5, CHILD] = 100
    families = Families(SPACE, MODEL.meanings, NO_MEMORY, stocks)
    return families, families.at_jump_off(families.assumed(), as_cohorts(stocks)), stocks


def falls_at(leaving, dying=0.0):
    """Of the young mothers and the old. Only the old die."""
    (families, table, stocks), rates = jump_off(), np.zeros(SPACE.flow_shape)
    rates[FEMALE, [cohort(YOUNG[1]), cohort(OLD[1])], CHILD, ALONE] = leaving
    rates[FEMALE, cohort(OLD[0]), PARENT, SPACE.death] = dying
    interval = project_interval(SPACE, as_cohorts(stocks), rates, "exponential")
    falls, _ = families.through(table, interval, np.eye(len(SPACE.cohorts)), 0)
    return falls[FEMALE, [cohort(YOUNG[0]), cohort(OLD[0])], PARENT]


def test_each_mother_is_left_at_the_rate_of_her_own_childs_age():
    rates = np.array([0.3, 0.02])
    np.testing.assert_allclose(falls_at(rates), -100 * np.expm1(-5 * rates), rtol=0.03)


def test_a_child_who_outlives_the_mother_does_not_leave_her_too():
    assert falls_at([0, 0.1], dying=0.1)[1] == pytest.approx(0, abs=0.1)


def test_an_old_mother_has_only_grown_children():
    stocks = np.zeros(SPACE.stock_shape)
    stocks[FEMALE, 6:18, PARENT] = stocks[FEMALE, :12, CHILD] = 100
    families = Families(SPACE, MODEL.meanings, NO_MEMORY, stocks)
    table = families.at_jump_off(families.assumed(), as_cohorts(stocks))
    by_class = table[:, MOTHERS, cohort(80)] @ families.sibships.counts
    assert by_class[-1] > 0.999 * by_class.sum()


def test_the_last_class_is_thinned_by_each_columns_own_chance():
    own, chances = sibships(3, 6), np.array([0.05, 0.6, 1])
    table = np.random.default_rng(0).random((len(own), len(chances)))
    found = own.after_last_departures(table, chances)
    for column, chance in enumerate(chances):
        expected = own.after_departures(table[:, [column]], np.array([1, 1, chance]))
        np.testing.assert_allclose(found[:, [column]], expected, atol=1e-9)
