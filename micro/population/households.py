"""What kernels do to households. A household is a ring of rows, linked by `next_member`."""

from typing import NamedTuple

from ...data.space import Ints
from ...data.states.meanings import NO_UNION
from ..numerics.jit import inner
from .people import GONE, MOVED, NOBODY, TOUCHED, UNKNOWN_YEAR, People


class Rules(NamedTuple):
    """The positions' meanings and the year, as kernels need them."""

    role: Ints  # (position)
    position_of: Ints  # (role, union, children)
    next_household: Ints  # (1)
    oldest_age: int  # the last age in tables, which stands for all above it
    year: int
    has_same_sex_couples: bool


@inner
def touch(people: People, person: int) -> None:
    people.mark[person] |= TOUCHED


@inner
def lives_privately(people: People, person: int) -> bool:
    return (
        person != NOBODY and people.position[person] != GONE and people.household[person] != NOBODY
    )


@inner
def is_dependant_of(people: People, child: int, adult: int) -> bool:
    """Whether the child belongs to the family of this adult and any partner."""
    guardian = people.guardian[child]
    return guardian >= 0 and (guardian == adult or guardian == people.partner[adult])


@inner
def count_dependants(people: People, adult: int) -> int:
    count, member = 0, people.next_member[adult]
    while member != adult:
        count += is_dependant_of(people, member, adult)
        member = people.next_member[member]
    return count


@inner
def splice(people: People, first: int, second: int) -> None:
    """Make one ring of two."""
    ring = people.next_member
    ring[first], ring[second] = ring[second], ring[first]


@inner
def leave_with_family(people: People, head: int) -> bool:
    """Cut a person, any partner and their children out of a household. Does anyone stay?"""
    people.guardian[head] = NOBODY
    stayer, member = NOBODY, people.next_member[head]
    people.next_member[head] = head
    while member != head:
        following = people.next_member[member]
        people.next_member[member] = member
        if member == people.partner[head] or is_dependant_of(people, member, head):
            splice(people, head, member)
        elif stayer == NOBODY:
            stayer = member
            touch(people, stayer)
        else:
            splice(people, stayer, member)
        member = following
    touch(people, head)
    return stayer != NOBODY


@inner
def relabel(people: People, first: int, household: int) -> None:
    member = first
    while True:
        if people.household[member] != household:
            people.household[member] = household
            people.mark[member] |= TOUCHED | MOVED
        member = people.next_member[member]
        if member == first:
            return


@inner
def found_household(people: People, rules: Rules, head: int) -> None:
    relabel(people, head, rules.next_household[0])
    rules.next_household[0] += 1


@inner
def set_up_home(people: People, rules: Rules, head: int) -> None:
    """A person and family get a household to themselves. If they have one, they keep it."""
    if leave_with_family(people, head) or people.household[head] == NOBODY:
        found_household(people, rules, head)


@inner
def move_in(people: People, head: int, host: int) -> None:
    """A person and family join the household of a host, who is not of that family."""
    leave_with_family(people, head)
    relabel(people, head, people.household[host])
    splice(people, head, host)


@inner
def unlink_partners(people: People, first: int, second: int) -> None:
    for person in (first, second):
        people.partner[person] = NOBODY
        people.couple_sex[person] = people.sex[person]
        people.mark[person] |= TOUCHED | MOVED


@inner
def forget_union(people: People, person: int) -> None:
    people.absent_partner[person] = NOBODY
    people.union[person] = NO_UNION
    people.union_start[person] = UNKNOWN_YEAR
