"""The shares that each cohort comes to have, if it changes as the cohorts before it did.

A borrowed five-year matrix is scaled until it takes a cohort from its shares five years ago to
those it has now (iterative proportional fitting). Each destination thereby gets a log factor. The
factors of the five years before give their trend, which goes on, damped.
"""

from typing import NamedTuple

import numpy as np

from ...data.space import Floats
from .coarse_counts import ratio

# Assumed: this share of a cohort moves regardless of its position, so that no way is closed.
UNPATTERNED = 0.01
FAINTEST_SHARE = 1e-5
SCALING_ROUNDS = 100


class CohortFlows(NamedTuple):
    """The axes are sex, the age group that a cohort enters, and positions."""

    matrix: Floats  # (sex, age group, origin, destination), of those who stay in the population
    factors: Floats  # the logs, in the last interval
    trend: Floats  # their change in an interval

    def after(self, persons: Floats, damping: float) -> Floats:
        """The shares an interval later, if this part of the trend is repeated."""
        shares = ratio(persons, persons.sum(axis=-1, keepdims=True))
        return _moved(shares, self.matrix, self.factors + damping * self.trend)


def cohort_flows(borrowed: Floats, shares: Floats) -> CohortFlows:
    """`shares` are those of now, and of one and of two intervals ago."""
    now, before, earliest = shares
    matrix = ratio(borrowed, borrowed.sum(axis=-1, keepdims=True))
    matrix = (1 - UNPATTERNED) * matrix + UNPATTERNED * (now[:, :, None] + FAINTEST_SHARE)
    latest = _factors(before, now, matrix)
    return CohortFlows(matrix, latest, latest - _factors(earliest, before, matrix))


def _moved(shares: Floats, matrix: Floats, factors: Floats) -> Floats:
    # The newborn are taken to start as the youngest did.
    cohorts = np.concatenate([shares[:, :1], shares[:, :-1]], axis=1)
    scaled = matrix * np.exp(factors)[:, :, None]
    return np.einsum("sap,sapq->saq", cohorts, ratio(scaled, scaled.sum(axis=-1, keepdims=True)))


def _factors(before: Floats, after: Floats, matrix: Floats) -> Floats:
    factors = np.zeros_like(after)
    for _ in range(SCALING_ROUNDS):
        found = _moved(before, matrix, factors)
        factors += np.log((after + FAINTEST_SHARE) / (found + FAINTEST_SHARE))
    return factors
