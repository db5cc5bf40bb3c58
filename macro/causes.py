"""Why each event happens. The causes that people draw have the names of the event log's."""

from functools import lru_cache

import numpy as np

from ..data.space import Floats, Ints, Mask, StateSpace
from ..data.states.frames import Cells, nonzero_cells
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
from .links.widowhood import as_flows, survivors
from .shares import shared_out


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
    settings = meanings.settings
    away = (ALONE, *sharing, *[INSTITUTION] * (settings.institution_age < settings.child_limit))
    marriage = moves((PARTNER,), (PARTNER,))
    marriage[:, space.moves] &= meanings.union[:, None] < meanings.union
    causes = {
        "birth": columns(space.births),
        "death": columns(space.death),
        "emigration": columns(space.leaving) & ~columns(space.death),
        "immigration": columns(space.immigrants),
        "return_home": moves(away, (CHILD,)),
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


def cells_by_cause(
    space: StateSpace, meanings: Meanings, interval: Interval, widowed: Floats, *, closed: bool
) -> dict[str, Cells]:
    """An interval's events in accounts that add up to them."""
    places = _places_of_causes(space, meanings, closed)
    events = np.minimum(interval.rates * exposure(space, interval.person_years), interval.events)

    def account(cause: str) -> Floats:
        flows = np.zeros(space.flow_shape)
        flows.ravel()[places[cause]] = events.take(places[cause])
        return flows

    def cells(cause: str) -> Cells:
        found, values = nonzero_cells(events.take(places[cause]))
        return Cells(places[cause][found], values)

    coming_of_age = interval.events - events + account("coming_of_age")
    # Whoever comes home from an institution ends a partner's time alone, at a like age.
    reunion, (couples, single) = account("reunion"), survivors(meanings)
    returned = reunion[..., couples].sum(axis=2)[::-1]
    room = events[:, :, single, couples]
    waiting = shared_out(returned.sum(axis=1, keepdims=True), returned + 1e-6 * room, room)
    reunion[:, :, single, couples] = waiting
    events[:, :, single, couples] -= waiting
    separated = events[:, :, couples, single] - widowed[..., couples]
    events[:, :, couples, single] = np.maximum(separated, 0)
    shared = {
        "reunion": reunion,
        "widowhood": as_flows(space, meanings, widowed),
        "coming_of_age": coming_of_age,
    }
    return {
        cause: nonzero_cells(shared[cause]) if cause in shared else cells(cause) for cause in places
    }


@lru_cache(maxsize=4)
def _places_of_causes(space: StateSpace, meanings: Meanings, closed: bool) -> dict[str, Ints]:
    """The flat cells of flows in which the rates' events have each cause."""
    masks = {
        cause: np.broadcast_to(flows, space.flow_shape).copy()
        for cause, flows in flows_of_causes(space, meanings).items()
    }
    minors = space.cohorts + space.step < ADULT_AGE  # by their age at the end
    with_family = np.outer(minors, meanings.role != INSTITUTION)
    for cause in ("return_home", "moving_in"):
        masks["family"][:, with_family] |= masks[cause][:, with_family]
        masks[cause][:, with_family] = False
    masks["widowhood"], masks["coming_of_age"] = np.zeros((2, *space.flow_shape), dtype=bool)
    # Only a closed bridge tells a move just before the limit from reaching it.
    if space.step > 1 or not closed:
        reaches = space.cohorts + space.step >= meanings.settings.child_limit
        at_limit = np.outer(reaches, meanings.role == CHILD)[..., None]
        own = "moving_out" if meanings.by_family else "moving_in"
        masks["coming_of_age"] = masks[own] & at_limit
        masks[own] &= ~at_limit
    return {cause: np.flatnonzero(mask) for cause, mask in masks.items()}
