"""The children fit their parents' positions.

A family with a fixed number has room for exactly that many. Those that remain, the *surplus*, live
in the open families (3+), on top of their minimum, and so must never be fewer than none.
"""

from collections.abc import Iterator

import numpy as np

from ....data.space import FEMALE, Floats, StateSpace
from ....data.states.meanings import (
    CHILD,
    LONE_PARENT,
    OTHER,
    PARTNER,
    Meanings,
)
from .rows import Row, no_weights


def birth_rows(space: StateSpace, meanings: Meanings) -> Iterator[Row]:
    """Each birth raises the mother's position, unless it is open."""
    for mother, raised in enumerate(meanings.after_birth):
        if raised != mother:
            weights = no_weights(space)
            weights[FEMALE, mother, raised], weights[:, mother, space.births] = 1, -1
            yield Row(f"births in {space.positions[mother]}", weights)


def surplus_children(meanings: Meanings, persons: Floats) -> Floats:
    """By position of the children, from persons by position."""
    room = persons * _family_share(meanings) * meanings.children
    return persons - np.bincount(meanings.childs_position, room, len(persons))


def _family_share(meanings: Meanings) -> Floats:
    """The part of a family that each adult stands for."""
    return meanings.households_per_person * meanings.has_role(PARTNER, LONE_PARENT)


def leaving_shared_homes(space: StateSpace, meanings: Meanings) -> Row:
    """A floor: an "other" becomes a lone parent only if enough children come along."""
    weights, other = no_weights(space), meanings.role == OTHER
    children = 1.0 * (meanings.role == CHILD) - meanings.children * (meanings.role == LONE_PARENT)
    weights[:, other, space.moves] = children
    return Row("lone parents who leave a shared home", weights)


def surplus_floors(
    space: StateSpace, meanings: Meanings, start: Floats, aged_out: Floats
) -> Iterator[Row]:
    """For each position of children, the surplus at the interval's end is not negative."""
    surplus = surplus_children(meanings, start.sum(axis=(0, 1)))
    room = _family_share(meanings) * meanings.children
    for child in np.flatnonzero(meanings.role == CHILD):
        # What a person in each position adds to the surplus
        values = np.eye(len(room))[child] - room * (meanings.childs_position == child)
        weights = no_weights(space)
        weights[..., space.moves] = values - values[:, None]
        weights[..., space.leaving] = -values[:, None]
        weights[..., space.births] = values
        weights[..., space.immigrants] = values
        name = f"the children in {space.positions[child]}"
        yield Row(name, weights, aged_out[child] - surplus[child])
