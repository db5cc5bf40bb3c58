"""Kernels: whether a shortlisted person can have an event, and whom else it would move.

Each fills `weights`, by which the person's risk is multiplied, and `companions`, the cells of the
others concerned. They come filled with 1 and NOBODY.
"""

from ...data.space import Floats, Ints
from ...data.states.meanings import ADULT_AGE, CHILD, LONE_PARENT, OTHER, PARTNER
from ..numerics.jit import inner, kernel, prefetch
from ..population.households import Rules, count_dependants, is_dependant_of, lives_privately
from ..population.people import LOOK_AHEAD, NOBODY, People, fetch_ahead
from .children import parental_home


@kernel
def with_partner(
    people: People, rules: Rules, rows: Ints, weights: Floats, companions: Ints
) -> None:
    for index in range(len(rows)):
        later = rows[min(index + LOOK_AHEAD, len(rows) - 1)]
        prefetch(people.partner, later)
        prefetch(people.cell, later)
        partner = people.partner[rows[index]]
        if partner != NOBODY:
            companions[index, 0] = people.cell[partner]


@kernel
def with_family(
    people: People, rules: Rules, rows: Ints, weights: Floats, companions: Ints
) -> None:
    """The partner and the children, as many as there is room for. Only a family's head counts."""
    for index in range(len(rows)):
        fetch_ahead(people, rows, index)
        head = rows[index]
        if people.guardian[head] != NOBODY or (
            people.partner[head] != NOBODY and people.couple_sex[head]
        ):
            weights[index] = 0
        _note_family(people, rules, head, companions, index, True)


@kernel
def with_parental_home(
    people: People, rules: Rules, rows: Ints, weights: Floats, companions: Ints
) -> None:
    for index in range(len(rows)):
        fetch_ahead(people, rows, index)
        weights[index] = parental_home(people, rules, rows[index]) != NOBODY


@kernel
def with_waiting_partner(
    people: People, rules: Rules, rows: Ints, weights: Floats, companions: Ints
) -> None:
    for index in range(len(rows)):
        weights[index] = lives_privately(people, people.absent_partner[rows[index]])


@kernel
def with_those_left(
    people: People, rules: Rules, rows: Ints, weights: Floats, companions: Ints
) -> None:
    """A child's parents, if their position would fall; or the children of an "other"."""
    for index in range(len(rows)):
        fetch_ahead(people, rows, index)
        person = rows[index]
        role = rules.role[people.position[person]]
        if role == CHILD:
            guardian = people.guardian[person]
            if _would_fall(people, rules, guardian):
                companions[index, 0] = people.cell[guardian]
                if people.partner[guardian] != NOBODY:
                    companions[index, 1] = people.cell[people.partner[guardian]]
        elif role == OTHER:
            weights[index] = 1 / _others_freed(people, rules, person)
            _note_family(people, rules, person, companions, index, False)


@inner
def _note_family(
    people: People, rules: Rules, head: int, companions: Ints, index: int, partner_too: bool
) -> None:
    found, member = 0, people.next_member[head]
    while member != head and found < companions.shape[1]:
        if is_dependant_of(people, member, head) or (
            partner_too and member == people.partner[head]
        ):
            companions[index, found] = people.cell[member]
            found += 1
        member = people.next_member[member]


@inner
def _would_fall(people: People, rules: Rules, guardian: int) -> bool:
    children = count_dependants(people, guardian)
    if children >= rules.position_of.shape[2]:
        return False
    role = rules.role[people.position[guardian]]
    union = people.union[guardian] if role == PARTNER else 0
    return rules.position_of[role, union, children - 1] != people.position[guardian]


@inner
def _others_freed(people: People, rules: Rules, person: int) -> int:
    """How many adults cease to be "other" when this one moves out, counting this one.

    Any of them could have been drawn with the same effect, so each bears a part of the risk.
    """
    size, heads, member = 1, 0, people.next_member[person]
    in_family = False
    while member != person:
        size += 1
        in_family |= rules.role[people.position[member]] in (PARTNER, LONE_PARENT)
        member = people.next_member[member]
    if in_family:
        return 1
    if people.partner[person] == NOBODY and not count_dependants(people, person):
        return 2 if size == 2 else 1
    for _ in range(size):
        heads += people.age[member] >= ADULT_AGE
        member = people.next_member[member]
    return heads
