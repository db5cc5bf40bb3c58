"""Kernels: people die, emigrate and enter institutions."""

from ..data.meanings import MARRIED
from ..data.space import Ints
from .households import Rules, cell_of, forget_union, leave_with_family, unlink_partners
from .jit import inner, kernel
from .people import GONE, MOVED, NOBODY, ORPHANED, TOUCHED, WIDOWED, People
from .positions import Books, record


@kernel
def die(people: People, rules: Rules, books: Books, persons: Ints, column: int) -> None:
    for person in persons:
        _leave_household(people, person)
        survivor = people.absent_partner[person]
        if survivor != NOBODY and people.union[survivor] == MARRIED:
            people.marital_status[survivor] = WIDOWED
        _exit(people, rules, books, person, column)


@kernel
def emigrate(people: People, rules: Rules, books: Books, heads: Ints, columns: Ints) -> None:
    """Each person leaves with any partner and their children."""
    for index in range(len(heads)):
        head = heads[index]
        if people.position[head] == GONE:
            continue
        leave_with_family(people, head)
        member = head
        while people.position[member] != GONE:
            following = people.next_member[member]
            _exit(people, rules, books, member, columns[index])
            member = following


@kernel
def enter_institution(people: People, persons: Ints) -> None:
    for person in persons:
        _leave_household(people, person)
        people.household_id[person] = NOBODY
        people.mark[person] |= TOUCHED | MOVED


@inner
def _leave_household(people: People, person: int) -> None:
    """The person goes alone. A partner takes over the children; without one they are orphans."""
    partner, member = people.partner[person], people.next_member[person]
    while member != person:
        if people.guardian[member] == person:
            people.guardian[member] = ORPHANED if partner == NOBODY else partner
        member = people.next_member[member]
    if partner != NOBODY:
        unlink_partners(people, person, partner)
        people.absent_partner[person], people.absent_partner[partner] = partner, person
    leave_with_family(people, person)


@inner
def _exit(people: People, rules: Rules, books: Books, person: int, column: int) -> None:
    if people.absent_partner[person] != NOBODY:
        forget_union(people, people.absent_partner[person])
        forget_union(people, person)
    people.household_id[person] = people.partner[person] = people.guardian[person] = NOBODY
    cell = cell_of(people, rules, person)
    books.persons[cell] -= 1
    record(people, books, person, cell, column, people.position[person])
    people.position[person], people.mark[person] = GONE, 0
