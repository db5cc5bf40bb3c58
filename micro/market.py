"""The partner market."""

import numpy as np

from ..data.meanings import COHABITING, MARRIED, Meanings
from ..data.space import FEMALE, Floats, Ints, Mask
from .chance import Chance
from .households import Rules
from .moves import count_children
from .pairing import age_gap_affinity, pair
from .people import NOBODY, People
from .unions import unite


def clear_market(
    people: People,
    rules: Rules,
    meanings: Meanings,
    candidates: Ints,
    wishes: Ints,
    chance: Chance,
    *,
    count_brought: bool = True,
) -> Ints:
    """Unite the candidates, each of whom seeks a partner's position. Returns those left over.

    The first round pairs those who seek the same position and whose children add up to it. The
    second pairs the rest within each kind of union, whatever children they bring.
    """
    brought = np.zeros(len(candidates), np.int64)
    if count_brought:
        count_children(people, candidates, brought)
    most = meanings.position_of.shape[2] - 1
    ages = np.minimum(people.age[candidates], rules.oldest_age).astype(np.int64)
    ranks = chance.uniforms(people.stream[candidates])
    is_woman, generator = people.sex[candidates] == FEMALE, chance.generator()
    free = np.ones(len(candidates), dtype=bool)
    span = rules.oldest_age + 1
    by_gap = age_gap_affinity(meanings.settings, np.arange(span) - np.arange(span)[:, None])

    def match(seeks: Mask, union: int, children_fit: Mask) -> None:
        """`children_fit` has the axes (children that she brings, children that he brings)."""

        def affinity(hers: Ints, his: Ints) -> Floats:
            return by_gap[hers % span, his % span] * children_fit[hers // span, his // span]

        women, men = np.flatnonzero(seeks & is_woman), np.flatnonzero(seeks & ~is_woman)
        last = len(children_fit) - 1
        hers, his = (np.minimum(brought[side], last) * span + ages[side] for side in (women, men))
        left, right = pair((hers, his), (ranks[women], ranks[men]), affinity, generator)
        women, men = women[left], men[right]
        husbands = candidates[men]
        unite(people, rules, candidates[women], husbands, np.full(len(women), union, np.int8))
        free[women[husbands != NOBODY]] = False
        free[men[people.partner[candidates[men]] != NOBODY]] = False

    unions = np.where(meanings.union == MARRIED, MARRIED, COHABITING)
    together = np.minimum(np.add.outer(np.arange(most + 1), np.arange(most + 1)), most)
    anyone = np.ones((1, 1), dtype=bool)
    for position in np.flatnonzero(np.bincount(wishes)):
        if count_brought and not meanings.children[position]:
            continue
        fits = meanings.position_of[meanings.role[position], unions[position], together] == position
        match(wishes == position, unions[position], fits if count_brought else anyone)
        if not count_brought:
            match(free & (wishes == position), unions[position], anyone)
    for union in (COHABITING, MARRIED):
        match(free & (unions[wishes] == union), union, np.array([[True, True], [True, False]]))
        match(free & (unions[wishes] == union), union, anyone)
    return candidates[free]
