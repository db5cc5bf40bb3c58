"""Assumed rates for those whom the donor counts as "other": grown children and young residents.

They only give the fit something to scale.
"""

import numpy as np

from ...data.model.model import Model
from ...data.space import Floats
from ...data.states.meanings import ALONE, CHILD, INSTITUTION, OTHER, PARTNER
from ..engine import as_cohorts
from .coarse_counts import ratio

YOUNG_RESIDENTS_LEAVE = 0.1  # a year. Assumed.


def under_own_definitions(model: Model, donor: Model, flows: Floats) -> Floats:
    """The donor's rates, with those of the ages at which only the model has the position."""
    assert donor.meanings is not None
    theirs, flows = donor.meanings.settings, flows.copy()
    _add_grown_children(model, theirs.child_limit, flows)
    _add_young_residents(model, theirs.institution_age, flows)
    return flows


def _add_grown_children(model: Model, donors_limit: int, flows: Floats) -> None:
    """They leave home and die as the donor's "others", most of whom live with a parent.

    Those who live alone move in with a parent or with others in proportion to the two's numbers.
    """
    space, meanings = model.space, model.meanings
    assert meanings is not None
    if meanings.settings.child_limit <= donors_limit:
        return
    child, alone, other = meanings.position_of[CHILD, 0, 0], meanings.single_with(0), meanings.other
    # By family position nobody is "other", and the donor's count as single.
    like, grown = alone if meanings.by_family else other, space.cohorts + space.step >= donors_limit
    ways = np.append(np.flatnonzero(meanings.has_role(ALONE, PARTNER, INSTITUTION)), space.death)
    reached = np.flatnonzero(grown & (space.cohorts >= donors_limit))
    flows[:, reached, child] = 0
    flows[:, reached[:, None], child, ways] = flows[:, reached[:, None], like, ways]
    if meanings.by_family:
        flows[:, reached, child, alone] = flows[:, reached[0] - 1, child, alone][:, None]
        flows[:, reached, child, space.births] = flows[:, reached, alone, space.births]
        return
    persons = as_cohorts(model.stocks)[:, grown]
    at_home = ratio(persons[..., child], persons[..., [child, other]].sum(axis=-1))
    moving_in = flows[:, grown, alone, other]
    flows[:, grown, alone, child] = moving_in * at_home
    flows[:, grown, alone, other] = moving_in * (1 - at_home)
    # The donor's rate at its limit is that of growing up. The last one before it is of moving.
    flows[:, grown, child, other] = flows[:, grown.argmax() - 1, child, other][:, None] * (
        1 - at_home
    )


def _add_young_residents(model: Model, donors_age: int, flows: Floats) -> None:
    """Those without a family of their own enter at the rate that makes up for who leaves."""
    space, meanings = model.space, model.meanings
    assert meanings is not None
    young = (space.cohorts < donors_age) & (
        space.cohorts + 2 * space.step > meanings.settings.institution_age
    )
    if meanings.settings.institution_age >= donors_age:
        return
    resident, single = (
        meanings.position_of[INSTITUTION, 0, 0],
        meanings.has_role(CHILD, ALONE, OTHER),
    )
    persons = model.stocks[:, np.flatnonzero(young)]  # the age group that each cohort enters
    entering = YOUNG_RESIDENTS_LEAVE * ratio(persons[..., resident], persons @ single)
    own, homes = flows[:, young], persons * meanings.has_role(CHILD, ALONE)
    own[..., resident] = np.maximum(own[..., resident], entering[..., None] * single)
    returns = ratio(homes, homes.sum(axis=-1, keepdims=True))
    own[:, :, resident, space.moves] = YOUNG_RESIDENTS_LEAVE * returns
    own[:, :, resident, space.death] = own[..., space.death][..., single].max(axis=-1)
    flows[:, young] = own
