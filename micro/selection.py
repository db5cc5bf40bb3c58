"""Who has an event.

One pass over everybody draws a shortlist. In free mode the event then strikes each of them with
the chance that is left. In aligned mode each cell's number is fixed first, the shortlist's odds
are raked to the margins of the companions, and the lowest ranks win (Rosén's Pareto sampling).
"""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from ..data.space import Floats, Ints
from .chance import Chance, Key, uniform
from .households import Rules
from .jit import kernel
from .people import NOBODY, Column, People
from .phases import FlowList
from .rounding import round_in_order

Describe = Callable[[People, Rules, Ints, Floats, Ints], None]

BLOCK = 1 << 18  # rows for each task of the pass
RAKING_ROUNDS = 8
# The share of a companion margin's gap, in logarithms, that raking closes. Closing all of it
# would run away when margins disagree; next year's carry makes up the rest.
PULL = 0.9


class Event(NamedTuple):
    """What selection needs to know of a kind of event."""

    describe: Describe | None = None
    companions: int = 0
    oversampling: float = 1.0
    by_side: bool = False  # drawn on one side of each couple, whatever their sexes
    # Whether weights only shift the risk within a cell, rather than lower it.
    relative_weights: bool = True


class Chosen(NamedTuple):
    rows: Ints
    cells: Ints


class Selector:
    def __init__(self, persons: Ints, pool: Executor | None) -> None:
        self.persons, self.pool = persons, pool

    def draw_freely(
        self, people: People, rules: Rules, event: Event, expected: Floats, chance: Chance
    ) -> Chosen:
        risk = (expected / np.maximum(self.persons, 1)).ravel()
        listed = np.minimum(risk * event.oversampling, 1) if event.relative_weights else risk
        rows, cells, luck = self._shortlist(people, event, listed, chance)
        weights, _ = _describe(people, rules, event, rows)
        if event.relative_weights:
            sums = np.bincount(cells, weights, len(risk))
            weights *= (np.bincount(cells, minlength=len(risk)) / np.maximum(sums, 1e-9))[cells]
        struck = luck * listed[cells] < risk[cells] * weights
        return Chosen(rows[struck], cells[struck])

    def draw_aligned(
        self,
        people: People,
        rules: Rules,
        event: Event,
        numbers: Ints,
        wanted_companions: Floats | None,
        chance: Chance,
    ) -> Chosen:
        numbers = numbers.ravel()
        enough = (
            event.oversampling * numbers
            + 5 * np.sqrt(event.oversampling * numbers)
            + 5 * (numbers > 0)
        )
        listed = np.minimum(enough / np.maximum(self.persons.ravel(), 1), 1)
        rows, cells, luck = self._shortlist(people, event, listed, chance)
        odds, companions = _describe(people, rules, event, rows)
        wanted = np.zeros(0) if wanted_companions is None else wanted_companions.ravel()
        if event.describe is not None:
            rounds = RAKING_ROUNDS if len(wanted) else 1
            _rake(cells, odds, companions, numbers, wanted, rounds, np.ones((4, len(numbers))))
        winners = np.zeros(len(rows), dtype=bool)
        bounds = np.zeros(len(numbers) + 1, np.int64)
        _lowest_ranks(cells, luck, odds, numbers, bounds, np.empty(len(rows), np.int32), winners)
        return Chosen(rows[winners], cells[winners])

    def _shortlist(
        self, people: People, event: Event, listed: Floats, chance: Chance
    ) -> tuple[Ints, Ints, Floats]:
        """The rows that pass, their cells, and their draws stretched to [0, 1) again."""
        # The column in front is for position GONE, which no draw can pass.
        table = np.pad(listed.reshape(self.persons.shape), ((0, 0), (0, 0), (1, 0)))
        sex, key, size = people.side if event.by_side else people.sex, chance.key, len(people.sex)

        def scan(first: int) -> tuple[Ints, Ints, Floats]:
            block = slice(first, first + BLOCK)
            room = min(BLOCK, size - first)
            rows, cells, luck = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
            count = _scan(
                people.stream[block],
                sex[block],
                people.age[block],
                people.position[block],
                table,
                key,
                rows,
                cells,
                luck,
            )
            return rows[:count] + first, cells[:count].copy(), luck[:count].copy()

        firsts = range(0, max(size, 1), BLOCK)
        found = list(
            self.pool.map(scan, firsts) if self.pool and len(firsts) > 1 else map(scan, firsts)
        )
        rows, cells, luck = (np.concatenate(parts) for parts in zip(*found, strict=True))
        return rows, cells, luck


def round_events(expected: Floats, chance: Chance, *, by_age: bool) -> Ints:
    """Round events by (sex, age, position), and with them the totals by age or by position."""
    ordered = expected if by_age else expected.swapaxes(1, 2)
    # One offset for both sexes: where men and women are due alike, they get the same number.
    numbers = round_in_order(ordered.reshape(2, -1), chance.generator().random()).reshape(
        ordered.shape
    )
    return np.ascontiguousarray(numbers if by_age else numbers.swapaxes(1, 2))


def choose_flows(
    people: People, chosen: Chosen, flows: FlowList, shares: Floats, chance: Chance, *, aligned: bool
) -> tuple[Ints, Floats]:
    """A flow for each person: by quota within the cell if aligned, else by the cell's shares.

    `shares` has the axes (sex, age, flow), and so have the numbers returned with the flows.
    """
    positions = flows.to_origin.shape[1]
    sizes = np.bincount(chosen.cells, minlength=shares[..., 0].size * positions).reshape(2, -1, positions)
    urns = shares * (sizes / (shares @ flows.to_origin + 1e-200))[..., flows.origin]
    if aligned:  # the flows of one origin are neighbours, and add up to a whole number
        urns = round_in_order(urns, chance.generator().uniform(1e-6, 1 - 1e-6, (*urns.shape[:2], 1))).astype(float)
    flow = np.empty(len(chosen.rows), np.int64)
    firsts = np.searchsorted(flows.origin, np.arange(positions + 1))
    draws = chance.uniforms(people.stream[chosen.rows])
    _draw_from_urns(urns.reshape(-1, len(flows.origin)).copy(), firsts, chosen.cells, draws, aligned, flow)
    return flow, urns


def _describe(people: People, rules: Rules, event: Event, rows: Ints) -> tuple[Floats, Ints]:
    weights = np.ones(len(rows))
    companions = np.full((len(rows), event.companions), NOBODY, np.int32)
    if event.describe is not None:
        event.describe(people, rules, rows, weights, companions)
    return weights, companions


@kernel
def _scan(
    stream: Column,
    sex: Column,
    age: Column,
    position: Column,
    listed: Floats,
    key: Key,
    rows: Ints,
    cells: Ints,
    luck: Floats,
) -> int:
    ages, positions = listed.shape[1], listed.shape[2] - 1
    count = 0
    for row in range(len(stream)):
        rows[count] = row
        chance = listed[
            np.uint8(sex[row]), np.uint16(min(age[row], ages - 1)), np.uint8(position[row] + 1)
        ]
        count += uniform(stream[row], key) < chance
    for index in range(count):
        row = rows[index]
        years = min(age[row], ages - 1)
        cells[index] = (sex[row] * ages + years) * positions + position[row]
        luck[index] = uniform(stream[row], key) / listed[sex[row], years, position[row] + 1]
    return count


@kernel
def _rake(
    cells: Ints,
    odds: Floats,
    companions: Ints,
    numbers: Ints,
    wanted: Floats,
    rounds: int,
    work: Floats,
) -> None:
    """Scale the odds in place, in turn to the persons' own cells and to their companions'."""
    own_step, companion_step, companion_factor, sums = work[0], work[1], work[2], work[3]
    for cell in range(len(sums)):
        sums[cell] = 0
    for index in range(len(cells)):
        sums[cells[index]] += odds[index]
    for cell in range(len(sums)):
        own_step[cell] = numbers[cell] / max(sums[cell] - numbers[cell], 0.05 * sums[cell] + 1e-9)
    for turn in range(rounds):
        for cell in range(len(sums)):
            sums[cell] = 0
        for index in range(len(cells)):
            odds[index] *= own_step[cells[index]]
            chance = odds[index] / (1 + odds[index])
            for slot in range(companions.shape[1]):
                if companions[index, slot] != NOBODY:
                    sums[companions[index, slot]] += chance
        if turn == rounds - 1:
            return
        for cell in range(len(sums)):
            if sums[cell] > 0:
                gap = PULL * np.log((wanted[cell] + 0.2) / (sums[cell] + 0.2))
                companion_step[cell] = np.exp(
                    0.8 * (gap - (1 - PULL) * np.log(companion_factor[cell]))
                )
                companion_factor[cell] *= companion_step[cell]
            sums[cell] = 0
        for index in range(len(cells)):
            for slot in range(companions.shape[1]):
                if companions[index, slot] != NOBODY:
                    odds[index] *= companion_step[companions[index, slot]]
            sums[cells[index]] += odds[index] / (1 + odds[index])
        for cell in range(len(sums)):
            own_step[cell] = min(numbers[cell] / (sums[cell] + 1e-9), 1e3)


@kernel
def _lowest_ranks(
    cells: Ints,
    luck: Floats,
    odds: Floats,
    numbers: Ints,
    bounds: Ints,
    order: Ints,
    winners: Column,
) -> None:
    """Mark each cell's `numbers` of lowest rank. Odds of zero never win. `luck` is used up."""
    for index in range(len(cells)):
        if odds[index] > 0:
            luck[index] /= (1 - luck[index]) * odds[index]
            bounds[cells[index] + 1] += 1
    for cell in range(len(numbers)):
        bounds[cell + 1] += bounds[cell]
    for index in range(len(cells)):
        if odds[index] > 0:
            order[bounds[cells[index]]] = index
            bounds[cells[index]] += 1
    first = 0
    for cell in range(len(numbers)):
        low, high, cut = first, bounds[cell], min(first + numbers[cell], bounds[cell])
        while low < cut < high:  # Hoare's selection, with Lomuto's partition
            pivot, below = luck[order[high - 1]], low
            for place in range(low, high - 1):
                index = order[place]
                order[place], order[below] = order[below], index
                below += luck[index] < pivot
            order[high - 1], order[below] = order[below], order[high - 1]
            if below < cut:
                low = below + 1
            else:
                high = below
        for place in range(first, cut):
            winners[order[place]] = True
        first = bounds[cell]


@kernel
def _draw_from_urns(urns: Floats, firsts: Ints, cells: Ints, draws: Floats, use_up: bool, flows: Ints) -> None:
    for index in range(len(cells)):
        band, origin = divmod(cells[index], len(firsts) - 1)
        total = 0.0
        for flow in range(firsts[origin], firsts[origin + 1]):
            total += urns[band, flow]
        rest, drawn = draws[index] * total, firsts[origin]
        for flow in range(firsts[origin], firsts[origin + 1]):
            if urns[band, flow] > 0:
                drawn = flow
                rest -= urns[band, flow]
                if rest < 0:
                    break
        flows[index] = drawn
        urns[band, drawn] -= use_up
