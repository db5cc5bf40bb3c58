"""New unions, matched between the sexes age by age, and the widowhood that an input holds.

Consistency relates only totals over all ages. With borrowed rates that is too little: old men would
marry young women for decades, until no young husbands were left to become fathers.
"""

import numpy as np

from ...data.model.model import Model
from ...data.space import Floats, Ints
from ...data.states.meanings import INSTITUTION, PARTNER
from ..links.widowhood import as_flows, at_mean_age_gap
from .coarse_counts import with_partners

LARGEST_FACTOR = 3.0
MATCHING_ROUNDS = 4


def matched_by_age(model: Model, flows: Floats, years: Floats) -> Floats:
    """Each sex's unions at an age move to their harmonic mean with those of the partners' ages."""
    space, meanings, flows = model.space, model.meanings, flows.copy()
    assert meanings is not None
    gap = meanings.settings.age_gap_mean
    free = ~meanings.has_role(PARTNER, INSTITUTION)  # a resident's return is no choice of partner
    for couple in np.flatnonzero(meanings.role == PARTNER):
        unions = (flows[..., couple] * years)[..., free].sum(axis=2)
        flows[..., free, couple] *= _matching(unions, space.cohorts, gap)[..., None]
    return flows


def _matching(events: Floats, ages: Ints, gap: float) -> Floats:
    """Factors by (sex, age).

    One round leaves a difference at the ages where the sexes are far apart. Consistency would
    spread that over all ages, and so take young husbands to make up for old ones.
    """
    factors = np.ones_like(events)
    for _ in range(MATCHING_ROUNDS):
        own, theirs = with_partners(events * factors, ages, gap)
        factors = np.minimum(factors * (2 * theirs / (own + theirs)), LARGEST_FACTOR)
    return factors


def widowhood(model: Model, flows: Floats, years: Floats) -> Floats:
    """The rates that leave one survivor for each partner who dies or enters an institution."""
    assert model.meanings is not None
    widowed = at_mean_age_gap(model.space, model.meanings, flows, years)
    return as_flows(model.space, model.meanings, widowed)
