"""Who lives with whom in the position "other"."""

import numpy as np

from ...data.space import Ints
from ...data.states.meanings import LODGER, Meanings
from ..numerics.chance import Chance
from ..population.households import Rules
from ..population.people import People
from .moves import lodge, move_together

AGE_BLUR = 10  # years: those who share a home are of like age, give or take this


def house_others(
    people: People, rules: Rules, meanings: Meanings, persons: Ints, wishes: Ints, chance: Chance
) -> None:
    """Single persons lodge with a family or share a home with one another."""
    streams = people.stream[persons]
    if LODGER in meanings.role:
        lodges = meanings.role[wishes] == LODGER
    else:
        lodges = chance.of("lodge").uniforms(streams) < meanings.settings.lodger_share
    if np.count_nonzero(~lodges) == 1:
        lodges[:] = True
    sharers, streams = persons[~lodges], streams[~lodges]
    sharers = sharers[
        np.argsort(people.age[sharers] + AGE_BLUR * chance.of("age").uniforms(streams))
    ]
    # Two persons and a Poisson number more, so that the mean size is the model's.
    sizes = 2 + chance.generator().poisson(meanings.settings.other_size - 2, len(sharers) // 2)
    _share_homes(people, rules, sharers, sizes)
    lodge(people, rules, persons[lodges], chance.of("host").key)


def merge_families(people: People, rules: Rules, heads: Ints, chance: Chance) -> None:
    """The families move together two by two. One alone has nobody to join."""
    if len(heads) > 1:
        heads = heads[np.argsort(chance.uniforms(people.stream[heads]))]
        _share_homes(people, rules, heads, np.full(len(heads) // 2, 2))


def _share_homes(people: People, rules: Rules, heads: Ints, sizes: Ints) -> None:
    """The last home takes whoever is over."""
    firsts = np.cumsum(sizes) - sizes
    joins_previous = np.ones(len(heads), np.int8)
    joins_previous[firsts[firsts < len(heads) - 1]] = 0
    move_together(people, rules, heads, joins_previous)
