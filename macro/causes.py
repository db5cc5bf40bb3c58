"""Why each event happens. The causes that people draw have the names of the event log's."""

import numpy as np

from ..data.space import Floats, Mask, StateSpace
from ..data.states.meanings import (
    ADULT_AGE,
    ALONE,
    CHILD,
    INSTITUTION,
    LODGER,
    LONE_PARENT,
    OTHER,
    PARTNER,
    Meanings,
)
from .engine import Interval, exposure
from .links.widowhood import as_flows, shared_out, survivors


def flows_of_causes(space: StateSpace, meanings: Meanings) -> dict[str, Mask]:
    """An adult's flows by (position, column). Those of separation hold widowhood too.

    "family" is the rest: a change in the number of children, or a child's move with the parents.
    """

    def columns(which: int | slice | Mask, of: slice = slice(None)) -> Mask:
        mask = np.zeros(space.flow_shape[2:], dtype=bool)
        mask[:, of][:, which] = True
        return mask

    def moves(origins: tuple[int, ...], destinations: tuple[int, ...]) -> Mask:
        mask = columns(meanings.has_role(*destinations), space.moves)
        mask[np.diag_indices(len(mask))] = False
        return mask & meanings.has_role(*origins)[:, None]

    sharing, family = (LODGER, OTHER), (PARTNER, LONE_PARENT)
    marriage = moves((PARTNER,), (PARTNER,))
    marriage[:, space.moves] &= meanings.union[:, None] < meanings.union
    causes = {
        "birth": columns(space.births),
        "death": columns(space.death),
        "emigration": columns(space.leaving) & ~columns(space.death),
        "immigration": columns(space.immigrants),
        "return_home": moves((ALONE, *sharing), (CHILD,)),
        "reunion": moves((INSTITUTION,), (PARTNER,)),
        "moving_out": moves((CHILD, *sharing, INSTITUTION), (ALONE,))
        | moves(sharing, (LONE_PARENT,)),
        "moving_in": moves((CHILD, ALONE, *sharing, INSTITUTION, *family), sharing),
        "union": moves((CHILD, ALONE, *sharing, LONE_PARENT), (PARTNER,)),
        "marriage": marriage,
        "institution": moves((CHILD, ALONE, *sharing, *family), (INSTITUTION,)),
        "separation": moves((PARTNER,), (ALONE, LONE_PARENT)),
    }
    return causes | {"family": ~np.logical_or.reduce(list(causes.values()))}


def by_cause(
    space: StateSpace, meanings: Meanings, interval: Interval, widowed: Floats, *, closed: bool
) -> dict[str, Floats]:
    """An interval's events in accounts that add up to them."""
    by_rates = np.minimum(interval.rates * exposure(space, interval.person_years), interval.events)
    accounts = {
        cause: by_rates * flows for cause, flows in flows_of_causes(space, meanings).items()
    }
    minors = space.cohorts + space.step < ADULT_AGE  # by their age at the end
    for cause in ("return_home", "moving_in"):
        accounts["family"][:, minors] += accounts[cause][:, minors]
        accounts[cause][:, minors] = 0
    # Whoever comes home from an institution ends a partner's time alone, at a like age.
    couples, single = survivors(meanings)
    returned = accounts["reunion"][..., couples].sum(axis=2)[::-1]
    room = accounts["union"][:, :, single, couples]
    waiting = shared_out(returned.sum(axis=1, keepdims=True), returned + 1e-6 * room, room)
    accounts["reunion"][:, :, single, couples] = waiting
    accounts["union"][:, :, single, couples] -= waiting
    accounts["widowhood"] = as_flows(space, meanings, widowed)
    accounts["separation"] = np.maximum(accounts["separation"] - accounts["widowhood"], 0)
    accounts["coming_of_age"] = interval.events - by_rates
    # Only a closed bridge tells a move just before the limit from reaching it.
    if space.step > 1 or not closed:
        reaches = space.cohorts + space.step >= meanings.settings.child_limit
        at_limit = np.outer(reaches, meanings.role == CHILD)[..., None]
        accounts["coming_of_age"] += accounts["moving_in"] * at_limit
        accounts["moving_in"] *= ~at_limit
    return accounts
