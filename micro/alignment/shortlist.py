"""One pass over everybody finds those whose draw is low enough to give them a chance.

They are also a random sample of all at risk, and so tell what effects the event would have.
"""

from typing import NamedTuple

import numpy as np

from ...data.space import Floats, Ints
from ..events.effects import MOST_CHANGES, Changes, describe
from ..numerics.chance import Key, mix
from ..numerics.jit import kernel, lowest_bit
from ..population.people import GONE_CELL, NOBODY, Array
from ..population.state import Population

TILE = 2048  # rows whose draws are made together, with vector instructions
CERTAIN = 2**31  # draws are compared as 31-bit numbers


class Shortlist(NamedTuple):
    rows: Ints
    cells: Ints
    draws: Floats  # each divided by the person's relative risk
    effect: Ints  # an index into `effects`; NOBODY for one who cannot have the event
    effects: Ints  # (effect, change): the different ones


def shortlist(
    population: Population,
    kind: int,
    cells: Array,
    cell_of: Ints,
    listed: Floats,
    relative_risks: Floats,
    key: Key,
) -> Shortlist:
    """`listed` is each cell's chance to be on the list. `relative_risks` is by row, or empty."""
    people, rules, threads = population.people, population.rules(), population.threads
    thresholds = np.zeros(GONE_CELL + 1, np.uint32)
    thresholds[: len(listed)] = np.ceil(listed * CERTAIN)

    def of_run(task: tuple[int, tuple[int, int]]) -> tuple[Array, ...]:
        thread, (first, last) = task
        part, found = slice(first, last), threads.scratch(thread, 3 * (last - first)).reshape(-1, 3)
        tile = np.empty(TILE, np.uint32)
        count = _scan(
            people.stream[part], cells[part], relative_risks[part], thresholds, key, tile, found
        )
        rows, draws = found[:count, 0] + np.int32(first), (found[:count, 2] + 0.5) / CERTAIN
        effects = np.full((count, MOST_CHANGES), NOBODY, np.int32)
        describe(people, rules, kind, rows, Changes(cell_of, effects))
        return rows, found[:count, 1].copy(), draws, effects

    runs = threads.map(of_run, list(enumerate(threads.split(len(cells)))))
    rows, own_cells, draws, effects = (
        runs[0] if len(runs) == 1 else map(np.concatenate, zip(*runs, strict=True))
    )
    if len(relative_risks):
        draws /= relative_risks[rows]
    effect, hashes, examples = (
        np.empty(len(rows), np.int32),
        np.empty(len(rows), np.uint64),
        np.empty(len(rows), np.int32),
    )
    slots = np.full(2 << len(rows).bit_length(), NOBODY, np.int32)
    count = _tell_apart(effects, slots, hashes, examples, effect)
    return Shortlist(rows, own_cells, draws, effect, effects[examples[:count]])


@kernel
def _tell_apart(effects: Ints, slots: Ints, hashes: Array, examples: Ints, effect: Ints) -> int:
    """Number the different effects by a 64-bit hash, and return how many they are."""
    count = 0
    for index in range(len(effects)):
        if effects[index, 0] == NOBODY:
            effect[index] = NOBODY
            continue
        hashed = mix(effects[index, 0], 1 << 40)
        for change in range(1, MOST_CHANGES):  # a sum, for their order does not matter
            if effects[index, change] == NOBODY:
                break
            hashed += mix(effects[index, change], 1 << 41)
        slot = np.int64(hashed >> np.uint64(1)) & (len(slots) - 1)
        while slots[slot] != NOBODY and hashes[slots[slot]] != hashed:
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] == NOBODY:
            slots[slot], hashes[count], examples[count] = count, hashed, index
            count += 1
        effect[index] = slots[slot]
    return count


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
