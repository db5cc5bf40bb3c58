"""A sibship is the children at home in one family, counted by age class, the youngest first."""

from functools import cache
from itertools import combinations_with_replacement, pairwise
from math import comb
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data.space import Floats, Ints

# Children leave independently, so a few classes at a time will do. That takes far fewer entries.
CLASSES_AT_ONCE = 3


class _Departures(NamedTuple):
    """All ways to lose children of some classes, as the entries of a matrix (to, from)."""

    ways: sparse.csr_array
    classes: slice
    outcomes: Ints  # (outcome, class): those who stay, and then those who leave
    outcome: Ints  # by entry


class Sibships:
    """Every sibship up to a size, and how one turns into another.

    Attributes
    ----------
    counts : (sibship, class)
    sizes : (sibship)
    by_size : the sibships of each size. A birth leads to the first ones of the next, in order.
    a_class_older : a matrix (to, from).
    """

    def __init__(self, classes: int, largest: int) -> None:
        self.largest = largest
        self.counts = np.array(
            [
                np.bincount(np.array(children, int), minlength=classes)
                for size in range(largest + 1)
                for children in combinations_with_replacement(range(classes), size)
            ]
        )
        self.sizes = self.counts.sum(axis=1)
        self._digits = (largest + 1) ** np.arange(classes)
        self._order = np.argsort(self.counts @ self._digits)

        limits = np.searchsorted(self.sizes, np.arange(largest + 2)).tolist()
        self.by_size = [slice(*rows) for rows in pairwise(limits)]
        older = np.roll(self.counts, 1, axis=1)
        older[:, -1], older[:, 0] = older[:, -1] + older[:, 0], 0
        self.a_class_older = self._matrix(np.ones(len(self)), older, np.arange(len(self)))
        fewer = np.flatnonzero(self.counts[:, -1])
        eldest_gone = self.counts[fewer] - np.eye(classes, dtype=int)[-1]
        self._one_leaves = self._matrix(1.0 * self.counts[fewer, -1], eldest_gone, fewer)
        self._departures = [
            self._departures_from(slice(first, first + CLASSES_AT_ONCE))
            for first in range(0, classes, CLASSES_AT_ONCE)
        ]

    def __len__(self) -> int:
        return len(self.counts)

    def index(self, counts: Ints) -> Ints:
        codes = (self.counts @ self._digits)[self._order]
        return self._order[np.searchsorted(codes, counts @ self._digits)]

    def after_departures(self, table: Floats, staying: Floats) -> Floats:
        """A table by (sibship, any) after each child has stayed with its class's chance."""
        staying = np.clip(staying, 1e-12, 1 - 1e-12)
        logs = np.array([np.log(staying), np.log1p(-staying)])
        for ways, classes, outcomes, outcome in self._departures:
            chances = ways.data * np.exp(outcomes @ logs[:, classes].ravel())[outcome]
            table = sparse.csr_array((chances, ways.indices, ways.indptr), ways.shape) @ table
        return table

    def after_last_departures(self, table: Floats, staying: Floats) -> Floats:
        """The same for the last class alone, whose chance differs between the table's columns."""
        staying = np.clip(staying, 1e-6, 1)
        stay = table * (staying ** np.arange(self.largest + 1)[:, None])[self.counts[:, -1]]
        table = stay
        for leavers in range(self.largest, 0, -1):  # the binomial terms, by Horner's rule
            table = stay + self._one_leaves @ table * ((1 / staying - 1) / leavers)
        return table

    def _departures_from(self, classes: slice) -> _Departures:
        origins, stay = np.arange(len(self)), self.counts
        for column in range(stay.shape[1])[classes]:
            choices = stay[:, column] + 1
            origins, stay = origins.repeat(choices), stay.repeat(choices, axis=0)
            stay[:, column] = np.arange(len(stay)) - (choices.cumsum() - choices).repeat(choices)
        numbers = range(self.largest + 1)
        binomials = np.array([[comb(whole, part) for part in numbers] for whole in numbers], float)
        ways = self._matrix(binomials[self.counts[origins], stay].prod(axis=1), stay, origins)
        stay = self.counts[:, classes].repeat(np.diff(ways.indptr), axis=0)
        leave = self.counts[ways.indices, classes] - stay
        both = np.hstack([stay, leave])
        codes = both @ (self.largest + 1) ** np.arange(both.shape[1])
        _, first, outcome = np.unique(codes, return_index=True, return_inverse=True)
        return _Departures(ways, classes, both[first], outcome)

    def _matrix(self, values: Floats, counts: Ints, origins: Ints) -> sparse.csr_array:
        return sparse.csr_array((values, (self.index(counts), origins)), (len(self), len(self)))


sibships = cache(Sibships)
