"""Smooth curves over attained age, through the macro stage's rates by cohort."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..data.space import Floats, Mask, StateSpace
from ..data.states.limits import cohort_of_age, event_ages, within_cohorts
from ..data.states.meanings import ADULT_AGE, Meanings

# Beside a cohort with no events, a curve falls towards this share of its level.
FADE = 0.05


def allowed_ages(space: StateSpace, meanings: Meanings | None, rates: Floats) -> Mask:
    """Whether a flow may happen, by (year of the interval, sex, single cohort, position, column).

    Beyond the model's age limits, a move, birth or immigration that no cohort of young children
    has is taken to be an adult's.
    """
    limits = np.repeat(event_ages(space, meanings)[None], 2, axis=0)
    only_children = space.cohorts + 2 * space.step <= ADULT_AGE
    adult = rates[:, only_children].sum(axis=1, keepdims=True) == 0
    adult[..., space.leaving] = False
    limits[:, :ADULT_AGE] &= ~adult
    # A cohort whose events lie wholly outside the limits keeps them: the stocks must agree.
    reached = np.stack([within_cohorts(space, of_sex) for of_sex in limits])
    return limits | ~reached[:, cohort_of_age(space)].swapaxes(0, 1)


def age_curves(space: StateSpace, levels: Floats) -> Floats:
    """Positive curves by (single cohort, flow), from levels by (cohort, flow)."""
    padded = np.pad(levels, ((1, 1), (0, 0)))
    neighbours = np.maximum(padded[:-2], padded[2:])
    floor = np.where(neighbours > 0, FADE * neighbours, 1e-3 * FADE * levels.max(axis=0))
    return np.exp(through_cohorts(space, np.log(np.where(levels > 0, levels, floor + 1e-300))))


def through_cohorts(space: StateSpace, values: Floats) -> Floats:
    """Interpolate values by (cohort, flow) to (single cohort, flow), without overshooting."""
    # The mean age at the start of a year: the cohort 20-24 is 20 to 28 then, and 24 on average.
    centres = space.cohorts + space.step - 1.0
    centres[0] = (space.step - 1) / 3 - 1
    ages = space.annual.cohorts
    curve = PchipInterpolator(centres, values)
    inside = np.clip(ages, centres[0], centres[-1])
    # Beyond the ends the slope carries on but wears off, as mortality's does in very old age.
    beyond = 10 * np.tanh((ages - inside) / 10)
    return curve(inside) + beyond[:, None] * np.clip(curve(inside, 1), -0.5, 0.1)
