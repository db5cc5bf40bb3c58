"""The partner market."""

from typing import NamedTuple

import numpy as np

from ...data.space import FEMALE, Floats, Ints, Mask
from ...data.states.meanings import ALONE, CHILD, COHABITING, MARRIED, PARTNER
from ...macro.links.age_gap import by_ages
from ..numerics.chance import Chance
from ..numerics.sorting import in_order
from ..numerics.threads import Threads
from ..population.census import count_children
from ..population.people import NOBODY, WAITS
from ..population.register import Register
from .pairing import Affinity, pair
from .unions import engage

# Which numbers of children may come together, by (hers, his). The last stands for "or more".
ANYONE = np.ones((1, 1), dtype=bool)
ONE_SIDE_ONLY = np.array([[True, True], [True, False]])


class Sorting(NamedTuple):
    """A trait by row, and the odds of a match by (her trait, his trait)."""

    trait: Ints
    odds: Floats


class Couples(NamedTuple):
    """Those who have agreed on a union, and have yet to move together; and the rest."""

    hosts: Ints
    guests: Ints
    has_home: Mask  # whether the host has one to keep
    unmatched: Ints

    def movers(self) -> tuple[Ints, Ints]:
        """Who leaves a household first, and 1 for those of them who set up a new one."""
        movers = np.concatenate([self.hosts[~self.has_home], self.guests])
        return movers, np.repeat([1, 0], [len(movers) - len(self.guests), len(self.guests)])


class Market:
    """Candidates who each seek a partner's position."""

    def __init__(
        self,
        register: Register,
        candidates: Ints,
        wishes: Ints,
        chance: Chance,
        sorting: Sorting | None = None,
    ) -> None:
        self.register, self.meanings, self.chance = register, register.meanings, chance
        shuffled = in_order(chance.uniforms(register.streams.take(candidates)))
        self.candidates, self.wishes = (
            candidates.take(shuffled),
            wishes.astype(np.int8).take(shuffled),
        )
        _, self.span, count = register.space.flow_shape[:3]
        cells = register.cells.take(candidates).take(shuffled)
        bands = cells // count
        self.positions, self.is_woman = cells - bands * count, bands // self.span == FEMALE
        self.ages = bands - ~self.is_woman * np.uint16(self.span)
        self.unions = np.where(self.meanings.union == MARRIED, MARRIED, COHABITING).astype(np.int8)
        self.brought = np.zeros(len(candidates), np.int32)
        self.traits = sorting.trait[self.candidates].astype(np.int32) if sorting else None
        self.odds = sorting.odds / sorting.odds.max() if sorting else np.ones((1, 1))
        self.free = np.ones(len(candidates), dtype=bool)
        self.generator = chance.generator()
        nobody: Ints = np.zeros(0, np.int32)
        self._couples: list[tuple[Ints, Ints, Mask]] = [(nobody, nobody, np.zeros(0, bool))]

    def pair_by_position(self) -> Couples:
        """For new records, who have no children yet."""
        for position in np.flatnonzero(np.bincount(self.wishes)):
            for _ in range(2):
                self._match_sexes(self.wishes == position, self.unions[position], ANYONE)
        for union in (COHABITING, MARRIED):
            self._match_sexes(self.unions.take(self.wishes) == union, union, ANYONE)
        return self._result()

    def clear(self, threads: Threads) -> Couples:
        """The year's market.

        First come those who seek a family with children, and whose own add up to it. The rest are
        paired within each kind of union: if they can be, with children on one side at most.
        """
        meanings, unions = self.meanings, self.unions.take(self.wishes)
        parents = np.flatnonzero(~meanings.has_role(ALONE, CHILD).take(self.positions))
        people = self.register.people
        self.brought[parents] = count_children(people, self.candidates[parents], threads)
        if meanings.settings.same_sex_share:
            self._match_within_sexes(unions)
        counts = np.arange(meanings.position_of.shape[2])
        together = np.minimum(np.add.outer(counts, counts), counts[-1])
        for position in np.flatnonzero((meanings.children > 0) & (meanings.role == PARTNER)):
            union = self.unions[position]
            fits = meanings.position_of[PARTNER, union, together] == position
            self._match_sexes(self.wishes == int(position), union, fits)
        for union in (COHABITING, MARRIED):
            self._match_sexes(unions == union, union, ONE_SIDE_ONLY)
            self._match_sexes(unions == union, union, ANYONE)
        for union in (COHABITING, MARRIED):  # the last few settle for the woman's kind of union
            self._match_sexes(~self.is_woman | (unions == union), union, ANYONE)
        return self._result()

    def _result(self) -> Couples:
        hosts, guests, has_home = map(np.concatenate, zip(*self._couples, strict=True))
        return Couples(hosts, guests, has_home, self.candidates[self.free])

    def _match_sexes(self, seeks: Mask, union: int, children_fit: Mask) -> None:
        seeks = seeks & self.free
        women, men = (seeks & self.is_woman).nonzero()[0], (seeks > self.is_woman).nonzero()[0]
        self._match(women, men, union, children_fit, self.meanings.settings.age_gap_mean)

    def _match_within_sexes(self, unions: Ints) -> None:
        draws = self.chance.of("same sex").uniforms(self.register.streams[self.candidates])
        for union in (COHABITING, MARRIED):
            for of_sex in (self.is_woman, ~self.is_woman):
                seekers = np.flatnonzero(of_sex & (unions == union))
                expected = self.meanings.settings.same_sex_share * len(seekers) / 2
                couples = min(int(expected + self.generator.random()), len(seekers) // 2)
                chosen = seekers[in_order(draws[seekers])[: 2 * couples]]
                for fits in (ONE_SIDE_ONLY, ANYONE):
                    chosen = chosen[self.free[chosen]]
                    self._match(chosen[::2], chosen[1::2], union, fits, gap=0)

    def _match(self, women: Ints, men: Ints, union: int, children_fit: Mask, gap: float) -> None:
        if not len(women) or not len(men):
            return
        span, counts = self.span, len(children_fit)

        def bucket(side: Ints) -> Ints:
            kind = np.minimum(self.brought[side], counts - 1) if counts > 1 else 0
            if self.traits is not None:
                kind = kind + self.traits[side] * counts
            return kind * span + self.ages[side]

        by_kind = self.odds[:, None, :, None] * children_fit[:, None]
        affinity = Affinity(
            by_ages(span, gap, self.meanings.settings.age_gap_sd),
            by_kind.reshape(len(self.odds) * counts, -1),
        )
        left, right = pair(bucket(women), bucket(men), affinity, self.generator)
        women, men = women[left], men[right]
        hosts, guests = self.candidates[women], self.candidates[men]
        has_home, people = np.empty(len(hosts), bool), self.register.people
        engage(people, self.register.rules, hosts, guests, int(union), has_home)
        if not (agreed := guests != NOBODY).all():
            hosts, guests, has_home = hosts[agreed], guests[agreed], has_home[agreed]
            women, men = women[agreed], men[people.mark[self.candidates[men]] & WAITS != 0]
        self.free[women] = self.free[men] = False
        self._couples.append((hosts, guests, has_home))
