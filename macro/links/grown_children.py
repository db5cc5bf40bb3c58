"""If children may stay at home for decades, their mother's age tells those of the last class."""

import numpy as np

from ...data.space import Floats

FITTING_ROUNDS = 20


class GrownChildren:
    """The last class's children by their own cohort and their family's.

    `at_birth` is the mother's age at their birth, by (kind, the head's cohort, the child's).
    """

    def __init__(self, at_birth: Floats, mean: float, spread: float) -> None:
        self._at_birth = at_birth
        exponents = -0.5 * ((at_birth - mean) / spread) ** 2
        self._affinity = np.exp(exponents - exponents.max(axis=-1, keepdims=True)) + 1e-12

    def ages_at_birth(self, children: Floats) -> Floats:
        """The mother's mean, by (kind, cohort), if the children's cohorts have these numbers."""
        return (self._shares(children + 1e-300) * self._at_birth).sum(axis=-1)

    def shares(self, held: Floats, children: Floats) -> Floats:
        """Of each family's children by cohort, so that both sides' numbers are met in proportion.

        `held` are the children by their families' (kind, cohort).
        """
        held, wanted = (part / (part.sum() + 1e-300) + 1e-12 for part in (held, children))
        factors = wanted.copy()
        for _ in range(FITTING_ROUNDS):
            factors *= wanted / np.tensordot(held, self._shares(factors), 2)
        return self._shares(factors)

    def _shares(self, factors: Floats) -> Floats:
        weights = self._affinity * (factors / factors.max())
        shares: Floats = weights / weights.sum(axis=-1, keepdims=True)
        return shares
