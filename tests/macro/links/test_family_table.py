"""The families' table under relative risks by parity and birth interval."""

import numpy as np
import pytest
from scipy.stats import poisson

from kinfold.data.model.memory import LONGEST, NO_MEMORY
from kinfold.data.space import FEMALE
from kinfold.macro.engine import project_interval
from kinfold.macro.links.families import Families
from support.households import empty_model

MODEL = empty_model(9)
SPACE, MEANINGS = MODEL.space, MODEL.meanings
MARRIED, COHORT, POSITION = 1, 8, SPACE.positions.index("MAR+")  # a kind, and those aged 35-39
FERTILITY, CLOCK = 1e-5, np.arange(LONGEST + 1)


def families_with(**risks):
    return Families(SPACE, MEANINGS, NO_MEMORY._replace(**risks), np.zeros(SPACE.stock_shape))


def births_of(families, sibships):
    """For each of some families that share a cell. Nothing else happens to them."""
    rows = families.sibships.index(np.array(sibships))
    table = np.zeros((len(families.sibships), len(families.sex), len(SPACE.cohorts)))
    table[rows, MARRIED, COHORT] = 1
    rates = np.zeros(SPACE.flow_shape)
    rates[FEMALE, COHORT, POSITION, SPACE.births.start] = FERTILITY
    interval = project_interval(SPACE, np.zeros(SPACE.flow_shape[:3]), rates, "exponential")
    _, end = families.through(table, interval, np.eye(len(SPACE.cohorts)), 0)
    return 1 - end[rows, MARRIED, COHORT]


@pytest.mark.parametrize(
    ("risks", "other", "shares"),
    [
        ({}, [0, 0, 0, 1, 1, 0], [0.5, 0.5]),
        ({"birth_by_children": np.where(CLOCK < 2, 3.0, 1)}, [0, 1, 1, 0, 0, 0], [0.75, 0.25]),
        ({"birth_by_interval": np.where(CLOCK < 12, 4.0, 1)}, [0, 0, 0, 0, 1, 0], [0.8, 0.2]),
    ],
)
def test_relative_risks_share_out_a_cells_births(risks, other, shares):
    births = births_of(families_with(**risks), [[0, 1, 0, 0, 0, 0], other])
    np.testing.assert_allclose(births, 2 * 5 * FERTILITY * np.array(shares), rtol=1e-3)


def test_without_memory_the_assumed_sizes_are_poissons():
    families = families_with()
    sizes = np.bincount(families.sibships.sizes, families.assumed()[:, MARRIED, COHORT])
    expected = poisson.pmf(np.arange(len(sizes)), sizes[1] / sizes[0])
    np.testing.assert_allclose(sizes / sizes[0], expected / expected[0])


def test_late_mothers_only_children_are_as_old_as_other_children():
    """These mothers were 35 at birth, and not the assumed 27."""
    families, persons = families_with(), np.zeros(SPACE.flow_shape[:3])
    persons[:, 8:13, POSITION] = 100
    persons[:, 1:6, SPACE.positions.index("CHLD")] = 90
    table = families.at_jump_off(families.assumed(), persons)[:, MARRIED, 10]
    counts, sizes = families.sibships.counts, families.sibships.sizes
    ages = 5 * counts @ np.arange(6) / np.maximum(sizes, 1)
    one, three = (np.average(ages, weights=table * (sizes == size)) for size in (1, 3))
    assert one == pytest.approx(three, abs=1)
