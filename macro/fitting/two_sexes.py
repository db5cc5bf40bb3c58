"""Couples' events, matched between the sexes age by age.

Consistency relates only totals over all ages. With borrowed rates that is too little: old men would
marry young women for decades, until no young husbands were left to become fathers.
"""

import numpy as np

from ...data.model.model import Model
from ...data.space import MALE, Floats, Ints
from ...data.states.meanings import ALONE, LONE_PARENT, OTHER, PARTNER
from ..links.widowhood import as_flows, at_mean_age_gap
from .coarse_counts import with_partners

LARGEST_FACTOR = 3.0
MATCHING_ROUNDS = 4


def matched_by_age(model: Model, flows: Floats, years: Floats) -> Floats:
    """Each sex's events at an age move to their harmonic mean with those of their partners' ages.

    Fathers follow the mothers all the way, for births are given.
    """
    space, meanings, flows = model.space, model.meanings, flows.copy()
    assert meanings is not None
    moves, unit = flows[..., space.moves], np.eye(len(space.positions), dtype=bool)
    couples, gap = meanings.has_role(PARTNER), meanings.settings.age_gap_mean
    for couple in np.flatnonzero(couples):
        kinds = [
            np.outer(~couples, unit[couple]),
            np.outer(unit[couple], meanings.has_role(ALONE, LONE_PARENT)),
            *(np.outer(unit[couple], to) for to in unit[meanings.has_role(PARTNER, OTHER)]),
        ]
        for kind in kinds:
            events = (moves * kind * years[..., None]).sum(axis=(2, 3))
            is_birth = bool(kind[couple, meanings.after_birth[couple]])
            moves[..., kind] *= _matching(events, space.cohorts, gap, is_birth)[..., None]
    return flows


def _matching(events: Floats, ages: Ints, gap: float, men_follow: bool) -> Floats:
    """Factors by (sex, age).

    One round leaves a difference at the ages where the sexes are far apart. Consistency would
    spread that over all ages, and so take young husbands to make up for old ones.
    """
    factors = np.ones_like(events)
    if men_follow:
        own, theirs = with_partners(events, ages, gap)
        factors[MALE] = np.minimum(theirs[MALE] / own[MALE], LARGEST_FACTOR)
        return factors
    for _ in range(MATCHING_ROUNDS):
        own, theirs = with_partners(events * factors, ages, gap)
        factors = np.minimum(factors * (2 * theirs / (own + theirs)), LARGEST_FACTOR)
    return factors


def widowhood(model: Model, flows: Floats, years: Floats) -> Floats:
    """The rates that leave one survivor for each partner who dies or enters an institution."""
    assert model.meanings is not None
    widowed = at_mean_age_gap(model.space, model.meanings, flows, years)
    return as_flows(model.space, model.meanings, widowed)
