"""Derive positions from households, and count and log every change."""

from typing import NamedTuple

import numpy as np

from ..data.meanings import (
    ALONE,
    CHILD,
    INSTITUTION,
    LODGER,
    LONE_PARENT,
    NO_UNION,
    OTHER,
    PARTNER,
)
from ..data.space import Ints
from .households import Rules, cell_of
from .jit import inner, kernel
from .people import MOVED, NEW, NOBODY, People


class Books(NamedTuple):
    """What the kernels keep count of. The log's arrays are empty if no log is kept."""

    persons: Ints  # (flat cell)
    events: Ints  # (flat cell, column of flows)
    logged: Ints  # (1): the rows of the log in use
    person_id: Ints
    household_id: Ints
    partner_id: Ints
    flow: Ints  # the flat index of (position, column)


@inner
def record(people: People, books: Books, person: int, cell: int, column: int, origin: int) -> None:
    books.events[cell, column] += 1
    if len(books.flow):
        row, partner = books.logged[0], people.partner[person]
        books.person_id[row] = people.person_id[person]
        books.household_id[row] = people.household_id[person]
        books.partner_id[row] = NOBODY if partner == NOBODY else people.person_id[partner]
        books.flow[row] = origin * books.events.shape[1] + column
        books.logged[0] += 1


@kernel
def settle(people: People, rules: Rules, books: Books, newborn: bool) -> None:
    """Give everyone in a touched household the position that it implies.

    New records count as births if `newborn`, and otherwise as immigrants.
    """
    for person in range(len(people.mark)):
        if people.mark[person]:
            _settle_household(people, rules, books, person, newborn)


@inner
def _settle_household(
    people: People, rules: Rules, books: Books, first: int, newborn: bool
) -> None:
    # A family is a couple or a lone parent, with any children. It is known by its lowest adult row.
    family, several_families, children = NOBODY, False, 0
    member = first
    while True:
        adult = people.guardian[member]
        children += adult != NOBODY
        if adult == NOBODY and people.partner[member] != NOBODY:
            adult = member
        if adult != NOBODY:
            if people.partner[adult] != NOBODY:
                adult = min(adult, people.partner[adult])
            several_families |= family != NOBODY and family != adult
            family = adult
        member = people.next_member[member]
        if member == first:
            break

    has_couple = family != NOBODY and people.partner[family] != NOBODY
    union = people.union[family] if has_couple else NO_UNION
    children = min(children, rules.position_of.shape[2] - 1)
    while True:
        if family == NOBODY or several_families:
            role = OTHER
            if people.next_member[member] == member:
                role = INSTITUTION if people.household_id[member] == NOBODY else ALONE
        elif people.guardian[member] != NOBODY:
            role = CHILD
        elif people.partner[member] != NOBODY:
            role = PARTNER
        else:
            role = LONE_PARENT if member == family else LODGER
        position = rules.position_of[role, union, children]
        if position != people.position[member] or people.mark[member] & (MOVED | NEW):
            _take_position(people, rules, books, member, position, newborn)
        people.mark[member] = 0
        member = people.next_member[member]
        if member == first:
            return


@inner
def _take_position(
    people: People, rules: Rules, books: Books, person: int, position: int, newborn: bool
) -> None:
    count, columns = len(rules.role), books.events.shape[1]
    origin, cell = np.int64(people.position[person]), cell_of(people, rules, person)
    books.persons[cell - origin + position] += 1
    if position != origin or people.mark[person] & NEW:
        people.position_start[person] = rules.year
    people.position[person] = position
    if not people.mark[person] & NEW:
        books.persons[cell] -= 1
        column = np.int64(position)
    elif newborn:  # the record came with the mother's position, and is counted at her age
        cell += min(people.age[people.guardian[person]], rules.oldest_age) * count
        column = columns - 1 - count + position
    else:
        cell, origin, column = cell - origin + position, np.int64(position), columns - 1
    record(people, books, person, cell, column, origin)  # type: ignore[arg-type]
