"""Who lives with whom in the position "other"."""

import numpy as np

from ...data.space import Ints
from ...data.states.meanings import LODGER, LONE_PARENT, PARTNER
from ..numerics.chance import Chance, Key, mix, uniform
from ..numerics.jit import inner, kernel, prefetch
from ..numerics.sorting import in_order
from ..numerics.threads import Threads
from ..population.households import Rules, count_dependants, find_living
from ..population.people import LOOK_AHEAD, NOBODY, People
from ..population.register import Register
from .acts import MOVE_IN, deal

AGE_BLUR = 10  # years: those who share a home are of like age, give or take this
OLDEST = 128
PROBES, LIKELY_PROBES = 200, 4


def house_others(
    register: Register, persons: Ints, wishes: Ints, chance: Chance, threads: Threads
) -> None:
    """Single persons lodge with a family or share a home with one another."""
    if not len(persons):
        return
    meanings, streams = register.meanings, register.streams[persons]
    if LODGER in meanings.role:
        lodges = meanings.role[wishes] == LODGER
    else:
        lodges = chance.of("lodge").uniforms(streams) < meanings.settings.lodger_share
    if np.count_nonzero(~lodges) == 1:
        lodges[:] = True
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
