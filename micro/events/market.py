"""The partner market."""

from typing import NamedTuple

import numpy as np

from ...data.space import FEMALE, Floats, Ints, Mask
from ...data.states.meanings import COHABITING, MARRIED, PARTNER, Meanings
from ...macro.links.age_gap import age_gap_affinity
from ..numerics.chance import Chance
from ..population.households import Rules
from ..population.people import NOBODY, People
from .moves import count_children
from .pairing import pair
from .unions import unite

# Which numbers of children may come together, by (hers, his). The last stands for "or more".
ANYONE = np.ones((1, 1), dtype=bool)
ONE_SIDE_ONLY = np.array([[True, True], [True, False]])


class Sorting(NamedTuple):
    """A trait by row, and the odds of a match by (her trait, his trait)."""

    trait: Ints
    odds: Floats


class Market:
    """Candidates who each seek a partner's position. The ways to pair them return the rest."""

    def __init__(
        self,
        people: People,
        rules: Rules,
        meanings: Meanings,
        candidates: Ints,
        wishes: Ints,
        chance: Chance,
        sorting: Sorting | None = None,
    ) -> None:
        self.people, self.rules, self.meanings = people, rules, meanings
        self.candidates, self.wishes, self.chance = candidates, wishes, chance
        self.unions = np.where(meanings.union == MARRIED, MARRIED, COHABITING).astype(np.int8)
        self.ages = np.minimum(people.age[candidates], rules.oldest_age)
        self.is_woman = people.sex[candidates] == FEMALE
        self.brought = np.zeros(len(candidates), np.int32)
        self.traits = sorting.trait[candidates] if sorting else np.zeros(len(candidates), np.int8)
        self.odds = sorting.odds / sorting.odds.max() if sorting else np.ones((1, 1))
        self.free = np.ones(len(candidates), dtype=bool)
        self.generator = chance.generator()

    def pair_by_position(self) -> Ints:
        """For new records, who have no children yet."""
        for position in np.flatnonzero(np.bincount(self.wishes)):
            for _ in range(2):
                self._match_sexes(self.wishes == position, self.unions[position], ANYONE)
        for union in (COHABITING, MARRIED):
            self._match_sexes(self.unions[self.wishes] == union, union, ANYONE)
        return self.candidates[self.free]

    def clear(self) -> Ints:
        """The year's market.

        First come those who seek a family with children, and whose own add up to it. The rest are
        paired within each kind of union: if they can be, with children on one side at most.
        """
        meanings, unions = self.meanings, self.unions[self.wishes]
        count_children(self.people, self.candidates, self.brought)
        if meanings.settings.same_sex_share:
            self._match_within_sexes(unions)
        counts = np.arange(meanings.position_of.shape[2])
        together = np.minimum(np.add.outer(counts, counts), counts[-1])
        for position in np.flatnonzero(np.bincount(self.wishes)):
            if meanings.children[position]:
                union = self.unions[position]
                fits = meanings.position_of[PARTNER, union, together] == position
                self._match_sexes(self.wishes == position, union, fits)
        for union in (COHABITING, MARRIED):
            self._match_sexes(unions == union, union, ONE_SIDE_ONLY)
            self._match_sexes(unions == union, union, ANYONE)
        for union in (COHABITING, MARRIED):  # the last few settle for the woman's kind of union
            self._match_sexes(~self.is_woman | (unions == union), union, ANYONE)
        return self.candidates[self.free]

    def _match_sexes(self, seeks: Mask, union: int, children_fit: Mask) -> None:
        seekers = np.flatnonzero(seeks & self.free)
        is_woman, gap = self.is_woman[seekers], self.meanings.settings.age_gap_mean
        self._match(seekers[is_woman], seekers[~is_woman], union, children_fit, gap)

    def _match_within_sexes(self, unions: Ints) -> None:
        draws = self.chance.of("same sex").uniforms(self.people.stream[self.candidates])
        for union in (COHABITING, MARRIED):
            for of_sex in (self.is_woman, ~self.is_woman):
                seekers = np.flatnonzero(of_sex & (unions == union))
                expected = self.meanings.settings.same_sex_share * len(seekers) / 2
                couples = min(int(expected + self.generator.random()), len(seekers) // 2)
                chosen = seekers[np.argsort(draws[seekers])[: 2 * couples]]
                for fits in (ONE_SIDE_ONLY, ANYONE):
                    chosen = chosen[self.free[chosen]]
                    self._match(chosen[::2], chosen[1::2], union, fits, gap=0)

    def _match(self, women: Ints, men: Ints, union: int, children_fit: Mask, gap: float) -> None:
        if not len(women) or not len(men):
            return
        people, span, counts = self.people, self.rules.oldest_age + 1, len(children_fit)
        by_gap = age_gap_affinity(np.arange(-span, span), gap, self.meanings.settings.age_gap_sd)
        by_kind = np.kron(self.odds, children_fit)

        def affinity(hers: Ints, his: Ints) -> Floats:
            return (
                by_gap[(his % span + span) - hers % span]
                * by_kind[hers[:, 0] // span][:, his[0] // span]
            )

        def bucket(side: Ints) -> Ints:
            kind = self.traits[side].astype(np.int32) * counts + np.minimum(
                self.brought[side], counts - 1
            )
            return kind * span + self.ages[side]

        def rank(side: Ints) -> Floats:
            return self.chance.uniforms(people.stream[self.candidates[side]])

        left, right = pair(
            (bucket(women), bucket(men)), (rank(women), rank(men)), affinity, self.generator
        )
        women, men = women[left], men[right]
        husbands = self.candidates[men]
        unite(people, self.rules, self.candidates[women], husbands, int(union))
        if (husbands == NOBODY).any():
            women, men = (
                side[people.partner[self.candidates[side]] != NOBODY] for side in (women, men)
            )
        self.free[women] = self.free[men] = False
