"""The children fit their parents' positions.

A family with a fixed number has room for exactly that many. Those that remain, the *surplus*, live
in the open families (3+), on top of their minimum, and so must never be fewer than none.
"""

from collections.abc import Iterator

import numpy as np

from ....data.space import FEMALE, Floats, StateSpace
from ....data.states.meanings import (
    ALONE,
    CHILD,
    INSTITUTION,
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


class ChildBalance:
    """For one position of children, in one interval."""

    def __init__(self, space: StateSpace, meanings: Meanings, start: Floats, child: int) -> None:
        self.space, self.meanings, self.child = space, meanings, child
        self.name = f"the children in {space.positions[child]}"
        self.share = _family_share(meanings)
        self.theirs = (meanings.childs_position == child) & (self.share > 0)

        persons = start.sum(axis=(0, 1))
        families = persons * self.share
        children = meanings.childs_position
        surplus = surplus_children(meanings, persons)
        open_families = np.bincount(children, families * meanings.open_ended, len(persons))
        extra = np.maximum(surplus, 0) / np.where(open_families > 0, open_families, np.inf)
        self.surplus = float(surplus[child])
        self.size = meanings.children + meanings.open_ended * extra[children]

    def floor(self, aged_out: float) -> Row:
        """The surplus at the interval's end is not negative."""
        room = self.share * self.meanings.children * self.theirs
        weights = self._stock_change(np.eye(len(room))[self.child] - room)
        return Row(self.name, weights, aged_out - self.surplus)

    def equations(self, aged_out: float, surplus: Floats | None) -> list[Row]:
        """Children come and go as the room for them does, or so as to leave a known surplus.

        Where a position is silent on children, parents show no sign of their going: no equation.
        """
        if (self.theirs & self.meanings.open_ended & (self.meanings.children == 0)).any():
            return []
        if surplus is not None:
            return [self.floor(aged_out + surplus[self.child])]
        weights = self._stock_change(np.eye(len(self.size))[self.child]) - self._room_change()
        return [Row(self.name, weights, aged_out)]

    def _stock_change(self, values: Floats) -> Floats:
        """What each flow adds to a weighted sum of the stocks."""
        space, weights = self.space, no_weights(self.space)
        weights[..., space.moves] = values - values[:, None]
        weights[..., space.leaving] = -values[:, None]
        weights[..., space.births] = values
        weights[..., space.immigrants] = values
        return weights

    def _room_change(self) -> Floats:
        """The children that each flow of adults adds to these families."""
        space, meanings, weights = self.space, self.meanings, no_weights(self.space)
        for origin in range(len(self.size)):
            for destination in range(len(self.size)):
                if origin != destination:
                    weights[:, origin, destination] = self._by_move(origin, destination)
        held = self.share * self.size * self.theirs
        weights[..., space.leaving] = -held[:, None]
        weights[..., space.death] *= meanings.role == LONE_PARENT  # a survivor keeps the children
        weights[..., space.births] = (self.theirs & meanings.open_ended)[:, None]
        given = meanings.settings.immigrant_children
        sizes = [
            given.get(name, size) for name, size in zip(space.positions, self.size, strict=True)
        ]
        weights[..., space.immigrants] = self.share * sizes * self.theirs
        return weights

    def _by_move(self, origin: int, destination: int) -> float:
        meanings, size, share, theirs = self.meanings, self.size, self.share, self.theirs
        before, after = meanings.role[origin], meanings.role[destination]
        least, least_after = meanings.children[origin], meanings.children[destination]
        crossing = int(theirs[destination]) - int(theirs[origin])
        if before == after == PARTNER or {before, after} <= {ALONE, LONE_PARENT}:
            part = max(share[origin], share[destination])
            if least_after >= least:
                return part * (
                    size[origin] * crossing + (least_after - least) * theirs[destination]
                )
            departures = departures_per_fall(size[origin], least, meanings.settings.lingering)
            return part * (
                least_after * crossing - (least - least_after - 1 + departures) * theirs[origin]
            )
        if after == PARTNER:
            return size[origin] * crossing
        if before == PARTNER and after == LONE_PARENT:
            return (
                max(size[origin], 1) if meanings.open_ended[destination] else least_after
            ) * crossing
        if before == PARTNER and after in (ALONE, INSTITUTION):
            return 0
        return (
            share[destination] * size[destination] * theirs[destination]
            - share[origin] * size[origin] * theirs[origin]
        )


def departures_per_fall(size: float, least: int, lingering: float) -> float:
    """How many children leave the families of an open position, for each fall from it.

    Only a family at its minimum falls. With a geometric number of extra children, that is one in
    1 + size - least. A large family loses children faster, though not in proportion, for most of
    them are young: the square root suits siblings born three years apart. At a `lingering` of 1
    it does so in proportion.
    """
    pace = size / least
    return (1 + size - least) * (pace**0.5 + lingering * (pace - pace**0.5))


def child_balances(space: StateSpace, meanings: Meanings, start: Floats) -> list[ChildBalance]:
    children = np.flatnonzero(meanings.role == CHILD).tolist()
    return [ChildBalance(space, meanings, start, child) for child in children]
