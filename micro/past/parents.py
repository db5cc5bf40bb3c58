"""Parents and children who live apart.

Each cohort of women is completed with its dead. Then, year by year from the earliest, everyone
without known parents is born to one of the women, and so are those of that year who have died.
"""

from typing import NamedTuple

import numpy as np

from ...data.model.memory import LONGEST, Memory
from ...data.space import FEMALE, MALE, Floats, Ints
from ...data.states.meanings import ADULT_AGE, OLDEST_MOTHER
from ..numerics.chance import Chance, Key, mix, uniform
from ..numerics.jit import highest_bit, index_from_the_start_only, inner, kernel, lowest_bit
from ..numerics.sorting import by_bucket
from ..population.households import ELDEST, YOUNGEST, Rules, age_of
from ..population.people import (
    IMPUTED_CHILDREN,
    IMPUTED_MARRIAGE,
    IMPUTED_PARENTS,
    NOBODY,
    UNKNOWN_YEAR,
    WIDOWED,
    Array,
    People,
)
from ..population.register import Register
from .vital_rates import VitalRates

AGES_AT_BIRTH = OLDEST_MOTHER + 1
# Where fewer than this share survive, today's rates say too little about a cohort's size.
LEAST_SURVIVAL = 0.5
PROBES = 60
STEPS = 256  # of a mother's age, as a table of quantiles

WOMAN = np.dtype(
    [
        ("births", np.uint64),  # a bit for each age at which she has had one
        ("row", np.int32),  # NOBODY for the dead
        ("serial", np.int32),  # the dead get one with their first living child
        ("former", np.int32),  # the serial of a former partner
        ("born", np.int16),
        ("union", np.int8),  # ages: when her present union began,
        ("wedding", np.int8),  # and her former one began and ended
        ("parting", np.int8),
        ("last", np.int8),  # at which she can have a child
        ("children", np.int8),
        ("most", np.int8),  # children
    ],
    align=True,
)
index_from_the_start_only(WOMAN)


class Numbering(NamedTuple):
    """Serial numbers for the dead. The parts of a population take turns."""

    first: int
    step: int


class _Pool(NamedTuple):
    women: Array  # of WOMAN, by age now, or the age that they would have
    firsts: Ints  # (age + 1)
    next_serial: Ints  # with one element
    step: int
    first: int  # of the part's rows
    counts_known: bool
    # By row within the part: the place of oneself, or of the former wife, among the women
    place: Ints
    room: Ints  # the children whom a person can still have


def impute_parents(
    register: Register,
    rows: range,
    former: Ints,
    rates: VitalRates,
    memory: Memory,
    chance: Chance,
    numbering: Numbering,
    counts_known: bool,
) -> int:
    """Returns the next serial number that is not used.

    If `counts_known`, `children_born` is true, and limits the children who are found.
    """
    people, rules, first = register.people, register.rules, rows.start
    oldest = int(register.ages[first : rows.stop].max())
    gap = round(register.meanings.settings.age_gap_mean)
    span = oldest + AGES_AT_BIRTH + abs(gap)
    counts, known = np.zeros((3, span), np.int64), np.zeros((span, AGES_AT_BIRTH))
    wanting = np.empty(len(rows), np.uint32)
    _count(people, rules, first, gap, counts, known, wanting)
    living, late_wives, persons = counts
    sizes = np.maximum(_cohort_sizes(living, rates), living + late_wives)
    firsts = np.append(0, sizes.cumsum())
    pool = _Pool(
        np.empty(firsts[-1], WOMAN),
        firsts,
        np.array([numbering.first]),
        numbering.step,
        first,
        counts_known,
        *np.empty((2, len(rows)), np.int32),
    )
    _gather(people, rules, gap, former, firsts[:-1].copy(), pool)

    order, ends = by_bucket(wanting, span + 1)
    ages = np.arange(oldest + 1)
    survival = rates.survival.mean(axis=0).take(ages, mode="clip").clip(LEAST_SURVIVAL)
    dead = persons[ages] * (1 / survival - 1) + chance.generator().random(len(ages))
    quantiles = _mothers_ages(sizes, persons, known, rates)[ages]
    highest = max(memory.birth_by_interval.max(), 1) * memory.birth_by_children.max()
    births = _Births(order, ends, dead.astype(np.int64), quantiles, rates.single, highest)
    _deal(people, rules, pool, births, memory, chance.key)
    return int(pool.next_serial[0])


def _cohort_sizes(living: Ints, rates: VitalRates) -> Ints:
    """Women at the mean age of childbearing. The oldest cohorts were as large as the next ten."""
    survival = rates.survival[FEMALE].take(np.arange(len(living)), mode="clip")
    survival = np.minimum(survival / (survival[round(rates.mean_age)] + 1e-300), 1)
    sizes, reliable = living / survival.clip(LEAST_SURVIVAL), (survival >= LEAST_SURVIVAL).sum()
    sizes[reliable:] = sizes[max(reliable - 10, 0) : max(reliable, 1)].mean()
    return np.diff(sizes.cumsum().round(), prepend=0).astype(np.int64)


def _mothers_ages(sizes: Ints, persons: Ints, known: Floats, rates: VitalRates) -> Ints:
    """By (a child's age, quantile), for the mothers who are still to be found. 0 if none can be."""
    at_birth = np.arange(AGES_AT_BIRTH)
    mothers = sizes.take(np.arange(len(sizes))[:, None] + at_birth, mode="clip")
    expected = rates.fertility[at_birth] * mothers
    expected *= (persons / (expected.sum(axis=1) + 1e-100))[:, None]
    sums = (np.maximum(expected - known, 0) + 1e-3 * expected).cumsum(axis=1)
    quantiles = sums[:, -1:] * (np.arange(STEPS) + 0.5) / STEPS
    return np.array([own.searchsorted(at) for own, at in zip(sums, quantiles, strict=True)], "i1")


class _Births(NamedTuple):
    order: Ints  # those without known parents, by age
    ends: Ints
    dead: Ints  # (age)
    mothers_ages: Ints
    single: float  # the relative risk without a partner
    highest: float  # of all relative risks


@kernel
def _count(
    people: People, rules: Rules, first: int, gap: int, counts: Ints, known: Floats, wanting: Ints
) -> None:
    """By age: the women, the late wives and all persons; and the known mothers' ages at birth."""
    for index in range(len(wanting)):
        person, age = people[first + index], age_of(people, rules, first + index)
        counts[0, age] += person.sex == FEMALE
        counts[1, max(age - gap, 0)] += _had_unknown_wife(people, first + index)
        counts[2, age] += 1
        wanting[index] = age if max(person.mother, person.father) == NOBODY else len(known)
        mother = _row(rules, person.mother)
        if mother != NOBODY:
            at_birth = person.birth_year - people[mother].birth_year
            known[age, min(max(at_birth, 0), AGES_AT_BIRTH - 1)] += 1


@kernel
def _gather(people: People, rules: Rules, gap: int, former: Ints, free: Ints, pool: _Pool) -> None:
    """Fill in the women, with the children whom they are known to have."""
    first, counts_known = pool.first, pool.counts_known
    for place in range(len(pool.women)):  # nothing is known of the dead, who count as partnered
        woman = pool.women[place]
        woman.row = woman.serial = woman.former = NOBODY
        woman.births = woman.children = woman.union = woman.wedding = 0
        woman.parting, woman.last, woman.most = -1, OLDEST_MOTHER, LONGEST
    for index in range(len(former)):
        row, person = first + index, people[first + index]
        is_late_wife, pool.place[index] = _had_unknown_wife(people, row), NOBODY
        pool.room[index] = person.children_born if counts_known else LONGEST
        if not counts_known and age_of(people, rules, row) >= ADULT_AGE:
            person.imputed |= IMPUTED_CHILDREN
        if person.marital_status == WIDOWED and person.spouse == NOBODY:
            person.spouse, person.imputed = _new_serial(pool), person.imputed | IMPUTED_MARRIAGE
        if person.sex == MALE and not is_late_wife:
            continue
        age = max(age_of(people, rules, row) - gap * is_late_wife, 0)
        pool.place[index], free[age], born = free[age], free[age] + 1, rules.year - age
        woman = pool.women[pool.place[index]]
        woman.born, woman.union = born, LONGEST
        if person.marriage_end != UNKNOWN_YEAR:
            woman.wedding = min(max(person.marriage_start - born, 0), LONGEST)
            woman.parting = min(max(person.marriage_end - born, 0), LONGEST)
        if is_late_wife:
            woman.serial, woman.former, woman.last = person.spouse, person.serial, woman.parting
            continue
        woman.row, woman.serial, woman.former = row, person.serial, person.spouse
        woman.most = pool.room[index]
        if person.union_start != UNKNOWN_YEAR:
            woman.union = min(max(person.union_start - born, 0), LONGEST)
        if former[index] != NOBODY and person.spouse == NOBODY:  # her children's father
            woman.former, woman.wedding, woman.parting = (
                people[former[index]].serial,
                LONGEST,
                LONGEST,
            )
    for index in range(len(former)):
        if former[index] != NOBODY and pool.place[index] == NOBODY:
            pool.place[index] = pool.place[former[index] - first]

    for row in range(first, first + len(former)):
        child = people[row]
        mother, father = _row(rules, child.mother), _row(rules, child.father)
        if father != NOBODY:
            pool.room[father - first] -= 1
        if mother == NOBODY and (father == NOBODY or child.mother != NOBODY):
            continue
        parent = father if mother == NOBODY else mother
        if pool.place[parent - first] == NOBODY:
            continue
        woman = pool.women[pool.place[parent - first]]
        age = child.birth_year - woman.born
        if mother == NOBODY:  # a lone father's child is his former wife's, if it can be
            if not ADULT_AGE <= age <= min(woman.parting, OLDEST_MOTHER):
                continue
            _add_parent(people, rules, pool, row, woman.serial, FEMALE)
        elif child.father == NOBODY and age <= woman.parting:
            _add_parent(people, rules, pool, row, woman.former, MALE)
        woman.children = min(woman.children + 1, LONGEST)
        woman.births |= np.uint64(1) << np.uint64(min(max(age, 0), 63))


@kernel
def _deal(
    people: People, rules: Rules, pool: _Pool, births: _Births, memory: Memory, key: Key
) -> None:
    """A mother's age is drawn, and then women of that age until one's relative risk accepts her."""
    for age in range(len(births.dead) - 1, -1, -1):
        wanting = births.ends[age + 1] - births.ends[age]
        for number in range(wanting + births.dead[age]):
            child, bits = NOBODY, mix(age + 1 << 32 | number, key)
            if number < wanting:
                child = pool.first + births.order[births.ends[age] + number]
                bits = mix(people[child].stream, key)
            at_birth = births.mothers_ages[age, bits % np.uint64(STEPS)]
            start, end = pool.firsts[age + at_birth], pool.firsts[age + at_birth + 1]
            for probe in range(PROBES if at_birth and start < end else 0):
                draw = uniform(bits, probe + 1) * (end - start)
                woman = pool.women[start + int(draw)]
                risk = _risk(woman, at_birth, memory, births.single)
                if (draw - int(draw)) * births.highest < risk and _fits(people, child, woman):
                    _bear(people, rules, pool, woman, at_birth, child)
                    break


@inner
def _risk(woman: Array, age: int, memory: Memory, single: float) -> float:
    """The interval is that to her nearest birth, earlier or later."""
    later = woman.births >> np.uint64(age) | np.uint64(1 << 63)
    earlier = woman.births << np.uint64(63 - age) | np.uint64(1)
    interval = min(lowest_bit(later), 63 - highest_bit(earlier))
    risk = memory.birth_by_interval[interval] if woman.children else 1.0
    risk *= (
        1.0 if (age >= woman.union) | (woman.wedding <= age) & (age <= woman.parting) else single
    )
    can = (interval > 0) & (age <= woman.last) & (woman.children < woman.most)
    return risk * memory.birth_by_children[woman.children] * can


@inner
def _fits(people: People, child: int, woman: Array) -> bool:
    """She is not the child's housemate, nor the mother of a partner or spouse."""
    if child == NOBODY or woman.serial == NOBODY:
        return True
    partner = max(people[child].partner, people[child].absent_partner)
    return (
        (partner == NOBODY or people[partner].mother != woman.serial)
        and people[child].spouse != woman.serial
        and (woman.row == NOBODY or people[woman.row].household != people[child].household)
    )


@inner
def _bear(people: People, rules: Rules, pool: _Pool, woman: Array, age: int, child: int) -> None:
    """The father is her partner of that time, if he is known."""
    woman.births |= np.uint64(1) << np.uint64(age)
    woman.children += 1
    father = woman.former if age <= woman.parting else NOBODY
    if woman.row != NOBODY:
        mother = people[woman.row]
        partner = max(mother.partner, mother.absent_partner)
        if age >= woman.union and partner != NOBODY:
            father = people[partner].serial
        mother.last_birth = max(mother.last_birth, mother.birth_year + age)
    if woman.serial == NOBODY and child != NOBODY:
        woman.serial = _new_serial(pool)
    _add_parent(people, rules, pool, child, woman.serial, FEMALE)
    _add_parent(people, rules, pool, child, father, MALE)


@inner
def _add_parent(
    people: People, rules: Rules, pool: _Pool, child: int, serial: int, sex: int
) -> None:
    """A child who has died has no row, and only counts."""
    row = _row(rules, serial)
    if row != NOBODY:
        if people[row].sex != sex or (sex == MALE and not _can_father(people, row, child)):
            return
        if sex == MALE and pool.room[row - pool.first] <= 0:
            return
        pool.room[row - pool.first] -= 1
        if not pool.counts_known:
            people[row].children_born = min(people[row].children_born + 1, LONGEST)
    if child != NOBODY and serial != NOBODY:
        if sex == FEMALE:
            people[child].mother = serial
        else:
            people[child].father = serial
        people[child].imputed |= IMPUTED_PARENTS


@inner
def _can_father(people: People, man: int, child: int) -> bool:
    if child == NOBODY:
        return True
    partner = max(people[child].partner, people[child].absent_partner)
    return (
        people[child].birth_year - people[man].birth_year >= ADULT_AGE
        and people[child].household != people[man].household
        and people[child].spouse != people[man].serial
        and (partner == NOBODY or people[partner].father != people[man].serial)
    )


@inner
def _had_unknown_wife(people: People, row: int) -> bool:
    person = people[row]
    return (person.sex == MALE) & (person.marital_status == WIDOWED) & (person.spouse == NOBODY)


@inner
def _row(rules: Rules, serial: int) -> int:
    """The serials of the dead are not in the register yet."""
    return rules.row_of[serial] if np.uint64(serial) < np.uint64(len(rules.row_of)) else NOBODY


@inner
def _new_serial(pool: _Pool) -> int:
    pool.next_serial[0] += pool.step
    return pool.next_serial[0] - pool.step


@kernel
def note_offspring(people: People, rules: Rules, first: int, last: int) -> None:
    """For the parents of those in these rows, who are in them too."""
    for row in range(first, last):
        born = people[row].birth_year
        for serial in (people[row].mother, people[row].father):
            parent = _row(rules, serial)
            if parent != NOBODY:
                own = rules.offspring[parent]
                if own[ELDEST] == NOBODY or born < people[rules.row_of[own[ELDEST]]].birth_year:
                    own[ELDEST] = people[row].serial
                if own[YOUNGEST] == NOBODY or born >= people[parent].last_birth:
                    own[YOUNGEST] = people[row].serial
                people[parent].last_birth = max(people[parent].last_birth, born)
