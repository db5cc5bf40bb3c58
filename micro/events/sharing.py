"""Who lives with whom in the position "other"."""

import numpy as np

from ...data.space import Ints, Mask
from ...data.states.meanings import LODGER, LONE_PARENT, OTHER, PARTNER
from ..numerics.chance import Chance, Key, mix, uniform
from ..numerics.instructions import prefetch
from ..numerics.jit import inner, kernel
from ..numerics.sorting import in_order
from ..numerics.threads import Threads
from ..population.households import ELDEST, YOUNGEST, Rules, age_of, count_dependants, find_living
from ..population.people import LOOK_AHEAD, NOBODY, People
from ..population.register import Register
from .acts import MOVE_IN, deal
from .children import can_raise

AGE_BLUR = 10  # years: those who share a home are of like age, give or take this
OLDEST = 128
PROBES, LIKELY_PROBES = 200, 4


def house_others(
    register: Register, persons: Ints, wishes: Ints, chance: Chance, threads: Threads
) -> None:
    """Single persons go to a child or parent, lodge with strangers, or share with one another.

    Those with a family of kin to go to are the first to lodge, the eldest before the rest.
    """
    if not len(persons):
        return
    kin, people, rules = np.empty((2, len(persons)), np.int32), register.people, register.rules
    limit = register.meanings.settings.child_limit
    threads.map(
        lambda part: _find_kin(people, rules, persons[part], limit, *kin[:, part]),
        threads.split(len(persons), 2000),
    )
    claim = np.where(kin[0] != NOBODY, register.ages[persons], 0)
    lodges = who_lodges(register, persons, wishes, claim, chance)
    hosts = np.where(lodges, *kin)
    deal(register, MOVE_IN, persons[hosts != NOBODY], hosts[hosts != NOBODY])
    house_with_strangers(
        register, persons[hosts == NOBODY], lodges[hosts == NOBODY], chance, threads
    )


def who_lodges(
    register: Register, persons: Ints, wishes: Ints, claim: Ints, chance: Chance
) -> Mask:
    """Those who move in with a family. The model says how many, and the highest claims who."""
    meanings = register.meanings
    if LODGER in meanings.role:
        return meanings.role[wishes] == LODGER
    draws = chance.of("lodge").uniforms(register.streams[persons])
    order = in_order((OLDEST - 1 - np.minimum(claim, OLDEST - 1) + draws) / OLDEST)
    lodges = np.zeros(len(persons), bool)
    lodges[order[: np.count_nonzero(draws < meanings.settings.lodger_share)]] = True
    return lodges


def house_with_strangers(
    register: Register, persons: Ints, lodges: Mask, chance: Chance, threads: Threads
) -> None:
    meanings, streams = register.meanings, register.streams[persons]
    lodges = lodges | (np.count_nonzero(~lodges) == 1)
    sharers, blur = persons[~lodges], AGE_BLUR * chance.of("age").uniforms(streams[~lodges])
    sharers = sharers[in_order(np.minimum(register.ages[sharers] + blur, OLDEST) / OLDEST)]
    # Two persons and a Poisson number more, so that the mean size is the model's.
    sizes = 2 + chance.generator().poisson(meanings.settings.other_size - 2, len(sharers) // 2)
    _share_homes(register, sharers, sizes)

    # One who finds no family stays, or gets a home alone.
    lodgers, hosts = persons[lodges], np.empty(np.count_nonzero(lodges), np.int32)
    people, rules, key = register.people, register.rules, chance.of("host").key
    streams = streams[lodges]
    threads.map(
        lambda part: _find_hosts(people, rules, lodgers[part], streams[part], key, hosts[part]),
        threads.split(len(lodgers), 1000),
    )
    moves = (hosts != NOBODY) | (register.people.household[lodgers] == NOBODY)
    deal(register, MOVE_IN, lodgers[moves], hosts[moves])


def merge_families(register: Register, heads: Ints, chance: Chance) -> None:
    """The families move together two by two. One alone has nobody to join."""
    if len(heads) > 1:
        heads = heads[in_order(chance.uniforms(register.streams[heads]))]
        _share_homes(register, heads, np.full(len(heads) // 2, 2))


def _share_homes(register: Register, heads: Ints, sizes: Ints) -> None:
    """Each run of persons shares the home of its first. The last takes whoever is over."""
    firsts, hosts = np.cumsum(sizes) - sizes, np.roll(heads, 1)
    hosts[firsts[firsts < len(heads) - 1]] = NOBODY
    deal(register, MOVE_IN, heads, hosts)


@kernel
def _find_kin(
    people: People, rules: Rules, persons: Ints, limit: int, with_family: Ints, in_shared: Ints
) -> None:
    """A child or else a parent in another household.

    Under the children's age limit only a child with a family will do, or somebody would be a child.
    Kin who live alone are passed over, for a move to them would change their position too.
    """
    for index, person in enumerate(persons):
        prefetch(people, persons[min(index + LOOK_AHEAD, len(persons) - 1)])
        with_family[index] = in_shared[index] = NOBODY
        is_past = age_of(people, rules, person) >= limit
        father, mother = people[person].father, people[person].mother
        if not is_past:
            father = mother = np.int32(NOBODY)
        eldest, youngest = rules.offspring[person, ELDEST], rules.offspring[person, YOUNGEST]
        for serial in (father, mother, eldest, youngest):
            host = find_living(people, rules, serial)
            if can_raise(people, host) and people[host].household != people[person].household:
                role = rules.role[people[host].position]
                if role == PARTNER or role == LONE_PARENT:
                    with_family[index] = host
                elif role == OTHER and is_past:
                    in_shared[index] = host


@kernel
def _find_hosts(
    people: People, rules: Rules, lodgers: Ints, streams: Ints, key: Key, hosts: Ints
) -> None:
    """For each, the first of some random persons who heads a family in another household."""
    last = len(lodgers) - 1
    for index in range(len(lodgers)):
        later, next_ = streams[min(index + LOOK_AHEAD, last)], streams[min(index + 2, last)]
        for probe in range(LIKELY_PROBES):
            prefetch(rules.row_of, _probed(rules, later, probe, key))
            prefetch(people, rules.row_of[_probed(rules, next_, probe, key)])
        prefetch(people, lodgers[min(index + LOOK_AHEAD, last)])
        hosts[index] = NOBODY
        for probe in range(PROBES):
            host = find_living(people, rules, _probed(rules, streams[index], probe, key))
            if host == NOBODY:
                continue
            role, household = rules.role[people[host].position], people[host].household
            if (
                (role == PARTNER or role == LONE_PARENT)
                and household != NOBODY
                and household != people[lodgers[index]].household
                and (people[host].partner != NOBODY or count_dependants(people, host) > 0)
            ):
                hosts[index] = host
                break


@inner
def _probed(rules: Rules, stream: int, probe: int, key: Key) -> int:
    return int(uniform(mix(stream, probe), key) * len(rules.row_of))
