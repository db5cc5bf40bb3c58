"""The person records: a struct of arrays, in the order of the persons' ids."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data.errors import InputError
from ..data.space import Ints
from .chance import Streams
from .jit import inner, kernel, move_bytes

Column = NDArray[Any]

NOBODY = -1  # in place of a row or an id
ORPHANED = -2  # in place of a guardian, until one is found
GONE = -1  # the position of the dead and the emigrated, until the year's end
MOST_ROWS = 2**31 - 1

# The bits of `mark`, which last until the household's positions are derived anew.
TOUCHED, MOVED, NEW = 1, 2, 4

MARITAL_STATUSES = ("never_married", "married", "divorced", "widowed")
NEVER_MARRIED, IN_MARRIAGE, DIVORCED, WIDOWED = range(len(MARITAL_STATUSES))
UNKNOWN_STATUS = -1
UNKNOWN_YEAR = -(2**15)


class People(NamedTuple):
    """One array for each attribute. Links that hold only among the living are rows, not ids."""

    person_id: Column
    stream: Column
    household_id: Column  # NOBODY in an institution
    mother_id: Column
    father_id: Column
    next_member: Column  # the household is a ring of rows
    partner: Column
    guardian: Column  # a child with a guardian has no partner and is nobody's guardian
    absent_partner: Column  # the two are kept apart by an institution
    age: Column  # on 31 December of the current year
    union_start: Column
    position_start: Column
    sex: Column
    side: Column  # the sex, but one of each side in a same-sex couple
    position: Column
    union: Column
    marital_status: Column
    children_born: Column
    mark: Column


class Departed(NamedTuple):
    """Those who died or emigrated in a year."""

    person_id: Column
    sex: Column
    age: Column
    mother_id: Column
    father_id: Column


# Each column's type, and its value in a new record.
_COLUMNS: dict[str, tuple[type, int]] = {
    "person_id": (np.int64, 0),
    "stream": (np.uint64, 0),
    "household_id": (np.int64, NOBODY),
    "mother_id": (np.int64, NOBODY),
    "father_id": (np.int64, NOBODY),
    "next_member": (np.int32, 0),
    "partner": (np.int32, NOBODY),
    "guardian": (np.int32, NOBODY),
    "absent_partner": (np.int32, NOBODY),
    "age": (np.int16, 0),
    "union_start": (np.int16, UNKNOWN_YEAR),
    "position_start": (np.int16, UNKNOWN_YEAR),
    "sex": (np.int8, 0),
    "side": (np.int8, 0),
    "position": (np.int8, 0),
    "union": (np.int8, 0),
    "marital_status": (np.int8, NEVER_MARRIED),
    "children_born": (np.int8, 0),
    "mark": (np.int8, TOUCHED | NEW),
}
_LINKS = ("next_member", "partner", "guardian", "absent_partner")


class Register:
    """Owns the arrays, which have room to grow, and hands out ids."""

    def __init__(self, capacity: int) -> None:
        self._arrays = {name: np.empty(capacity, kind) for name, (kind, _) in _COLUMNS.items()}
        self._next_person_id = 1
        self.next_household_id = np.ones(1, np.int64)  # an array, so that kernels can count on
        self._resize(0)
        self.compact()

    def __len__(self) -> int:
        return len(self.people.person_id)

    def add(self, sex: Ints, age: Ints | int, position: Ints, streams: Streams) -> Ints:
        """Append persons who belong to no household yet, and return their rows."""
        first, last = len(self), len(self) + len(sex)
        if last > MOST_ROWS:
            raise InputError(f"the population outgrows {MOST_ROWS:,} records. Lower the scale.")
        rows = np.arange(first, last, dtype=np.int32)
        ids = np.arange(self._next_person_id, self._next_person_id + len(rows))
        self._next_person_id += len(rows)
        given = {"person_id": ids, "stream": streams, "next_member": rows, "age": age}
        given |= {"sex": sex, "side": sex, "position": position}
        for name, array in self._arrays.items():
            if last > len(array):
                self._arrays[name] = np.empty(last + last // 4, array.dtype)
                self._arrays[name][:first] = array[:first]
            self._arrays[name][first:last] = given.get(name, _COLUMNS[name][1])
        self._resize(last)
        return rows

    def compact(self) -> None:
        """Drop the records of those who are gone, but for their place in the family tree."""
        gone = np.flatnonzero(self.people.position == GONE)
        self.departed = Departed(*(getattr(self.people, name)[gone] for name in Departed._fields))
        if not len(gone):
            return
        size, new_rows = len(self), np.empty(len(self), np.int32)
        _renumber(self.people.position, new_rows)
        for name, array in self._arrays.items():
            if name in _LINKS:
                _relink(array[:size], new_rows)
            _close_gaps(array[:size].view(np.uint8), array.itemsize, gone)
        self._resize(size - len(gone))

    def _resize(self, size: int) -> None:
        self.people = People(*(self._arrays[name][:size] for name in People._fields))


@inner
def find_row(people: People, person_id: int) -> int:
    """The row of a person, who may be gone since this year began, or NOBODY."""
    if person_id == NOBODY:
        return NOBODY
    low, high = 0, len(people.person_id)
    while high - low > 1:
        middle = (low + high) // 2
        if people.person_id[middle] <= person_id:
            low = middle
        else:
            high = middle
    return low if people.person_id[low] == person_id else NOBODY


@kernel
def _renumber(position: Column, new_rows: Column) -> None:
    kept = 0
    for row in range(len(position)):
        new_rows[row] = kept
        kept += position[row] != GONE


@kernel
def _relink(links: Column, new_rows: Column) -> None:
    for row in range(len(links)):
        link = links[row]
        renumbered = new_rows[max(link, 0)]
        links[row] = renumbered if link >= 0 else link


@kernel
def _close_gaps(content: Column, width: int, gone: Column) -> None:
    """Shift the runs between the gone rows to the front. `content` is an array's bytes."""
    for index in range(len(gone)):
        first = (gone[index] + 1) * width
        last = gone[index + 1] * width if index + 1 < len(gone) else len(content)
        move_bytes(content, first - (index + 1) * width, first, last - first)
