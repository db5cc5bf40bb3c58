"""The marital table against the closed form of a cohort with constant rates."""

import numpy as np
import pytest
from scipy.linalg import expm

from kinfold.micro.past.marital_table import marital_table
from kinfold.micro.population.people import DIVORCED, NEVER_MARRIED
from support.households import annual_projection, empty_model

MARRIAGE, DIVORCE, FIRST_AGE, AGE = 0.02, 0.01, 20, 60


@pytest.fixture(scope="module")
def table():
    """Everybody is single until 20, and from then on marries and divorces at constant rates."""
    model = empty_model(7)
    space, (alone, married) = model.space.annual, map(model.positions.index, ("SIN0", "MAR"))
    stocks, rates = np.zeros(space.stock_shape), np.zeros(space.flow_shape)
    rates[:, FIRST_AGE + 1 :, alone, married] = MARRIAGE
    rates[:, FIRST_AGE + 1 :, married, alone] = DIVORCE
    generator = np.array([[-MARRIAGE, MARRIAGE], [DIVORCE, -DIVORCE]])
    for age in range(FIRST_AGE, stocks.shape[1]):
        stocks[:, age, [alone, married]] = expm(generator * (age - FIRST_AGE))[0]
    year = annual_projection(model, stocks, rates, years=1).intervals[0]
    return (
        marital_table(space, model.meanings, year, np.zeros(year.start.shape), is_sample=False),
        alone,
        stocks,
    )


def test_the_never_married_are_the_survivors_of_the_first_marriage_rate(table):
    found, alone, stocks = table
    by_status = np.diff(found.ended[0, AGE, alone]).reshape(4, -1).sum(axis=1)
    never = np.exp(-MARRIAGE * (AGE - FIRST_AGE)) / stocks[0, AGE, alone]
    # A table in whole years misses those who marry and divorce within one.
    assert by_status[[NEVER_MARRIED, DIVORCED]] == pytest.approx([never, 1 - never], abs=0.005)


def test_a_marriage_began_when_the_single_married_and_has_lasted(table):
    found, alone, stocks = table
    ages = np.arange(FIRST_AGE + 1, AGE + 1)
    weights = stocks[0, ages - 1, alone] * np.exp(-DIVORCE * (AGE - ages))
    assert np.diff(found.began[0, AGE, 2])[ages] / found.began[0, AGE, 2, -1] == pytest.approx(
        weights / weights.sum(), rel=0.01
    )
