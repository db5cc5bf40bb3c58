"""Derive positions from households, and count and log every change."""

from typing import NamedTuple

import numpy as np

from ...data.space import Ints
from ...data.states.meanings import (
    ALONE,
    CHILD,
    INSTITUTION,
    LODGER,
    LONE_PARENT,
    NO_UNION,
    OTHER,
    PARTNER,
)
from ..numerics.jit import inner, kernel, lowest_bit, prefetch
from .households import Rules
from .people import GONE_CELL, LOOK_AHEAD, MOVED, NEW, NOBODY, Array, People, fetch_ahead


class Tallies(NamedTuple):
    """What the kernels keep count of."""

    persons: Ints  # (flat cell)
    events: Ints  # (flat cell, column of flows)
    logged: Ints  # (1): the entries in the log
    log: Ints  # (entry, 4): person, household, partner and flat flow; empty if no log is kept


@inner
def record(
    people: People, tallies: Tallies, person: int, cell: int, column: int, origin: int
) -> None:
    tallies.events[cell, column] += 1
    if len(tallies.log):
        entry, partner = tallies.logged[0], people.partner[person]
        tallies.log[entry, 0] = people.serial[person]
        tallies.log[entry, 1] = people.household[person]
        tallies.log[entry, 2] = NOBODY if partner == NOBODY else people.serial[partner]
        tallies.log[entry, 3] = origin * tallies.events.shape[1] + column
        tallies.logged[0] += 1


@kernel
def have_birthdays(people: People, rules: Rules, first: int, last: int) -> None:
    ages, cells = people.age[first:last], people.cell[first:last]
    for row in range(len(ages)):
        cells[row] += len(rules.role) * ((ages[row] < rules.oldest_age) & (cells[row] != GONE_CELL))
        ages[row] += 1


@kernel
def settle(
    people: People,
    rules: Rules,
    tallies: Tallies,
    first: int,
    last: int,
    words: Array,
    marked: Ints,
    newborn: bool,
) -> None:
    """Give everyone in a touched household the position that it implies.

    It takes the households whose lowest marked row lies in this run, and leaves the marks as they
    are, so threads can take one run each. `words` are the run's marks, eight at a time. New
    records count as births if `newborn`, and otherwise as immigrants.
    """
    count = 0
    for word in range(len(words)):
        marks = words[word]
        while marks:
            byte = lowest_bit(marks) >> 3
            marked[count], count = first + 8 * word + byte, count + 1
            marks &= ~(np.uint64(255) << np.uint64(8 * byte))
    for row in range(first + 8 * len(words), last):
        marked[count], count = row, count + (people.mark[row] != 0)
    marked = marked[:count]
    for index in range(count):
        fetch_ahead(people, marked, index)
        prefetch(people.mark, marked[min(index + LOOK_AHEAD, count - 1)])
        if len(tallies.log):
            prefetch(people.serial, marked[min(index + LOOK_AHEAD, count - 1)])
        _settle_household(people, rules, tallies, marked[index], newborn)


@inner
def _settle_household(
    people: People, rules: Rules, tallies: Tallies, first: int, newborn: bool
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
        if member < first and people.mark[member]:
            return

    has_couple = family != NOBODY and people.partner[family] != NOBODY
    union = people.union[family] if has_couple else NO_UNION
    children = min(children, rules.position_of.shape[2] - 1)
    while True:
        if people.next_member[member] == member:
            role = INSTITUTION if people.household[member] == NOBODY else ALONE
        else:
            has_partner = people.partner[member] != NOBODY
            role = role_in_household(people, member, has_partner, family, several_families)
        position = rules.position_of[role, union, children]
        if position != people.position[member] or people.mark[member] & (MOVED | NEW):
            _take_position(people, rules, tallies, member, position, newborn)
        member = people.next_member[member]
        if member == first:
            return


@inner
def role_in_household(
    people: People, member: int, has_partner: bool, family: int, several_families: bool
) -> int:
    """For one who does not live alone. `family` is an adult of the household's family, if any."""
    if family == NOBODY or several_families:
        return OTHER
    if people.guardian[member] != NOBODY:
        return CHILD
    if has_partner:
        return PARTNER
    return LONE_PARENT if member == family else LODGER


@inner
def _take_position(
    people: People, rules: Rules, tallies: Tallies, person: int, position: int, newborn: bool
) -> None:
    count, columns = len(rules.role), tallies.events.shape[1]
    origin, column, is_new = int(people.position[person]), int(position), people.mark[person] & NEW
    if is_new:
        age = min(people.age[person], rules.oldest_age)
        band = (people.sex[person] * (rules.oldest_age + 1) + age) * count
    else:
        band = people.cell[person] - origin
        tallies.persons[band + origin] -= 1
    tallies.persons[band + position] += 1
    people.position[person], people.cell[person] = position, band + position
    if is_new or position != origin:
        people.position_start[person] = rules.year
    if is_new and newborn:  # the record came with the mother's position, and counts at her age
        band += people.cell[people.guardian[person]] // count * count
        column += columns - 1 - count
    elif is_new:
        origin, column = int(position), columns - 1
    record(people, tallies, person, band + origin, column, origin)
