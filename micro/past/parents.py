"""Parents and children who live apart.

Year by year from the earliest, everyone without known parents is born to one of the women, living
or dead. So are those of that year who have died since.
"""

from typing import NamedTuple

import numpy as np

from ...data.model.memory import Memory
from ...data.space import FEMALE, MALE, Floats, Ints
from ..numerics.chance import Chance, Key, mix, uniform
from ..numerics.jit import highest_bit, inner, kernel, lowest_bit
from ..numerics.sorting import by_bucket
from ..population.households import ELDEST, YOUNGEST, Rules
from ..population.people import (
    NOBODY,
    Array,
    People,
)
from ..population.register import Register
from .vital_rates import VitalRates
from .women import AGES_AT_BIRTH, LEAST_SURVIVAL, Counts, Pool, add_parent, new_serial, row_of

PROBES = 60
STEPS = 256  # of a mother's age, as a table of quantiles


def impute_parents(
    register: Register,
    pool: Pool,
    counts: Counts,
    rates: VitalRates,
    memory: Memory,
    chance: Chance,
) -> None:
    order, ends = by_bucket(counts.wanting, len(counts.persons) + 1)
    ages = np.arange(np.flatnonzero(counts.persons)[-1] + 1)
    survival = rates.survival.mean(axis=0).take(ages, mode="clip").clip(LEAST_SURVIVAL)
    dead = counts.persons[ages] * (1 / survival - 1) + chance.generator().random(len(ages))
    quantiles = _mothers_ages(np.diff(pool.firsts), counts.persons, counts.known, rates)[ages]
    highest = max(memory.birth_by_interval.max(), 1) * memory.birth_by_children.max()
    births = _Births(order, ends, dead.astype(np.int64), quantiles, rates.single, highest)
    _deal(register.people, register.rules, pool, births, memory, chance.key)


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
def _deal(
    people: People, rules: Rules, pool: Pool, births: _Births, memory: Memory, key: Key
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
            # Those of whom nothing is known get their share by number, and not by risk.
            unknown = pool.unknown[age + at_birth]
            if start + uniform(bits, 0) * (end - start) < unknown:
                end = unknown
            else:
                start = unknown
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
    risk *= 1.0 if (age >= woman.union) | (woman.began <= age) & (age <= woman.parting) else single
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
def _bear(people: People, rules: Rules, pool: Pool, woman: Array, age: int, child: int) -> None:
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
        woman.serial = new_serial(pool)
    add_parent(people, rules, pool, child, woman.serial, FEMALE)
    add_parent(people, rules, pool, child, father, MALE)


@kernel
def note_offspring(people: People, rules: Rules, first: int, last: int) -> None:
    """For the parents of those in these rows, who are in them too."""
    for row in range(first, last):
        born = people[row].birth_year
        for serial in (people[row].mother, people[row].father):
            parent = row_of(rules, serial)
            if parent != NOBODY:
                own = rules.offspring[parent]
                if own[ELDEST] == NOBODY or born < people[rules.row_of[own[ELDEST]]].birth_year:
                    own[ELDEST] = people[row].serial
                if own[YOUNGEST] == NOBODY or born >= people[parent].last_birth:
                    own[YOUNGEST] = people[row].serial
                people[parent].last_birth = max(people[parent].last_birth, born)
