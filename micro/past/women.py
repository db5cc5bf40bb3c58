"""The possible mothers of a population: each cohort of women, completed with its dead."""

from typing import Any, NamedTuple

import numpy as np

from ...data.model.memory import LONGEST
from ...data.space import FEMALE, MALE, Floats, Ints
from ...data.states.meanings import ADULT_AGE, MARRIED, OLDEST_MOTHER
from ..numerics.jit import index_from_the_start_only, inner, kernel
from ..population.households import Rules, age_of
from ..population.people import (
    IMPUTED_CHILDREN,
    IMPUTED_MARRIAGE,
    NOBODY,
    UNKNOWN_YEAR,
    WIDOWED,
    Array,
    People,
)
from ..population.register import Register
from .marriages import Former
from .vital_rates import VitalRates

AGES_AT_BIRTH = OLDEST_MOTHER + 1
# Where fewer than this share survive, today's rates say too little about a cohort's size.
LEAST_SURVIVAL = 0.5

WOMAN = np.dtype(
    [
        ("births", np.uint64),  # a bit for each age at which she has had one
        ("row", np.int32),  # NOBODY for the dead
        ("serial", np.int32),  # the dead get one with their first living child
        ("partner", np.int32),  # serials, of men only
        ("former", np.int32),
        ("born", np.int16),
        ("union", np.int8),  # ages: when her present union began,
        ("began", np.int8),  # and her former one began and ended
        ("parting", np.int8),
        ("last", np.int8),  # at which she can have a child
        ("children", np.int8),
        ("most", np.int8),  # children
    ],
    align=True,
)
index_from_the_start_only(WOMAN)


class Counts(NamedTuple):
    """By age, but for the last."""

    women: Ints
    late_wives: Ints  # by the age that they would have
    persons: Ints
    known: Floats  # those with a living mother, by (age, hers at the birth)
    wanting: Ints  # (row within the part): the age of one without known parents, else a higher one


class Pool(NamedTuple):
    women: Array  # of WOMAN, by age
    firsts: Ints  # (age + 1)
    unknown: Ints  # (age): where the dead begin who are nobody's late wives
    serials: Ints  # the next one for the dead, and the step to the one after
    first: int  # of the part's rows
    counts_known: bool  # then `children_born` is true, and limits the children who are found
    # By row within the part: the place of oneself, or of the former wife, among the women
    place: Ints
    room: Ints  # the children whom a man can still be given
    given: Ints  # the children whom a person has been given
    parents: Ints  # (row, sex): the serials of those who have been found
    ages: Ints  # of all rows


def gather_women(
    register: Register,
    rows: range,
    former: Former,
    rates: VitalRates,
    serials: Ints,
    counts_known: bool,
) -> tuple[Pool, Counts]:
    people, rules = register.people, register.rules
    gap = round(register.meanings.settings.age_gap_mean)
    span = int(register.ages[rows.start : rows.stop].max()) + AGES_AT_BIRTH + abs(gap)
    women, late_wives, persons = np.zeros((3, span), np.int64)
    known, wanting = np.zeros((span, AGES_AT_BIRTH)), np.empty(len(rows), np.uint32)
    _count(
        people, rules, rows.start, gap, counts := Counts(women, late_wives, persons, known, wanting)
    )
    firsts = np.append(0, np.maximum(_cohort_sizes(women, rates), women + late_wives).cumsum())
    pool = Pool(
        *(np.empty(firsts[-1], WOMAN), firsts, firsts[:-1].copy(), serials),
        *(rows.start, counts_known, np.empty(len(rows), np.int32)),
        *(np.empty(len(rows), np.int16), np.zeros(len(rows), np.int16)),
        *(np.full((len(rows), 2), NOBODY, np.int32), register.ages),
    )
    _fill_in(people, rules, gap, former, pool)
    _note_known_children(people, rules, former, pool)
    return pool, counts


def _cohort_sizes(living: Ints, rates: VitalRates) -> Ints:
    """Women at the mean age of childbearing. The oldest cohorts were as large as the next ten."""
    survival = rates.survival[FEMALE].take(np.arange(len(living)), mode="clip")
    survival = np.minimum(survival / (survival[round(rates.mean_age)] + 1e-300), 1)
    sizes, reliable = living / survival.clip(LEAST_SURVIVAL), (survival >= LEAST_SURVIVAL).sum()
    sizes[reliable:] = sizes[max(reliable - 10, 0) : max(reliable, 1)].mean()
    return np.diff(sizes.cumsum().round(), prepend=0).astype(np.int64)


@kernel
def _count(people: People, rules: Rules, first: int, gap: int, counts: Counts) -> None:
    for index in range(len(counts.wanting)):
        person, age = people[first + index], age_of(people, rules, first + index)
        counts.women[age] += person.sex == FEMALE
        counts.late_wives[max(age - gap, 0)] += _had_unknown_wife(people, first + index)
        counts.persons[age] += 1
        is_known = max(person.mother, person.father) != NOBODY
        counts.wanting[index] = len(counts.persons) if is_known else age
        mother = row_of(rules, person.mother)
        if mother != NOBODY:
            at_birth = person.birth_year - people[mother].birth_year
            counts.known[age, min(max(at_birth, 0), AGES_AT_BIRTH - 1)] += 1


@kernel
def _fill_in(people: People, rules: Rules, gap: int, former: Former, pool: Pool) -> None:
    """Late spouses get their serials here."""
    for place in range(len(pool.women)):  # the unknown count as always in a union
        woman = pool.women[place]
        woman.row = woman.serial = woman.partner = woman.former = NOBODY
        woman.births = woman.children = woman.union = woman.began = 0
        woman.parting, woman.last, woman.most = -1, OLDEST_MOTHER, LONGEST
    for index in range(len(pool.place)):
        row, person = pool.first + index, people[pool.first + index]
        is_late_wife, pool.place[index] = _had_unknown_wife(people, row), NOBODY
        pool.room[index] = person.children_born if pool.counts_known else LONGEST
        if not pool.counts_known and age_of(people, rules, row) >= ADULT_AGE:
            person.imputed |= IMPUTED_CHILDREN
        if person.marital_status == WIDOWED and person.spouse == NOBODY:
            person.spouse, person.imputed = new_serial(pool), person.imputed | IMPUTED_MARRIAGE
        if person.sex == MALE and not is_late_wife:
            continue
        age = max(age_of(people, rules, row) - gap * is_late_wife, 0)
        pool.place[index], woman = pool.unknown[age], pool.women[pool.unknown[age]]
        pool.unknown[age] += 1
        woman.born, woman.union = rules.year - age, LONGEST
        if person.marriage_end != UNKNOWN_YEAR:
            woman.began = _age_in(former.start[index], woman)
            woman.parting = _age_in(person.marriage_end, woman)
        if is_late_wife:
            woman.serial, woman.former, woman.last = person.spouse, person.serial, woman.parting
            continue
        woman.row, woman.serial = row, person.serial
        partner = max(person.partner, person.absent_partner)
        if partner != NOBODY and people[partner].sex == MALE:
            woman.partner = people[partner].serial
        if person.union != MARRIED:
            former_row = row_of(rules, person.spouse) if former.partner[index] == NOBODY else NOBODY
            if former_row == NOBODY or people[former_row].sex == MALE:
                woman.former = person.spouse
        woman.most = pool.room[index]
        if person.union_start != UNKNOWN_YEAR:
            woman.union = _age_in(person.union_start, woman)
        if former.partner[index] != NOBODY and person.spouse == NOBODY:  # they never married
            woman.former = people[former.partner[index]].serial
            woman.began = woman.parting = LONGEST


@kernel
def _note_known_children(people: People, rules: Rules, former: Former, pool: Pool) -> None:
    """A lone parent's child is the former partner's too, if it was born before they parted."""
    first = pool.first
    for index in range(len(pool.place)):
        if former.partner[index] != NOBODY and pool.place[index] == NOBODY:
            pool.place[index] = pool.place[former.partner[index] - first]
    for index in range(len(pool.place)):
        child = people[first + index]
        mother, father = row_of(rules, child.mother), row_of(rules, child.father)
        if father != NOBODY:
            pool.room[father - first] -= 1
        parent = father if child.mother == NOBODY else mother
        if parent == NOBODY or pool.place[parent - first] == NOBODY:
            continue
        woman = pool.women[pool.place[parent - first]]
        age = child.birth_year - woman.born
        if mother == NOBODY:
            is_hers = age >= ADULT_AGE and age <= min(woman.parting, OLDEST_MOTHER)
            if not is_hers or woman.children >= woman.most:
                continue
            pool.parents[index, FEMALE] = woman.serial
            if woman.row != NOBODY:
                pool.given[woman.row - first] += 1
        elif child.father == NOBODY and age <= woman.parting:
            pool.parents[index, MALE] = fathers(rules, pool, woman.former, pool.ages[first + index])
        woman.children = min(woman.children + 1, LONGEST)
        woman.births |= np.uint64(1) << np.uint64(min(max(age, 0), 63))


@inner
def fathers(rules: Rules, pool: Pool, man: int, childs_age: int) -> int:
    """Give a man a child, if he can have it. Returns his serial, or NOBODY."""
    row = row_of(rules, man)
    if row != NOBODY:
        index = row - pool.first
        if pool.given[index] >= pool.room[index] or pool.ages[row] - childs_age < ADULT_AGE:
            return NOBODY
        pool.given[index] += 1
    return man


@inner
def row_of(rules: Rules, serial: int) -> int:
    """At the jump-off the living have their rows for serials, and the dead higher ones."""
    return serial if serial < len(rules.offspring) else NOBODY


@inner
def new_serial(pool: Pool) -> int:
    pool.serials[0] += pool.serials[1]
    return pool.serials[0] - pool.serials[1]


@inner
def _had_unknown_wife(people: People, row: int) -> bool:
    person = people[row]
    return (person.sex == MALE) & (person.marital_status == WIDOWED) & (person.spouse == NOBODY)


@inner
def _age_in(year: int, woman: Any) -> int:
    return min(max(year - woman.born, 0), LONGEST)
