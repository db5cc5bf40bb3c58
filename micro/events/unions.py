"""Kernels: couples form, marry and part."""

import numpy as np

from ...data.space import Ints
from ...data.states.meanings import ALONE, LONE_PARENT, MARRIED
from ..numerics.jit import inner, kernel
from ..population.households import (
    Rules,
    forget_union,
    is_dependant_of,
    lives_privately,
    move_in,
    set_up_home,
    touch,
    unlink_partners,
)
from ..population.people import (
    DIVORCED,
    IN_MARRIAGE,
    MOVED,
    NOBODY,
    TOUCHED,
    People,
    fetch_all_ahead,
)

ALL_CHILDREN = 127
SWAPS_TRIED = 8


@kernel
def unite(people: People, rules: Rules, women: Ints, men: Ints, union: int) -> None:
    """Each pair becomes a couple. Close kin swap with a later pair, or get NOBODY for a man."""
    count = len(women)
    for pair in range(count):
        fetch_all_ahead(people, women, pair)
        fetch_all_ahead(people, men, pair)
        for distance in range(1, min(SWAPS_TRIED, count - 1 - pair) + 1):
            if not _are_kin(people, women[pair], men[pair]):
                break
            other = pair + distance
            if not _are_kin(people, women[pair], men[other]):
                men[pair], men[other] = men[other], men[pair]
        woman, man = women[pair], men[pair]
        if _are_kin(people, woman, man):
            men[pair] = NOBODY
            continue
        for person in (woman, man):
            if people.absent_partner[person] != NOBODY:
                _break_up(people, person, people.absent_partner[person])
        _live_together(people, rules, woman, man)
        for person in (woman, man):
            people.union[person], people.union_start[person] = union, rules.year
            if union == MARRIED:
                people.marital_status[person] = IN_MARRIAGE


@kernel
def reunite(people: People, rules: Rules, residents: Ints) -> None:
    """Residents of institutions return to their partners."""
    for resident in residents:
        partner = people.absent_partner[resident]
        if lives_privately(people, partner):
            people.absent_partner[resident] = people.absent_partner[partner] = NOBODY
            _live_together(people, rules, resident, partner)


@kernel
def marry(people: People, women: Ints) -> None:
    for woman in women:
        for person in (woman, people.partner[woman]):
            people.union[person], people.marital_status[person] = MARRIED, IN_MARRIAGE
        touch(people, woman)


@kernel
def separate(people: People, rules: Rules, women: Ints, custody: Ints) -> None:
    """Each woman keeps `custody` children, but no child is parted from its only parent there."""
    for index in range(len(women)):
        fetch_all_ahead(people, women, index)
        woman, man = women[index], people.partner[women[index]]
        hers, member = 0, people.next_member[woman]
        while member != woman:
            hers += is_dependant_of(people, member, woman) and _only_parent(
                people, member, woman, man
            )
            member = people.next_member[member]
        his, member = 0, people.next_member[woman]
        while member != woman:
            if is_dependant_of(people, member, woman):
                if _only_parent(people, member, woman, man):
                    people.guardian[member] = woman
                elif hers < custody[index] and not _only_parent(people, member, man, woman):
                    people.guardian[member] = woman
                    hers += 1
                else:
                    people.guardian[member] = man
                    his += 1
            member = people.next_member[member]
        unlink_partners(people, woman, man)
        _break_up(people, woman, man)
        set_up_home(people, rules, woman if his > hers else man)


@inner
def _live_together(people: People, rules: Rules, woman: int, man: int) -> None:
    """The one with the stronger claim to a home keeps it, with any lodgers."""
    host, guest = woman, man
    if _claim_to_home(people, rules, man) > _claim_to_home(people, rules, woman):
        host, guest = man, woman
    if _claim_to_home(people, rules, host) == 0:
        set_up_home(people, rules, host)
    move_in(people, guest, host)
    people.partner[woman], people.partner[man] = man, woman
    if people.sex[woman] == people.sex[man]:
        people.couple_sex[woman], people.couple_sex[man] = 0, 1
    people.mark[host] |= TOUCHED | MOVED
    people.mark[guest] |= TOUCHED | MOVED


@inner
def _claim_to_home(people: People, rules: Rules, person: int) -> int:
    role = rules.role[people.position[person]]
    return 2 * (role == LONE_PARENT) + (role == ALONE)


@inner
def _break_up(people: People, first: int, second: int) -> None:
    for person in (first, second):
        if people.union[person] == MARRIED:
            people.marital_status[person] = DIVORCED
        forget_union(people, person)


@inner
def _is_parent(people: People, adult: int, child: int) -> bool:
    serial = people.serial[adult]
    return serial == people.mother[child] or serial == people.father[child]


@inner
def _only_parent(people: People, child: int, adult: int, other: int) -> bool:
    return _is_parent(people, adult, child) and not _is_parent(people, other, child)


@inner
def _are_kin(people: People, first: int, second: int) -> bool:
    """Parent or guardian and child, or children of one parent."""
    mother, father = people.mother[first], people.father[first]
    return bool(
        np.bool_(mother != NOBODY and mother == people.mother[second])
        | (father != NOBODY and father == people.father[second])
        | _is_parent(people, first, second)
        | _is_parent(people, second, first)
        | (people.guardian[first] == second)
        | (people.guardian[second] == first)
    )
