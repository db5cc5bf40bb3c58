"""Children are born, are taken in, come of age and return home."""

from ...data.space import FEMALE
from ...data.states.meanings import ADULT_AGE, ALONE, LONE_PARENT, PARTNER
from ..numerics.jit import inner
from ..population.households import (
    ELDEST,
    YOUNGEST,
    Desk,
    Rules,
    count_dependants,
    find_living,
    lives_privately,
    move_in,
    touch,
)
from ..population.people import NOBODY, People


@inner
def become_parent(people: People, rules: Rules, parent: int, child: int) -> None:
    """A partner of the other sex is a parent too, if old enough."""
    people[parent].guardian = NOBODY  # a child with a child of her own heads a family
    record_parent(people, rules, child, parent)
    partner = people[parent].partner
    if (
        partner != NOBODY
        and people[partner].sex != people[parent].sex
        and people[child].birth_year - people[partner].birth_year >= ADULT_AGE
    ):
        record_parent(people, rules, child, partner)


@inner
def take_in(people: People, desk: Desk, child: int, guardian: int) -> None:
    move_in(people, desk, child, guardian)
    people[child].guardian = guardian


@inner
def come_of_age(people: People, desk: Desk, person: int) -> None:
    """A child stays where it lives, but no longer belongs to the family."""
    if people[person].guardian != NOBODY:
        people[person].guardian = NOBODY
        touch(people, desk, person)


@inner
def parental_home(people: People, rules: Rules, person: int) -> int:
    """The parent to whose family a person could return, or NOBODY."""
    if people[person].guardian != NOBODY or people[person].partner != NOBODY:
        return NOBODY
    if people[person].absent_partner != NOBODY or count_dependants(people, person):
        return NOBODY
    for serial in (people[person].mother, people[person].father):
        parent = find_living(people, rules, serial)
        if can_raise(people, parent):
            role = rules.role[people[parent].position]
            if role == PARTNER or role == LONE_PARENT or role == ALONE:
                return parent
    return NOBODY


@inner
def can_raise(people: People, adult: int) -> bool:
    return lives_privately(people, adult) and people[adult].guardian == NOBODY


@inner
def record_parent(people: People, rules: Rules, child: int, parent: int) -> None:
    if people[parent].sex == FEMALE:
        people[child].mother = people[parent].serial
    else:
        people[child].father = people[parent].serial
    if not people[parent].children_born:
        rules.offspring[parent, ELDEST] = people[child].serial
    if people[child].birth_year >= people[parent].last_birth:
        people[parent].last_birth = people[child].birth_year
        rules.offspring[parent, YOUNGEST] = people[child].serial
    people[parent].children_born = min(people[parent].children_born + 1, 127)
