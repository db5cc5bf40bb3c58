"""Marital status, former partners, and the years of unions and marriages."""

from typing import NamedTuple

import numpy as np

from ...data.space import FEMALE, MALE, Floats, Ints
from ...data.states.meanings import ALONE, INSTITUTION, MARRIED, NO_UNION, YOUNGEST_PARTNER
from ...macro.links.age_gap import by_ages
from ..events.pairing import Affinity, pair
from ..numerics.chance import Chance, Key, mix, uniform
from ..numerics.jit import inner, kernel
from ..numerics.sorting import by_bucket
from ..population.households import Rules, age_of, count_dependants
from ..population.people import (
    DIVORCED,
    IMPUTED_MARRIAGE,
    IMPUTED_UNION,
    IN_MARRIAGE,
    MARITAL_STATUSES,
    NEVER_MARRIED,
    NOBODY,
    UNKNOWN_STATUS,
    UNKNOWN_YEAR,
    WIDOWED,
    People,
)
from ..population.register import Register
from .marital_table import MaritalTable

STATUSES = len(MARITAL_STATUSES)
# What a person is paired as, to find a former partner or a spouse who lives apart
NOT_PAIRED, DIVORCEE, RESIDENT, AT_HOME, SINGLE_PARENT, CHILDLESS, KINDS = range(7)
COUPLES = ((DIVORCEE, DIVORCEE), (RESIDENT, AT_HOME), (SINGLE_PARENT, CHILDLESS))


class Former(NamedTuple):
    """The unions that have ended, by row within a part."""

    partner: Ints  # a row, or NOBODY
    start: Ints  # the year, for those that became marriages


def impute_marriages(
    register: Register, rows: range, table: MaritalTable, chance: Chance, *, pairs: bool
) -> Former:
    """Without `pairs`, former partners are not among these persons."""
    people, rules, first = register.people, register.rules, rows.start
    kinds = np.empty(len(rows), np.uint32)
    former = Former(np.full(len(rows), NOBODY, np.int32), np.full(len(rows), UNKNOWN_YEAR, "i2"))
    knows_marriage = bool((register.meanings.union == MARRIED).any())
    _draw_statuses(
        people, rules, first, table.ended, knows_marriage, chance.of("status").key, kinds
    )
    if pairs:
        _pair_up(register, first, kinds, former.partner, chance.generator())
    _draw_years(people, rules, first, table, former, chance.of("years").key)
    return former


def _pair_up(
    register: Register, first: int, kinds: Ints, former: Ints, generator: np.random.Generator
) -> None:
    people, settings = register.people, register.meanings.settings
    span, (order, ends) = register.space.flow_shape[1], by_bucket(kinds, 2 * KINDS)
    affinity = Affinity(by_ages(span, settings.age_gap_mean, settings.age_gap_sd))
    for hers, his in sorted({*COUPLES, *(couple[::-1] for couple in COUPLES)}):
        women, men = (
            first + generator.permutation(order[ends[kind] : ends[kind + 1]])
            for kind in (2 * hers + FEMALE, 2 * his + MALE)
        )
        her_ages, his_ages = (np.minimum(register.ages[side], span - 1) for side in (women, men))
        left, right = pair(her_ages, his_ages, affinity, generator)
        women, men = women[left], men[right]
        apart = people.household[women] != people.household[men]  # housemates may be kin
        for own, other in ((women[apart], men[apart]), (men[apart], women[apart])):
            if SINGLE_PARENT not in (hers, his):
                people.spouse[own] = people.serial[other]
            if RESIDENT in (hers, his):
                people.absent_partner[own], people.union[own] = other, MARRIED
                people.marital_status[own] = IN_MARRIAGE
            else:
                former[own - first] = other


@kernel
def _draw_statuses(
    people: People, rules: Rules, first: int, ended: Floats, marriage: bool, key: Key, kinds: Ints
) -> None:
    """`kinds` get twice what each is to be paired as, plus the sex."""
    span = rules.oldest_age + 1
    for index in range(len(kinds)):
        person, age = people[first + index], age_of(people, rules, first + index)
        role, kind = rules.role[person.position], NOT_PAIRED
        if person.marital_status == UNKNOWN_STATUS and marriage:
            person.marital_status = NEVER_MARRIED
            if age >= YOUNGEST_PARTNER:
                sums = ended[person.sex, min(age, span - 1), person.position]
                draw = uniform(person.stream, key) * sums[-1]
                for status in range(1, STATUSES):
                    person.marital_status += draw >= sums[status * span] and sums[-1] > 0
                person.imputed |= IMPUTED_MARRIAGE
        status, is_single = person.marital_status, person.union == NO_UNION
        # Given years would not be those of a spouse who is picked at random.
        years = max(person.marriage_start, person.marriage_end)
        lacks_spouse = person.spouse == NOBODY and years == UNKNOWN_YEAR
        if status == DIVORCED and lacks_spouse:
            kind = DIVORCEE
        elif status == IN_MARRIAGE and is_single and lacks_spouse:
            kind = RESIDENT if role == INSTITUTION else AT_HOME
            if person.imputed & IMPUTED_MARRIAGE:  # unless a spouse is found
                person.marital_status = WIDOWED
        elif status == WIDOWED and person.imputed & IMPUTED_MARRIAGE and role == ALONE:
            kind = AT_HOME
        elif status <= NEVER_MARRIED and is_single and person.guardian == NOBODY:
            if person.next_member != first + index and count_dependants(people, first + index):
                kind = SINGLE_PARENT
            elif age > YOUNGEST_PARTNER and not person.children_born:
                kind = CHILDLESS
        kinds[index] = 2 * kind + person.sex


@kernel
def _draw_years(
    people: People, rules: Rules, first: int, table: MaritalTable, former: Former, key: Key
) -> None:
    """First those of present unions, and then those of the marriages that ended before them.

    A couple's years are drawn on the woman, and fill in what either lacks.
    """
    count = len(former.partner)
    for step in range(2 * count):
        is_present, row = step < count, first + step - count * (step >= count)
        person = people[row]
        other = max(person.partner, person.absent_partner)
        if not is_present:
            other = former.partner[row - first]
            if person.marital_status <= NEVER_MARRIED or person.union == MARRIED:
                continue
        elif other == NOBODY:
            continue
        other = row if other == NOBODY else other
        if (people[other].sex, other) >= (person.sex, row):
            start = _draw_couples_years(people, rules, table, row, other, is_present, key)
            if not is_present:
                former.start[row - first] = start


@inner
def _draw_couples_years(
    people: People, rules: Rules, table: MaritalTable, row: int, other: int, lasts: bool, key: Key
) -> int:
    """Returns when the union began. `other` is the row itself if a former spouse is unknown."""
    person, partner, span = people[row], people[other], rules.oldest_age + 1
    born, sex, stream = person.birth_year, person.sex, mix(person.stream, lasts)
    last = now = min(rules.year - born, span - 1)
    earliest = min(max(partner.birth_year - born, 0) + YOUNGEST_PARTNER, now)
    union, wed = (
        person.union if lasts else MARRIED,
        _given(person.marriage_start, partner.marriage_start),
    )
    end = UNKNOWN_YEAR
    if not lasts and person.marital_status != IN_MARRIAGE:
        for own in (person, partner):
            last = last if own.union_start == UNKNOWN_YEAR else min(last, own.union_start - born)
        end, place = _given(person.marriage_end, partner.marriage_end), person.marital_status * span
        if end == UNKNOWN_YEAR:
            sums, low = table.ended[sex, now, person.position], max(earliest, wed - born)
            end = born + _drawn(sums, place + low, place + last, mix(stream, 0), key) - place
        last = min(max(end - born - 1, earliest), end - born, now)

    start = _given(person.union_start, partner.union_start) if lasts else UNKNOWN_YEAR
    if start == UNKNOWN_YEAR:
        latest = min(last, _first_birth(people, row, other) - born)
        latest = min(latest, wed - born) if union == MARRIED and wed != UNKNOWN_YEAR else latest
        sums = table.began[sex, max(last, 0), union]
        start = born + _drawn(sums, min(earliest, latest), latest, mix(stream, 1), key)
    if wed == UNKNOWN_YEAR and union == MARRIED:
        low = min(max(start - born, 0), span - 1)
        wed = born + _drawn(table.wedding[sex, low], max(low, earliest), last, mix(stream, 2), key)

    for own in (person, partner):
        if lasts and own.union_start == UNKNOWN_YEAR:
            own.union_start, own.imputed = start, own.imputed | IMPUTED_UNION
        if union == MARRIED and own.marriage_start == UNKNOWN_YEAR:
            own.marriage_start, own.imputed = wed, own.imputed | IMPUTED_MARRIAGE
        if end != UNKNOWN_YEAR and own.marriage_end == UNKNOWN_YEAR:
            own.marriage_end, own.imputed = end, own.imputed | IMPUTED_MARRIAGE
    return start


@inner
def _given(hers: int, his: int) -> int:
    return his if hers == UNKNOWN_YEAR else hers


@inner
def _first_birth(people: People, mother: int, father: int) -> int:
    """The year of the eldest of their joint children at home, or a year far ahead."""
    year, member = 2**15, people[mother].next_member
    while member != mother:
        child = people[member]
        if child.mother == people[mother].serial and child.father == people[father].serial:
            year = min(year, child.birth_year)
        member = child.next_member
    return year


@inner
def _drawn(sums: Floats, low: int, high: int, stream: int, key: Key) -> int:
    """A place from `low` to `high` by its weight. If none has any, they are all alike."""
    low, draw = max(low, 0), uniform(stream, key)
    high = max(low, high)
    high = min(high, len(sums) - 2)
    low = min(low, high)
    if sums[high + 1] <= sums[low]:
        return low + int(draw * (high + 1 - low))
    draw = sums[low] + draw * (sums[high + 1] - sums[low])
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if sums[middle] <= draw else (low, middle - 1)
    return low
