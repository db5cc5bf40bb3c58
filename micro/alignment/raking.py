"""From a shortlist to exactly the right numbers in each cell, with the right companions."""

import numpy as np

from ...data.space import Floats, Ints, Mask
from ..numerics.jit import kernel
from ..numerics.threads import Threads
from ..population.people import NOBODY, Array

ROUNDS = 3
# The share of a companion margin's gap, in logarithms, that raking closes. Closing all of it
# would run away when margins disagree; next year's carry makes up the rest.
PULL = 0.9
PARTS = 4  # sums are taken over these parts, whatever the number of threads
FEWEST_FOR_THREADS = 20_000


def rake(
    cells: Ints,
    odds: Floats,
    companions: Ints,
    numbers: Ints,
    wanted: Floats | None,
    threads: Threads,
) -> None:
    """Scale the odds in place, to the persons' own cells and to their companions'."""
    sums = np.bincount(cells, odds, len(numbers))
    own_step = numbers / np.maximum(sums - numbers, 0.05 * sums + 1e-9)
    # The extra cell at the end is where NOBODY points.
    factor, step = np.ones((2, len(numbers) + 1))
    bounds = np.linspace(0, len(cells), PARTS + 1).astype(int)

    def sweep(parts: range) -> list[Floats]:
        found: list[Floats] = [np.zeros((2, len(step))) for _ in parts]
        for part, totals in zip(parts, found, strict=True):
            run = slice(bounds[part], bounds[part + 1])
            _sweep(cells[run], odds[run], companions[run], own_step, step, totals)
        return found

    used = min(threads.count, PARTS) if len(cells) > FEWEST_FOR_THREADS else 1
    shares = [range(PARTS * thread // used, PARTS * (thread + 1) // used) for thread in range(used)]
    margins = np.append([] if wanted is None else wanted, 0)
    for _ in range(0 if wanted is None else ROUNDS):
        own, theirs = np.sum(
            [totals for found in threads.map(sweep, shares) for totals in found], axis=0
        )
        gap = PULL * np.log((margins + 0.2) / (theirs + 0.2)) * (theirs > 0)
        step = np.exp((gap - (1 - PULL) * np.log(factor)) / min(companions.shape[1], 1.5))
        step[NOBODY] = 1
        factor *= step
        own_step = np.minimum(numbers / (own[:-1] + 1e-9), 1e3)
    threads.map(sweep, shares)


@kernel
def _sweep(
    cells: Ints, odds: Floats, companions: Ints, own_step: Floats, step: Floats, totals: Floats
) -> None:
    """Apply the steps, and add up the chances by own cell and by companion's cell."""
    for index in range(len(cells)):
        value = odds[index] * own_step[cells[index]]
        for slot in range(companions.shape[1]):
            value *= step[companions[index, slot]]
        odds[index], chance = value, value / (1 + value)
        totals[0, cells[index]] += chance
        for slot in range(companions.shape[1]):
            totals[1, companions[index, slot]] += chance


def lowest_ranks(cells: Ints, luck: Floats, odds: Floats, numbers: Ints, threads: Threads) -> Mask:
    """Each cell's `numbers` of lowest rank. Odds of zero never win."""
    ends, ranks, order = (
        np.zeros(len(numbers) + 1, np.int64),
        np.empty(len(cells)),
        np.empty(len(cells), np.int32),
    )
    _rank_by_cell(cells, luck, odds, ends, ranks, order)
    winners = np.zeros(len(cells), dtype=bool)
    used = threads.count if len(cells) > FEWEST_FOR_THREADS else 1
    cuts = [
        0,
        *np.searchsorted(ends[:-1], np.arange(1, used) * len(cells) / used),
        len(numbers),
    ]
    threads.map(
        lambda part: _pick(
            int(cuts[part]), int(cuts[part + 1]), ends, numbers, ranks, order, winners
        ),
        range(used),
    )
    return winners


@kernel
def _rank_by_cell(
    cells: Ints, luck: Floats, odds: Floats, ends: Ints, ranks: Floats, order: Ints
) -> None:
    """A counting sort. `ends` comes zeroed and is left with each cell's end."""
    for index in range(len(cells)):
        ends[cells[index] + 1] += odds[index] > 0
    for cell in range(len(ends) - 1):
        ends[cell + 1] += ends[cell]
    for index in range(len(cells)):
        if odds[index] > 0:
            place = ends[cells[index]]
            order[place], ranks[place] = index, luck[index] / ((1 - luck[index]) * odds[index])
            ends[cells[index]] += 1


@kernel
def _pick(
    first_cell: int,
    last_cell: int,
    ends: Ints,
    numbers: Ints,
    ranks: Floats,
    order: Ints,
    winners: Array,
) -> None:
    for cell in range(first_cell, last_cell):
        first = ends[cell - 1] if cell else 0
        low, high, cut = first, ends[cell], min(first + numbers[cell], ends[cell])
        while low < cut < high:  # Hoare's selection, with Lomuto's partition
            pivot, below = ranks[high - 1], np.uint64(low)
            for place in range(np.uint64(low), np.uint64(high)):
                rank, index = ranks[place], order[place]
                ranks[place], order[place] = ranks[below], order[below]
                ranks[below], order[below] = rank, index
                below += np.uint64(rank < pivot)
            # The pivot came last, and so now stands at `below`.
            if np.int64(below) < cut:
                low = np.int64(below) + 1
            else:
                high = np.int64(below)
        for place in range(first, cut):
            winners[order[place]] = True
