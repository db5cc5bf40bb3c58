"""The owner of the person arrays: it adds records, drops the gone and keeps households together."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...data.errors import InputError
from ...data.space import Ints
from ..numerics.chance import Streams
from ..numerics.jit import kernel, prefetch
from ..numerics.threads import Threads
from .people import BLOCKS, DEFAULTS, GONE, GONE_CELL, NOBODY, Array, People

# Rows, serial numbers and households are 32-bit. A year never adds more than the rest of that.
HIGHEST_NUMBER = 1_700_000_000


class Departed(NamedTuple):
    """Those who died or emigrated in a year."""

    serial: Array
    sex: Array
    age: Array
    mother: Array
    father: Array


class Register:
    def __init__(self, capacity: int, threads: Threads) -> None:
        # Memory that is never written to is never claimed, so room to spare costs nothing.
        self.blocks = {name: np.empty(capacity, kind) for name, kind in BLOCKS.items()}
        self.next_household = np.zeros(1, np.int64)  # an array, so that kernels can count on
        self.size = self.serials = 0
        self.threads, self._row_of = threads, np.empty(2 * capacity, np.int32)
        self._spare: Array = np.empty(0, np.complex128)  # kept, since fresh memory is slow to touch
        self._update_views()

    def add_column(self, name: str, kind: np.dtype) -> None:
        """A further column, which starts at zero and is kept in step with the rows."""
        self.blocks[name] = np.zeros(len(self.blocks["mark"]), kind)

    def column(self, name: str) -> Array:
        return self.blocks[name][: self.size]

    def add(self, sex: Ints, age: Ints | int, position: Ints, streams: Streams) -> Ints:
        """Append persons who belong to no household yet, and return their rows."""
        first, first_serial = self.size, self.serials
        self.size += len(sex)
        for name, block in self.blocks.items():
            blank: Array = np.zeros(1, block.dtype)
            for field in DEFAULTS.keys() & (block.dtype.names or ()):
                blank[field] = DEFAULTS[field]
            self.blocks[name] = block = _with_room(block, first, self.size)
            _plain(block)[first : self.size] = DEFAULTS.get(name, _plain(blank)[0])
        self.new_serials(len(sex))
        people = self.people
        people.stream[first:], people.age[first:] = streams, age
        _enrol(
            people,
            first,
            first_serial,
            sex.astype(np.int8, copy=False),
            position.astype(np.int8, copy=False),
        )
        return np.arange(first, self.size, dtype=np.int32)

    def new_serials(self, count: int) -> int:
        """Take numbers that have no row so far, and return the first."""
        first, self.serials = self.serials, self.serials + count
        if max(self.serials, self.next_household[0]) > HIGHEST_NUMBER:
            raise InputError("the population outgrows 32-bit numbers. Use more --shards.")
        self._row_of = _with_room(self._row_of, first, self.serials)
        self._row_of[first : self.serials] = NOBODY
        self._update_views()
        return first

    def departed(self, rows: Ints) -> Departed:
        return Departed(*(getattr(self.people, name)[rows] for name in Departed._fields))

    def drop_gone(self) -> None:
        """The others keep their order, so no result depends on when this is done."""
        living = self.people.cell != GONE_CELL
        if not living.all():
            self.reorder(np.flatnonzero(living).astype(np.int32))

    def regroup(self) -> None:
        """Drop the gone, and put each household's members in neighbouring rows."""

        def of_run(run: tuple[int, int]) -> Ints:
            order = np.empty(2 * self.size, np.int32)  # with room for a household that is not taken
            return order[: _by_household(self.people, *run, order)]

        order = np.concatenate(self.threads.map(of_run, self.threads.split(self.size)))
        if len(order) > 1:  # a shorter view has another type, for which all would be compiled anew
            self.reorder(order)

    def reorder(self, order: Ints) -> None:
        """Keep these rows, in this order."""
        self._row_of[self.people.serial[np.flatnonzero(self.people.cell == GONE_CELL)]] = NOBODY
        runs = self.threads.split(len(order))
        for name, block in self.blocks.items():
            if len(self._spare) != len(self.blocks["ties"]):
                self._spare = np.empty(len(self.blocks["ties"]), np.complex128)
            old = _plain(block)
            new = self._spare.view(old.dtype)
            self.threads.map(partial(_gather_run, old, order, new), runs)
            if new.shape == old.shape:
                self.blocks[name], self._spare = new.view(block.dtype), old
            else:
                old[: len(order)] = new[: len(order)]
        new_rows, self.size = np.empty(self.size, np.int32), len(order)
        self._update_views()
        self.threads.map(lambda run: _invert(self.people, order, *run, new_rows), runs)
        self.threads.map(lambda run: _relink(self.people, new_rows, *run), runs)

    def state(self) -> dict[str, Array]:
        extra = {name: self.column(name) for name in self.blocks if name not in BLOCKS}
        return self.people._asdict() | extra | {"next_household": self.next_household}

    def restore(self, state: dict[str, Array]) -> None:
        self.size, self.serials = len(state["serial"]), len(state["row_of"])
        self._row_of = _with_room(self._row_of, 0, self.serials)
        self.blocks = {name: _with_room(block, 0, self.size) for name, block in self.blocks.items()}
        self._update_views()
        for name, array in self.state().items():
            array[...] = state[name]

    def _update_views(self) -> None:
        views = {"row_of": self._row_of[: self.serials]}
        for name, block in self.blocks.items():
            if block.dtype.names:
                views |= {field: block[field][: self.size] for field in block.dtype.names}
            else:
                views[name] = self.column(name)
        self.people = People(*(views[name] for name in People._fields))


def _plain(block: Array) -> Array:
    """A block as plain numbers of the same size, so that one kernel serves all of that size."""
    return block.view(np.complex128 if block.itemsize == 16 else f"i{block.itemsize}")


def _with_room(array: Array, used: int, needed: int) -> Array:
    if needed <= len(array):
        return array
    larger = np.empty(needed + needed // 4, array.dtype)
    larger[:used] = array[:used]
    return larger


def _gather_run(old: Array, order: Ints, new: Array, run: tuple[int, int]) -> None:
    _gather(old, order[slice(*run)], new[slice(*run)])


@kernel
def _enrol(people: People, first: int, first_serial: int, sex: Ints, position: Ints) -> None:
    for index in range(len(sex)):
        row = people.next_member[first + index] = people.row_of[first_serial + index] = (
            first + index
        )
        people.serial[row], people.position[row] = first_serial + index, position[index]
        people.sex[row] = people.couple_sex[row] = sex[index]


@kernel
def _by_household(people: People, first: int, last: int, order: Ints) -> int:
    """List the households whose lowest row lies in this run."""
    count = 0
    for row in range(first, last):
        prefetch(people.next_member, people.next_member[min(row + 24, last - 1)])
        order[count], size, member = row, 1, people.next_member[row]
        while member > row:
            order[count + size] = member
            size, member = size + 1, people.next_member[member]
        count += size * ((member == row) & (people.position[row] != GONE))
    return count


@kernel
def _gather(old: Array, order: Ints, new: Array) -> None:
    for index in range(len(order)):
        prefetch(old, order[min(index + 48, len(order) - 1)])
        new[index] = old[np.uint32(order[index])]


@kernel
def _invert(people: People, order: Ints, first: int, last: int, new_rows: Ints) -> None:
    for row in range(first, last):
        later = min(row + 48, last - 1)
        prefetch(people.row_of, people.serial[later])
        prefetch(new_rows, order[later])
        people.row_of[np.uint32(people.serial[row])] = new_rows[np.uint32(order[row])] = row


@kernel
def _relink(people: People, new_rows: Ints, first: int, last: int) -> None:
    for row in range(first, last):
        prefetch(new_rows, people.next_member[min(row + 48, last - 1)])
        for links in (people.next_member, people.partner, people.guardian):
            link = links[row]
            renumbered = new_rows[np.uint32(max(link, 0))]
            links[row] = renumbered if link >= 0 else link
        if people.absent_partner[row] != NOBODY:
            people.absent_partner[row] = new_rows[people.absent_partner[row]]
