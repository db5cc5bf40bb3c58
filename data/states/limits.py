"""The single ages at which each position can be held and each event can happen."""

import numpy as np

from ..space import Ints, Mask, StateSpace
from .meanings import ADULT_AGE, CHILD, OLDEST_MOTHER, Meanings


def position_ages(space: StateSpace, meanings: Meanings | None) -> Mask:
    """Whether a position can be held, by (single age, position)."""
    age = space.annual.ages[:, None]
    if meanings is None:
        return np.ones((len(age), len(space.positions)), dtype=bool)
    youngest, oldest = meanings.age_limits
    return (youngest <= age) & (age <= oldest)


def event_ages(space: StateSpace, meanings: Meanings | None) -> Mask:
    """Whether an event can happen, by (single-year cohort, position, column of flows).

    A single-year cohort's index is also its age at the end of the year.
    """
    age = np.arange(len(space.annual.cohorts))[:, None, None]
    allowed = np.ones(space.annual.flow_shape[1:], dtype=bool)
    allowed[..., space.births] = (age >= ADULT_AGE) & (age <= OLDEST_MOTHER)
    if meanings is not None:
        youngest, oldest = meanings.age_limits
        fits = (youngest <= age) & (age <= oldest)
        # A step from one child's position to another follows the parents, at any age.
        stays_child = np.outer(meanings.role == CHILD, meanings.role == CHILD)
        allowed[..., space.moves] = fits | stays_child
        allowed[..., space.births] &= youngest == 0
        allowed[..., space.immigrants] = fits[:, 0]
    return allowed


def cohort_of_age(space: StateSpace) -> Ints:
    """The macro cohort of each single-year cohort, by (year of the interval, single cohort)."""
    age_at_start = space.annual.cohorts - np.arange(space.step)[:, None]
    return np.minimum(age_at_start, space.open_age) // space.step + 1


def within_cohorts(space: StateSpace, allowed: Mask) -> Mask:
    """Whether each macro cohort passes through an allowed single age during an interval."""
    cohort = cohort_of_age(space)
    return np.stack(
        [allowed[(cohort == index).any(axis=0)].any(axis=0) for index in range(len(space.cohorts))]
    )
