"""The owner of the person arrays: it adds records, and drops the gone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...data.errors import InputError
from ...data.space import Ints, Mask, StateSpace
from ...data.states.meanings import Meanings
from ..numerics.chance import Streams
from ..numerics.instructions import bit_count, prefetch
from ..numerics.jit import inner, kernel
from .households import Rules, empty_desk
from .people import (
    FIELDS,
    GONE_CELL,
    NEW,
    NOBODY,
    UNKNOWN_YEAR,
    Array,
    People,
    empty_records,
    whole,
)

# Rows, serial numbers and households are 32-bit. A year never adds more than the rest of that.
HIGHEST_NUMBER = 1_700_000_000
SPARE = 0.25  # when an array has to grow

SOURCE_ROW = "source row"  # a column: one more than that in the model's person file, or 0

_COLUMNS = {"stream": np.uint32, "cell": np.uint16, "age": np.int16, "offspring": (np.int32, 2)}
_BLANK = np.zeros(1, empty_records(0).dtype).view(np.recarray)
for _link in ("household", "mother", "father", "spouse", "partner", "guardian", "absent_partner"):
    _BLANK[_link] = NOBODY
for _year in ("union_start", "position_start", "marriage_start", "marriage_end", "last_birth"):
    _BLANK[_year] = UNKNOWN_YEAR
_BLANK.mark = NEW


class Departed(NamedTuple):
    """Those who died or emigrated in a year."""

    serial: Array
    sex: Array
    age: Array
    mother: Array
    father: Array


class Register:
    """Records for the rows in use, with room for more.

    Attributes
    ----------
    streams, cells, ages : by row, apart from the records since scans read everybody's. A cell is
        the flat index of (sex, age, position), or GONE_CELL. Those whose `couple_sex` is not their
        own have a second set of cells, after the first.
    before_dropping : is told who stays, for whoever keeps rows within a year.
    desk : that of the main thread, which knows the next household's number.
    """

    def __init__(self, meanings: Meanings, space: StateSpace, year: int, capacity: int) -> None:
        self.meanings, self.space, self.year = meanings, space, year
        # Memory that is never written to is never claimed, so room to spare costs nothing.
        self._records = empty_records(capacity)
        self._columns = {name: np.empty(capacity, kind) for name, kind in _COLUMNS.items()}
        self._row_of = np.empty(2 * capacity, np.int32)
        self.size = self.serials = 0
        self.before_dropping: Callable[[Mask], None] | None = None
        self.desk = empty_desk(self._columns["cell"])
        self._update_views()

    def add_column(self, name: str, kind: np.dtype) -> None:
        """A further column, which starts at zero and is kept in step with the rows."""
        self._columns[name] = np.zeros(len(self._records), kind)

    def column(self, name: str) -> Array:
        return self._columns[name][: self.size]

    def add(self, sex: Ints, age: Ints | int, position: Ints, streams: Streams) -> Ints:
        """Append persons who belong to no household yet, and return their rows."""
        first, first_serial = self.extend(len(sex))
        self.streams[first:], self.ages[first:] = streams, age
        born = self.year - self.ages[first:]
        sex, position = sex.astype(np.int8, copy=False), position.astype(np.int8, copy=False)
        _enrol(self.people, self.rules, _BLANK, first, first_serial, streams, sex, born, position)
        return np.arange(first, self.size, dtype=np.int32)

    def claim_memory(self, count: int) -> None:
        """Touch that of records to come, which takes the system a while."""
        coming = [array[self.size :] for array in (whole(self._records), *self._columns.values())]
        for array in (*coming, self._row_of[self.serials :]):
            array[:count].reshape(-1).view(np.uint8)[::4096] = 0

    def extend(self, count: int) -> tuple[int, int]:
        """Take rows and serial numbers that are yet to be filled, and return the first of each."""
        first = self.size
        self._resize(first + count)
        self.column("offspring")[first:] = NOBODY
        for name in self._columns.keys() - _COLUMNS.keys():
            self.column(name)[first:] = 0
        return first, self.new_serials(count)

    def new_serials(self, count: int) -> int:
        """Take numbers that have no row so far, and return the first."""
        first, self.serials = self.serials, self.serials + count
        if max(self.serials, self.desk.count["household"]) > HIGHEST_NUMBER:
            raise InputError("the population outgrows 32-bit numbers. Use more --shards.")
        self._row_of = _with_room(self._row_of, first, self.serials)
        self._row_of[first : self.serials] = NOBODY
        self._update_views()
        return first

    def take_over(self, part: "Register", first: int) -> None:
        """Fill rows from `first` with a part's new records, household by household.

        Serials and households' numbers are taken from the rows.
        """
        order, new_rows = np.empty((2, part.size + 1), np.int32)
        _by_household(part.people, first, order, new_rows)
        rows = slice(first, first + part.size)
        _renumber(part.people, order[:-1], new_rows, self.people[rows])
        self.streams[rows], self.ages[rows] = part.streams[order[:-1]], part.ages[order[:-1]]
        self.rules.row_of[rows] = np.arange(rows.start, rows.stop, dtype=np.int32)

    def new_year(self) -> None:
        self.year += 1
        self._update_views()

    def departed(self, rows: Ints) -> Departed:
        records = whole(self.people).take(rows).view(self.people.dtype)
        age = self.year - records["birth_year"]
        serial, sex, mother, father = (
            records[name].copy() for name in ("serial", "sex", "mother", "father")
        )
        return Departed(serial, sex, age, mother, father)

    def drop_gone(self) -> None:
        """The others keep their order, so no result depends on when this is done."""
        living = self.cells != GONE_CELL
        if (count := np.count_nonzero(living)) == self.size:
            return
        if self.before_dropping:
            self.before_dropping(living)
        words = np.zeros(self.size // 64 + 1, "<u8")
        words.view(np.uint8)[: -(-self.size // 8)] = np.packbits(living, bitorder="little")
        new_rows = _NewRows(words, np.empty(len(words), np.int32))
        _close_up(self.people, self.rules, self.streams, self.cells, self.ages, new_rows)
        for name in self._columns.keys() - _COLUMNS.keys():
            self._columns[name][:count] = self.column(name)[living]
        self.size = int(count)
        self._update_views()

    def state(self) -> dict[str, Array]:
        return (
            {name: self.people[name] for name in FIELDS}
            | {f"column {name}": self.column(name) for name in self._columns}
            | {"row_of": self.rules.row_of}
            | {"year_and_household": np.array([self.year, self.desk.count["household"]])}
        )

    def restore(self, state: dict[str, Array]) -> None:
        self.year, self.desk.count["household"] = state["year_and_household"].tolist()
        self.size = self.serials = 0
        self._resize(len(state["serial"]))
        self.new_serials(len(state["row_of"]))
        for name, array in self.state().items():
            array[...] = state[name]

    def _resize(self, size: int) -> None:
        if size > len(self._records):
            self._columns = {
                name: _with_room(column, self.size, size) for name, column in self._columns.items()
            }
            self._records = empty_records(len(self._columns["cell"]))
            whole(self._records)[: self.size] = whole(self.people)[: self.size]
            count, touched = self.desk.count, self.desk.touched[: self.desk.count["touched"]]
            self.desk = empty_desk(self._columns["cell"])._replace(count=count)
            self.desk.touched[: len(touched)] = touched
        self.size = size

    def _update_views(self) -> None:
        self.people: People = self._records[: self.size]
        self.streams, self.cells, self.ages, offspring = map(self.column, _COLUMNS)
        self.rules = Rules(
            self.meanings.role,
            self.meanings.position_of,
            self.meanings.by_family,
            self.space.flow_shape[1] - 1,
            self.year,
            self.space.births.start,
            self._row_of[: self.serials],
            offspring,
        )


def source_rows(register: Register) -> Ints:
    """For a model with a person file. Those who came later have NOBODY."""
    return register.column(SOURCE_ROW) - 1


def _with_room(array: Array, used: int, needed: int) -> Array:
    if needed <= len(array):
        return array
    larger = np.empty((needed + int(SPARE * needed), *array.shape[1:]), array.dtype)
    larger[:used] = array[:used]
    return larger


@kernel
def _enrol(
    people: People,
    rules: Rules,
    blank: People,
    first: int,
    first_serial: int,
    streams: Streams,
    sex: Ints,
    born: Ints,
    position: Ints,
) -> None:
    for index in range(len(sex)):
        row, serial = first + index, first_serial + index
        people[row] = blank[0]
        person = people[row]
        person.next_member = rules.row_of[serial] = row
        person.serial, person.birth_year, person.position = serial, born[index], position[index]
        person.sex = person.couple_sex = sex[index]
        person.stream = streams[index]


@kernel
def _by_household(people: People, first: int, order: Ints, new_rows: Ints) -> None:
    """List the rows household by household. The last of `new_rows` is NOBODY's."""
    for row in range(len(new_rows)):
        new_rows[row], order[row] = NOBODY, row
    count = 0
    for row in range(len(people)):
        prefetch(people, people[min(row + 16, len(people) - 1)].next_member)
        member = row
        while new_rows[member] == NOBODY:
            order[count], new_rows[member] = member, first + count
            count, member = count + 1, people[member].next_member


@kernel
def _renumber(people: People, order: Ints, new_rows: Ints, target: People) -> None:
    """For new records, whose rows are their serials and who have no absent partners."""
    old_household = household = NOBODY
    for index in range(len(order)):
        prefetch(people, order[min(index + 16, len(order) - 1)])
        target[index] = people[order[index]]
        person = target[index]
        person.serial, person.next_member = new_rows[person.serial], new_rows[person.next_member]
        person.partner, person.guardian = new_rows[person.partner], new_rows[person.guardian]
        person.mother, person.father = new_rows[person.mother], new_rows[person.father]
        person.spouse = new_rows[person.spouse]
        if person.household != NOBODY:
            if person.household != old_household:
                old_household, household = person.household, person.serial
            person.household = household
        person.mark = NEW


class _NewRows(NamedTuple):
    """Small enough to stay in the cache."""

    living: Array  # a bit for each row
    before: Ints  # (word): the living in the words before


@kernel
def _close_up(
    people: People, rules: Rules, streams: Streams, cells: Array, ages: Ints, new_rows: _NewRows
) -> None:
    count, row_of, offspring = 0, rules.row_of, rules.offspring
    for word in range(len(new_rows.living)):
        new_rows.before[word], count = count, count + bit_count(new_rows.living[word])
    new = np.uint64(0)
    for row in range(len(people)):
        person = people[row]
        prefetch(people, row + 64)
        if cells[row] == GONE_CELL:
            row_of[np.uint32(person.serial)] = NOBODY
            continue
        people[new], streams[new], cells[new], ages[new] = (
            person,
            streams[row],
            cells[row],
            ages[row],
        )
        offspring[new, 0], offspring[new, 1] = offspring[row, 0], offspring[row, 1]
        moved, row_of[np.uint32(person.serial)] = people[new], new
        moved.next_member = _moved(new_rows, moved.next_member)
        moved.partner = _moved(new_rows, moved.partner)
        moved.guardian = _moved(new_rows, moved.guardian)
        if moved.absent_partner != NOBODY:
            moved.absent_partner = _moved(new_rows, moved.absent_partner)
        new += np.uint64(1)


@inner
def _moved(new_rows: _NewRows, link: int) -> int:
    word, below = np.uint64(max(link, 0) >> 6), np.uint64((1 << (link & 63)) - 1)
    row = new_rows.before[word] + bit_count(new_rows.living[word] & below)
    return row | (link >> 31)  # NOBODY stays so, without a branch
