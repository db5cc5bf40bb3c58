"""The shortlist: those whose draw is low enough to give them a chance, and their effects.

They are also a random sample of all at risk. Candidates with the same effect are one *group*, so
the problem of alignment does not grow with their number.
"""

from typing import NamedTuple

import numpy as np

from ...data.space import Floats, Ints
from ..events.effects import BY_FLOW, CODES, DIES, MOST_CHANGES, RETURNS, describe
from ..numerics.chance import mix
from ..numerics.instructions import prefetch
from ..numerics.jit import index_from_the_start_only, inner, kernel
from ..population.households import Rules
from ..population.people import LOOK_AHEAD, Array, People, changed_since, fetch_ahead
from ..population.state import Population

FEWEST_CANDIDATES = 3000  # for each thread
LIKELY_GROUPS = 6500  # a table for these stays in the cache
# Groups' sums are whole numbers of this unit, and so the same in whatever order threads add them.
UNITS = 2**32

GROUP = np.dtype(
    [
        ("hash", np.uint64),
        ("events", np.int64),  # that its members stand for, in UNITS
        ("cell", np.int32),  # in which they were drawn, by (sex, cohort, position)
        ("size", np.int32),  # of the effect. 0 for those who cannot have the event.
        ("effect", np.int32, MOST_CHANGES),  # with cells by cohort
    ],
    align=True,
)
index_from_the_start_only(GROUP)


class Shortlist(NamedTuple):
    groups: Array  # of GROUP
    entry: Ints  # (candidate): an index into `group_of`
    group_of: Ints


def grouped(
    population: Population, kind: int, found: Array, cell_of: Ints, stands_for: Floats
) -> Shortlist:
    """By a record's cell: `cell_of` is that by cohort, and `stands_for` a candidate's events."""
    people, rules, count = population.people, population.register.rules, len(found)
    groups, (entry, group_of) = np.empty(count, GROUP), np.empty((2, count), np.uint32)
    units = np.ceil(stands_for * UNITS).astype(np.int64)

    def of_part(part: slice) -> tuple[int, int]:
        own, effect = found[part], np.empty(32, np.int32)
        candidates = _Candidates(own, own["row"].copy(), cell_of, units, part.start, entry[part])
        for room in (min(len(own), LIKELY_GROUPS), len(own)):
            slots = _slots(room)
            size = _group(people, rules, kind, candidates, effect, slots, groups[part][:room])
            if size >= 0:
                break
        return part.start, part.start + size

    threads = population.threads
    parts = np.array(threads.map(of_part, threads.split(count, FEWEST_CANDIDATES)))
    size = _merge(groups, parts, _slots(int((parts[:, 1] - parts[:, 0]).sum())), group_of)
    return Shortlist(groups[:size], entry, group_of)


class _Candidates(NamedTuple):
    found: Array  # of LISTED
    rows: Ints
    cell_of: Ints
    units: Ints
    first_entry: int
    entry: Ints


def _slots(count: int) -> Ints:
    """A hash table, in which 0 is free and all else a group plus 1."""
    return np.zeros(1 << (count + count // 4).bit_length(), np.int32)


@kernel
def _group(
    people: People,
    rules: Rules,
    kind: int,
    candidates: _Candidates,
    effect: Ints,
    slots: Ints,
    groups: Array,
) -> int:
    """Tell the effects apart by a 64-bit hash, and return how many they are: -1 if too many."""
    count, (found, rows, cell_of, units, first_entry, entry) = 0, candidates
    for index in range(len(rows)):
        if kind == DIES:
            prefetch(people, rows[min(index + 4 * LOOK_AHEAD, len(rows) - 1)])
        else:
            fetch_ahead(people, rows, index)
        if kind == RETURNS:
            _fetch_parents(people, rules, rows, index)
        cell = found[index].cell
        holds = not changed_since(people, rows[index], rules.year, found[index].tick)
        effect[0], size = cell * CODES + BY_FLOW, int(holds)
        if kind != DIES and holds:
            size = describe(people, rules, kind, rows[index], effect)
        hashed = np.uint64(0)
        for change in range(np.uint64(size)):  # a sum, for only the first one's place matters
            own, code = divmod(np.uint32(effect[change]), np.uint32(CODES))
            effect[change] = cell_of[own] * CODES + code
            hashed += mix(effect[change], (1 + (change > 0)) << 40)
        hashed += np.uint64(cell_of[cell]) * np.uint64(0x9E3779B97F4A7C15)
        slot = _slot_of(slots, groups, hashed)
        if not slots[slot]:
            if count == len(groups):
                return -1
            new, count = groups[count], count + 1
            new.hash, new.events, new.cell, new.size = hashed, 0, cell_of[cell], size
            for change in range(size):
                new.effect[change] = effect[change]
            slots[slot] = count
        groups[slots[slot] - 1].events += units[cell] * holds
        entry[index] = first_entry + slots[slot] - 1
    return count


@inner
def _fetch_parents(people: People, rules: Rules, rows: Ints, index: int) -> None:
    """A step behind `fetch_ahead` each: the mother's row, her record, and her housemate's."""
    last = len(rows) - 1
    prefetch(rules.row_of, people[rows[min(index + 3 * LOOK_AHEAD, last)]].mother)
    mother = max(people[rows[min(index + 2 * LOOK_AHEAD, last)]].mother, 0)
    prefetch(people, rules.row_of[mother])
    mother = max(people[rows[min(index + LOOK_AHEAD, last)]].mother, 0)
    prefetch(people, people[max(rules.row_of[mother], 0)].next_member)


@kernel
def _merge(groups: Array, parts: Ints, slots: Ints, group_of: Ints) -> int:
    """The parts' groups end as one thread would have found them."""
    count = 0
    for part in range(len(parts)):
        for entry in range(parts[part, 0], parts[part, 1]):
            slot = _slot_of(slots, groups, groups[entry].hash)
            if slots[slot]:
                groups[slots[slot] - 1].events += groups[entry].events
            else:
                groups[count] = groups[entry]
                slots[slot] = count = count + 1
            group_of[entry] = slots[slot] - 1
    return count


@inner
def _slot_of(slots: Ints, groups: Array, hashed: np.uint64) -> np.uint64:
    mask = np.uint64(len(slots) - 1)
    slot = hashed >> np.uint64(32) & mask
    while slots[slot] and groups[slots[slot] - 1].hash != hashed:
        slot = slot + np.uint64(1) & mask
    return slot
