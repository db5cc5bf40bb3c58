"""A slow, readable household engine, against which the kernels are checked.

A population is a dict from id to Person. Households are only labels here, and positions are named
as in norway-1990.
"""

from collections import defaultdict
from dataclasses import dataclass


@dataclass
class Person:
    age: int
    home: object  # None in an institution
    partner: int | None
    guardian: int | None
    mother: int | None
    father: int | None
    married: bool


def households(people):
    members = defaultdict(set)
    for key, person in people.items():
        members[("institution", key) if person.home is None else person.home].add(key)
    return {frozenset(group) for group in members.values()}


def children_of(people, adult):
    parents = {adult, people[adult].partner} - {None}
    return [key for key, person in people.items() if person.guardian in parents]


def positions(people):
    result = {}
    for members in households(people):
        guardians = {people[key].guardian for key in members} - {None}
        adults = guardians | {key for key in members if people[key].partner}
        families = {frozenset({key, people[key].partner} - {None}) for key in adults}
        number = min(sum(people[key].guardian is not None for key in members), 3)
        for key in members:
            person = people[key]
            if person.home is None:
                result[key] = "INST"
            elif len(members) == 1:
                result[key] = "SIN0"
            elif len(families) != 1:
                result[key] = "OTHR"
            elif person.guardian:
                result[key] = "CHLD"
            elif person.partner:
                result[key] = f"{'MAR' if person.married else 'COH'}{number}"
            else:
                result[key] = f"SIN{number}" if key in guardians else "OTHR"
    return result


def family_of(people, head):
    return [head, *filter(None, [people[head].partner]), *children_of(people, head)]


def move_out(people, head):
    home = object()
    people[head].guardian = None
    for key in family_of(people, head):
        people[key].home = home


def unite(people, woman, man, married, before):
    """`before` are the positions. A lone parent keeps the home, or else one who lives alone."""

    def claim(key):
        return 0 if not before[key].startswith("SIN") else 1 if before[key] == "SIN0" else 2

    host, guest = (man, woman) if claim(man) > claim(woman) else (woman, man)
    if not claim(host):
        move_out(people, host)
    people[guest].guardian = None
    for key in family_of(people, guest):
        people[key].home = people[host].home
    people[woman].partner, people[man].partner = man, woman
    people[woman].married = people[man].married = married


def bear(people, mother, key):
    own = people[mother]
    own.guardian = None
    people[key] = Person(0, own.home, None, mother, mother, own.partner, False)


def marry(people, woman):
    people[woman].married = people[people[woman].partner].married = True


def separate(people, woman, she_keeps_all):
    man = people[woman].partner
    counts = {woman: 0, man: 0}
    for key in children_of(people, woman):
        own = {woman, man} & {people[key].mother, people[key].father}
        people[key].guardian = own.pop() if len(own) == 1 else woman if she_keeps_all else man
        counts[people[key].guardian] += 1
    people[woman].partner = people[man].partner = None
    move_out(people, woman if counts[man] > counts[woman] else man)


def enter_institution(people, key):
    """For a person whose children, if any, stay with a partner."""
    partner = people[key].partner
    for child in children_of(people, key):
        people[child].guardian = partner
    if partner:
        people[partner].partner = None
    people[key].home = people[key].partner = people[key].guardian = None


def die(people, key):
    enter_institution(people, key)
    del people[key]


def emigrate(people, head):
    for key in family_of(people, head):
        del people[key]


def come_of_age(people):
    for person in people.values():
        if person.age >= 25:
            person.guardian = None
