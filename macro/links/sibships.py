"""A sibship is the children at home in one family, counted by age class, the youngest first."""

from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np
from scipy import sparse
from scipy.special import comb

from ...data.space import Floats, Ints


class Sibships:
    """Every sibship up to a size, and how one turns into another.

    Attributes
    ----------
    counts : (sibship, class)
    sizes : (sibship)
    after_birth, a_class_older : matrices (to, from). The largest sibships do not grow.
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

        grown = self.counts + np.outer(self.sizes < largest, np.eye(classes, dtype=int)[0])
        older = np.roll(self.counts, 1, axis=1)
        older[:, -1], older[:, 0] = older[:, -1] + older[:, 0], 0
        self.after_birth, self.a_class_older = self._matrix(grown), self._matrix(older)

        parts = [
            list(product(*(range(count + 1) for count in row))) for row in self.counts.tolist()
        ]
        self._starts = np.cumsum([0, *map(len, parts)])
        stay = np.array([part for of_sibship in parts for part in of_sibship])
        whole = np.repeat(self.counts, np.diff(self._starts), axis=0)
        self._ways = comb(whole, stay).prod(axis=1)
        self._thinned, self._left = self.index(stay), self.index(whole - stay)

    def __len__(self) -> int:
        return len(self.counts)

    def index(self, counts: Ints) -> Ints:
        codes = (self.counts @ self._digits)[self._order]
        return self._order[np.searchsorted(codes, counts @ self._digits)]

    def after_departures(self, staying: Floats) -> sparse.csc_array:
        """The matrix (to, from) when each child stays, by itself, with its class's chance."""
        staying = np.clip(staying, 1e-12, 1 - 1e-12)
        all_stay, all_leave = np.exp(
            np.array([np.log(staying), np.log1p(-staying)]) @ self.counts.T
        )
        chances = self._ways * all_stay[self._thinned] * all_leave[self._left]
        return sparse.csc_array((chances, self._thinned, self._starts))

    def _matrix(self, counts: Ints) -> sparse.csc_array:
        size = len(self)
        return sparse.csc_array(
            (np.ones(size), self.index(counts), np.arange(size + 1)), (size,) * 2
        )


sibships = cache(Sibships)
