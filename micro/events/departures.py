"""Kernels: people die, emigrate and enter institutions."""

from ...data.space import Ints
from ...data.states.meanings import MARRIED
from ..numerics.jit import inner, kernel
from ..population.households import Rules, forget_union, leave_with_family, unlink_partners
from ..population.people import (
    GONE,
    GONE_CELL,
    MOVED,
    NOBODY,
    ORPHANED,
    TOUCHED,
    WIDOWED,
    People,
    fetch_all_ahead,
)
from ..population.positions import Tallies, record


@kernel
def die(
    people: People, rules: Rules, tallies: Tallies, persons: Ints, column: int, orphans: Ints
) -> int:
    """This and `enter_institution` list the new orphans, and return how many they are."""
    count = 0
    for index in range(len(persons)):
        fetch_all_ahead(people, persons, index)
        person = persons[index]
        count = _leave_household(people, person, orphans, count)
        survivor = people.absent_partner[person]
        if survivor != NOBODY and people.union[survivor] == MARRIED:
            people.marital_status[survivor] = WIDOWED
        _exit(people, rules, tallies, person, column)
    return count


@kernel
def emigrate(
    people: People, rules: Rules, tallies: Tallies, heads: Ints, columns: Ints, gone: Ints
) -> int:
    """Each person leaves with any partner and their children. Returns how many are in `gone`."""
    count = 0
    for index in range(len(heads)):
        member = heads[index]
        if people.position[member] != GONE:
            leave_with_family(people, member)
        while people.position[member] != GONE:
            following = people.next_member[member]
            _exit(people, rules, tallies, member, columns[index])
            gone[count], count, member = member, count + 1, following
    return count


@kernel
def enter_institution(people: People, persons: Ints, orphans: Ints) -> int:
    count = 0
    for index in range(len(persons)):
        fetch_all_ahead(people, persons, index)
        person = persons[index]
        count = _leave_household(people, person, orphans, count)
        people.household[person] = NOBODY
        people.mark[person] |= TOUCHED | MOVED
    return count


@inner
def _leave_household(people: People, person: int, orphans: Ints, count: int) -> int:
    """The person goes alone. A partner takes over the children; without one they are orphans."""
    partner, member = people.partner[person], people.next_member[person]
    while member != person:
        if people.guardian[member] == person:
            people.guardian[member] = ORPHANED if partner == NOBODY else partner
            if partner == NOBODY:
                orphans[count], count = member, count + 1
        member = people.next_member[member]
    if partner != NOBODY:
        unlink_partners(people, person, partner)
        people.absent_partner[person], people.absent_partner[partner] = partner, person
    leave_with_family(people, person)
    return count


@inner
def _exit(people: People, rules: Rules, tallies: Tallies, person: int, column: int) -> None:
    if people.absent_partner[person] != NOBODY:
        forget_union(people, people.absent_partner[person])
        forget_union(people, person)
    people.household[person] = people.partner[person] = people.guardian[person] = NOBODY
    cell = people.cell[person]
    tallies.persons[cell] -= 1
    record(people, tallies, person, cell, column, people.position[person])
    people.position[person], people.cell[person] = GONE, GONE_CELL
    people.couple_sex[person] = people.sex[person]
    people.position_start[person], people.mark[person] = rules.year, 0
    people.next_member[person] = person
