"""Who has an event.

One pass over everybody draws a shortlist. In free mode the event then strikes each of them with
the chance that is left. In aligned mode each cell's number is fixed first, the shortlist's odds
are raked to the margins of the companions, and the lowest ranks win (Rosén's Pareto sampling).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...data.space import Floats, Ints
from ..numerics.chance import Chance, Key, mix
from ..numerics.jit import kernel, lowest_bit
from ..numerics.threads import Threads
from ..population.households import Rules
from ..population.people import GONE_CELL, NOBODY, Array, People
from .raking import lowest_ranks, rake

Describe = Callable[[People, Rules, Ints, Floats, Ints], None]

TILE = 2048  # rows whose draws are made together, with vector instructions
CERTAIN = 2**31  # draws are compared as 31-bit numbers


class Event(NamedTuple):
    """What selection needs to know of a kind of event."""

    describe: Describe
    companions: int
    # The shortlist is this many times the events, for origins with these roles. For others,
    # whom `describe` treats all alike, it need not be longer than chance requires.
    oversampling: float
    roles: tuple[int, ...]
    by_couple_sex: bool = False  # drawn on one partner of each couple, whatever their sexes
    relative_weights: bool = True  # weights only shift the risk within a cell, and do not lower it


class Chosen(NamedTuple):
    rows: Ints
    cells: Ints


class Shortlist(NamedTuple):
    rows: Ints
    cells: Ints
    luck: Floats  # the draw, stretched to (0, 1) again
    weights: Floats
    companions: Ints  # (candidate, slot)


class Selector:
    """Chance one event. Tables by (sex, age, position) are flat here, and `persons` is one."""

    def __init__(
        self,
        people: People,
        rules: Rules,
        persons: Ints,
        threads: Threads,
        event: Event,
        chance: Chance,
        relative_risks: Floats | None,
    ) -> None:
        self.people, self.rules, self.threads, self.event, self.key = (
            people,
            rules,
            threads,
            event,
            chance.key,
        )
        self.persons = np.maximum(persons.ravel(), 1)
        by_position = np.where(np.isin(rules.role, event.roles), event.oversampling, 1)
        self.oversampling = np.tile(by_position, len(self.persons) // len(by_position))
        self.cells = people.cell
        if event.by_couple_sex and rules.has_same_sex_couples:
            shift = (people.couple_sex - people.sex).astype(np.int16) * np.int16(
                len(self.persons) // 2
            )
            self.cells = people.cell + shift.view(np.uint16)
        self.factors: Floats = np.zeros(0)
        if relative_risks is not None:  # with a mean of 1 in each cell, so that its risk stands
            means = np.bincount(self.cells, relative_risks) / np.maximum(np.bincount(self.cells), 1)
            self.factors = relative_risks / np.maximum(means, 1e-300)[self.cells]

    def freely(self, expected: Floats) -> Chosen:
        risk = expected.ravel() / self.persons
        listed = np.minimum(risk * self.oversampling, 1) if self.event.relative_weights else risk
        rows, cells, luck, weights, _ = self._shortlist(listed)
        if self.event.relative_weights:
            eligible = np.bincount(cells, weights > 0, len(risk))
            weights *= (np.bincount(cells, minlength=len(risk)) / np.maximum(eligible, 1))[cells]
        struck = luck * listed[cells] < risk[cells] * weights
        return Chosen(rows[struck], cells[struck])

    def aligned(self, numbers: Ints, wanted_companions: Floats | None) -> Chosen:
        numbers = numbers.ravel()
        enough = self.oversampling * numbers
        listed = np.minimum((enough + 4 * np.sqrt(enough) + 5 * (numbers > 0)) / self.persons, 1)
        rows, cells, luck, odds, companions = self._shortlist(listed)
        rake(cells, odds, companions, numbers, wanted_companions, self.threads)
        winners = lowest_ranks(cells, luck, odds, numbers, self.threads)
        return Chosen(rows[winners], cells[winners])

    def _shortlist(self, listed: Floats) -> Shortlist:
        people, event = self.people, self.event
        thresholds = np.zeros(GONE_CELL + 1, np.uint32)
        thresholds[: len(listed)] = np.ceil(listed * CERTAIN)

        def of_run(task: tuple[int, tuple[int, int]]) -> Shortlist:
            thread, (first, last) = task
            part, found = (
                slice(first, last),
                self.threads.scratch(thread, 3 * (last - first)).reshape(-1, 3),
            )
            tile = np.empty(TILE, np.uint32)
            count = _scan(
                people.stream[part],
                self.cells[part],
                self.factors[part],
                thresholds,
                self.key,
                tile,
                found,
            )
            rows, cells, luck = (
                np.empty(count, np.int32),
                np.empty(count, np.uint16),
                np.empty(count),
            )
            _unpack(found, first, thresholds, rows, cells, luck)
            weights, slots = np.ones(count), np.full((count, event.companions), NOBODY, np.int32)
            event.describe(people, self.rules, rows, weights, slots)
            if len(self.factors):
                # A risk too high for the shortlist to show is made up by weight.
                shown = np.minimum(self.factors[rows], CERTAIN / thresholds[cells])
                luck, weights = luck / shown, weights * self.factors[rows] / shown
            return Shortlist(rows, cells, luck, weights, slots)

        runs = self.threads.map(of_run, list(enumerate(self.threads.split(len(self.cells)))))
        return (
            runs[0] if len(runs) == 1 else Shortlist(*map(np.concatenate, zip(*runs, strict=True)))
        )


@kernel
def _scan(
    streams: Array,
    cells: Array,
    factors: Floats,
    thresholds: Array,
    key: Key,
    tile: Array,
    found: Ints,
) -> int:
    """List row, cell and draw where the draw is under the cell's threshold, times any factor."""
    count = 0
    for first in range(0, len(streams), TILE):
        part, cells_of_part = streams[first : first + TILE], cells[first : first + TILE]
        for index in range(len(part)):
            tile[index] = mix(part[index], key) >> np.uint64(33)
        # Those who pass are gathered as bits: a store for each row would stall the loads after it.
        for base in range(0, len(part), 64):
            draws, cells_of_word, passed = (
                tile[base : base + 64],
                cells_of_part[base : base + 64],
                np.uint64(0),
            )
            if len(factors):
                for bit in range(len(cells_of_word)):
                    limit = thresholds[cells_of_word[bit]] * factors[first + base + bit]
                    passed |= np.uint64(draws[bit] + 0.5 < limit) << np.uint64(bit)
            else:
                for bit in range(len(cells_of_word)):
                    passed |= np.uint64(draws[bit] < thresholds[cells_of_word[bit]]) << np.uint64(
                        bit
                    )
            while passed:
                bit = lowest_bit(passed)
                found[count, 0], found[count, 1], found[count, 2] = (
                    first + base + bit,
                    cells_of_word[bit],
                    draws[bit],
                )
                count += 1
                passed &= passed - np.uint64(1)
    return count


@kernel
def _unpack(
    found: Ints, first: int, thresholds: Array, rows: Ints, cells: Ints, luck: Floats
) -> None:
    for index in range(len(rows)):
        rows[index], cells[index] = first + found[index, 0], found[index, 1]
        luck[index] = (found[index, 2] + 0.5) / thresholds[found[index, 1]]
