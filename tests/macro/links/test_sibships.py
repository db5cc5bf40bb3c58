import numpy as np
from scipy.stats import binom

from kinfold.macro.links.sibships import Sibships


def test_children_leave_independently():
    sibships, staying = Sibships(5, 4), np.array([0.99, 0.9, 0.7, 0.4, 0.1])
    found = sibships.after_departures(np.eye(len(sibships)), staying)
    expected = binom.pmf(sibships.counts[:, None], sibships.counts, staying).prod(axis=-1)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_a_birth_leads_to_the_first_sibships_of_the_next_size():
    sibships = Sibships(4, 5)
    for rows in sibships.by_size[:-1]:
        grown = sibships.index(sibships.counts[rows] + np.array([1, 0, 0, 0]))
        np.testing.assert_array_equal(grown, rows.stop + np.arange(len(grown)))
