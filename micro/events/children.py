"""Kernels: children are born, come of age, return home and are fostered."""

from ...data.space import FEMALE, Ints
from ...data.states.meanings import ADULT_AGE, ALONE, LONE_PARENT, PARTNER
from ..numerics.chance import Key, mix, uniform
from ..numerics.jit import inner, kernel
from ..population.households import (
    Rules,
    count_dependants,
    lives_privately,
    move_in,
    set_up_home,
    touch,
)
from ..population.people import GONE, NOBODY, ORPHANED, People, fetch_all_ahead, find_living

AGE_OF_MAJORITY = 18
FOSTER_AGES = (25, 60)
PROBES = 200


@kernel
def add_children(people: People, children: Ints, parents: Ints) -> None:
    """New records join their parents. A partner of the other sex is a parent too, if old enough."""
    for index in range(len(children)):
        fetch_all_ahead(people, parents, index)
        fetch_all_ahead(people, children, index)
        child, parent = children[index], parents[index]
        people.guardian[parent] = NOBODY  # a child with a child of her own heads a family
        _take_in(people, child, parent)
        partner = people.partner[parent]
        _record_parent(people, child, parent)
        if (
            partner != NOBODY
            and people.sex[partner] != people.sex[parent]
            and people.age[partner] - people.age[child] >= ADULT_AGE
        ):
            _record_parent(people, child, partner)


@kernel
def foster(people: People, children: Ints, guardians: Ints) -> None:
    for index in range(len(children)):
        _take_in(people, children[index], guardians[index])


@kernel
def come_of_age(people: People, first: int, last: int, child_limit: int) -> None:
    """Children at the limit stay where they live, but no longer belong to the family."""
    ages = people.age[first:last]
    for row in range(len(ages)):
        if ages[row] == child_limit and people.guardian[first + row] != NOBODY:
            people.guardian[first + row] = NOBODY
            touch(people, first + row)


@inner
def parental_home(people: People, rules: Rules, person: int) -> int:
    """The parent to whose family a person could return, or NOBODY."""
    if people.guardian[person] != NOBODY or people.partner[person] != NOBODY:
        return NOBODY
    if people.absent_partner[person] != NOBODY or count_dependants(people, person):
        return NOBODY
    for serial in (people.mother[person], people.father[person]):
        parent = find_living(people, serial)
        if _can_raise(people, parent):
            role = rules.role[people.position[parent]]
            if role == PARTNER or role == LONE_PARENT or role == ALONE:  # noqa: SIM109
                return parent
    return NOBODY


@kernel
def return_home(people: People, rules: Rules, persons: Ints) -> None:
    for person in persons:
        parent = parental_home(people, rules, person)
        if parent != NOBODY:
            _take_in(people, person, parent)


@kernel
def place_orphans(people: People, rules: Rules, orphans: Ints, key: Key) -> None:
    """Minors go to a parent, an adult at home, a grandparent or a foster family, in that order."""
    for orphan in orphans:
        if people.guardian[orphan] == ORPHANED and people.age[orphan] >= AGE_OF_MAJORITY:
            _release(people, rules, orphan)
    for orphan in orphans:
        if people.guardian[orphan] != ORPHANED:
            continue
        guardian = _relative(people, orphan, rules.year)
        if guardian == NOBODY:
            guardian = _foster_parent(people, rules, orphan, key)
        if guardian == NOBODY and people.age[orphan] < ADULT_AGE:
            guardian = _any_adult(people, orphan, key)
            _release(people, rules, guardian)
        if guardian == NOBODY:
            _release(people, rules, orphan)
        else:
            _take_in(people, orphan, guardian)


@inner
def _take_in(people: People, child: int, guardian: int) -> None:
    move_in(people, child, guardian)
    people.guardian[child] = guardian


@inner
def _record_parent(people: People, child: int, parent: int) -> None:
    ids = people.mother if people.sex[parent] == FEMALE else people.father
    ids[child] = people.serial[parent]
    people.children_born[parent] = min(people.children_born[parent] + 1, 127)


@inner
def _release(people: People, rules: Rules, person: int) -> None:
    people.guardian[person] = NOBODY
    touch(people, person)
    if people.household[person] == NOBODY:
        set_up_home(people, rules, person)


@inner
def _can_raise(people: People, adult: int) -> bool:
    return lives_privately(people, adult) and people.guardian[adult] == NOBODY


@inner
def _relative(people: People, orphan: int, year: int) -> int:
    mother = find_living(people, people.mother[orphan])
    father = find_living(people, people.father[orphan])
    for parent in (mother, father):
        if _can_raise(people, parent):
            return parent
    member = people.next_member[orphan]
    while member != orphan:
        if people.age[member] >= AGE_OF_MAJORITY and _can_raise(people, member):
            return member
        member = people.next_member[member]
    # A parent who has just died or entered an institution still has a row to tell their own by.
    for serial in (people.mother[orphan], people.father[orphan]):
        parent = NOBODY if serial == NOBODY else people.row_of[serial]
        if parent != NOBODY and (
            people.position[parent] != GONE or people.position_start[parent] == year
        ):
            for grandparent_serial in (people.mother[parent], people.father[parent]):
                grandparent = find_living(people, grandparent_serial)
                if _can_raise(people, grandparent):
                    return grandparent
    return NOBODY


@inner
def _search_stream(people: People, orphan: int) -> int:
    """Orphans of one household search alike, and so stay together."""
    household = people.household[orphan]
    return mix(people.stream[orphan], 0) if household == NOBODY else mix(household, 1)


@inner
def _foster_parent(people: People, rules: Rules, orphan: int, key: Key) -> int:
    stream = _search_stream(people, orphan)
    for probe in range(PROBES):
        adult = find_living(people, int(uniform(mix(stream, probe), key) * len(people.row_of)))
        if _can_raise(people, adult) and FOSTER_AGES[0] <= people.age[adult] <= FOSTER_AGES[1]:
            role = rules.role[people.position[adult]]
            if role == PARTNER or role == LONE_PARENT:  # noqa: SIM109
                return adult
    return NOBODY


@inner
def _any_adult(people: People, orphan: int, key: Key) -> int:
    """The last resort. The caller sees to it that one is left."""
    size = len(people.row_of)
    first = int(uniform(_search_stream(people, orphan), key) * size)
    for step in range(size):
        adult = find_living(people, (first + step) % size)
        if (
            adult != NOBODY
            and people.age[adult] >= ADULT_AGE
            and (people.guardian[adult] == ORPHANED or lives_privately(people, adult))
        ):
            return adult
    return NOBODY
