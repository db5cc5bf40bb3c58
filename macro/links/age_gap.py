"""The preference for a partner's age, which the link tables and the partner market share."""

from functools import cache

import numpy as np

from ...data.space import Floats, Ints

WIDEST_AGE_GAP = 30


def age_gap_affinity(gap: Ints, mean: float, sd: float) -> Floats:
    """Student's t with five degrees of freedom over the man's age less the woman's."""
    deviation = gap - mean
    density = (1 + deviation**2 / (3 * sd**2)) ** -3
    return density * (np.abs(deviation) <= WIDEST_AGE_GAP)


@cache
def by_ages(span: int, mean: float, sd: float) -> Floats:
    """The same by (her age, his age)."""
    return age_gap_affinity(np.arange(span) - np.arange(span)[:, None], mean, sd)


def cohort_affinity(cohorts: Ints, step: int, mean: float, sd: float) -> Floats:
    """The same by (her cohort, his cohort), and nowhere quite zero."""
    within = np.subtract.outer(np.arange(step), np.arange(step)).ravel()
    gaps = (cohorts - cohorts[:, None])[..., None] + within
    return age_gap_affinity(gaps, mean, sd).mean(axis=-1) + 1e-9
