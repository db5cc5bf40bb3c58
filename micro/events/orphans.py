"""Who takes care of a child who is left without a guardian."""

from ...data.space import Ints
from ...data.states.meanings import ADULT_AGE, LONE_PARENT, PARTNER
from ..numerics.chance import Key, mix, uniform
from ..numerics.jit import inner, kernel
from ..population.households import (
    Desk,
    Rules,
    age_of,
    find_living,
    lives_privately,
    set_up_home,
    touch,
)
from ..population.people import GONE, NOBODY, ORPHANED, People
from .children import can_raise, take_in

AGE_OF_MAJORITY = 18
FOSTER_AGES = (25, 60)
PROBES = 200


@kernel
def place_orphans(people: People, rules: Rules, desk: Desk, orphans: Ints, key: Key) -> None:
    """Minors go to a parent, an adult at home, a grandparent or a foster family, in that order."""
    for orphan in orphans:
        if people[orphan].guardian == ORPHANED and age_of(people, rules, orphan) >= AGE_OF_MAJORITY:
            _release(people, desk, orphan)
    for orphan in orphans:
        if people[orphan].guardian != ORPHANED:
            continue
        guardian = _relative(people, rules, orphan)
        if guardian == NOBODY:
            guardian = _foster_parent(people, rules, orphan, key)
        if guardian == NOBODY and age_of(people, rules, orphan) < ADULT_AGE:
            guardian = _any_adult(people, rules, orphan, key)
            _release(people, desk, guardian)
        if guardian == NOBODY:
            _release(people, desk, orphan)
        else:
            take_in(people, desk, orphan, guardian)


@inner
def _release(people: People, desk: Desk, person: int) -> None:
    people[person].guardian = NOBODY
    touch(people, desk, person)
    if people[person].household == NOBODY:
        set_up_home(people, desk, person)


@inner
def _relative(people: People, rules: Rules, orphan: int) -> int:
    mother = find_living(people, rules, people[orphan].mother)
    father = find_living(people, rules, people[orphan].father)
    for parent in (mother, father):
        if can_raise(people, parent):
            return parent
    member = people[orphan].next_member
    while member != orphan:
        if age_of(people, rules, member) >= AGE_OF_MAJORITY and can_raise(people, member):
            return member
        member = people[member].next_member
    # A parent who has just died or entered an institution still has a row to tell their own by.
    for serial in (people[orphan].mother, people[orphan].father):
        parent = NOBODY if serial == NOBODY else rules.row_of[serial]
        if parent != NOBODY and (
            people[parent].position != GONE or people[parent].position_start == rules.year
        ):
            for grandparent_serial in (people[parent].mother, people[parent].father):
                grandparent = find_living(people, rules, grandparent_serial)
                if can_raise(people, grandparent):
                    return grandparent
    return NOBODY


@inner
def _search_stream(people: People, orphan: int) -> int:
    """Orphans of one household search alike, and so stay together."""
    household = people[orphan].household
    return mix(people[orphan].stream, 0) if household == NOBODY else mix(household, 1)


@inner
def _foster_parent(people: People, rules: Rules, orphan: int, key: Key) -> int:
    stream = _search_stream(people, orphan)
    for probe in range(PROBES):
        adult = find_living(
            people, rules, int(uniform(mix(stream, probe), key) * len(rules.row_of))
        )
        if (
            can_raise(people, adult)
            and FOSTER_AGES[0] <= age_of(people, rules, adult) <= FOSTER_AGES[1]
        ):
            role = rules.role[people[adult].position]
            if role == PARTNER or role == LONE_PARENT:
                return adult
    return NOBODY


@inner
def _any_adult(people: People, rules: Rules, orphan: int, key: Key) -> int:
    """The last resort. The caller sees to it that one is left."""
    size = len(rules.row_of)
    first = int(uniform(_search_stream(people, orphan), key) * size)
    for step in range(size):
        adult = find_living(people, rules, (first + step) % size)
        if (
            adult != NOBODY
            and age_of(people, rules, adult) >= ADULT_AGE
            and (people[adult].guardian == ORPHANED or lives_privately(people, adult))
        ):
            return adult
    return NOBODY
