"""Some persons of a snapshot with their children, and some whole households, as arrays."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from ...data.buffers import as_numpy, is_known
from ...data.runs.row_groups import RowGroup, label_codes, record_files, row_groups
from ...data.runs.run_folder import Run
from ...data.space import FEMALE, SEXES, Ints, Mask
from ..query.database import reading_threads

Item = TypeVar("Item")
Result = TypeVar("Result")
NONE = np.iinfo(np.int64).min  # for a missing id or year
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # its multiples spread any evenly spaced ids evenly


class Members(NamedTuple):
    person_id: Ints
    mother_id: Ints
    father_id: Ints
    age: Ints
    household_id: Ints
    children_born: Ints
    sex: Ints


class Departed(NamedTuple):
    person_id: Ints
    mother_id: Ints
    father_id: Ints
    birth_year: Ints


@dataclass(frozen=True)
class Sample:
    """One in so many persons is `chosen`, by the id alone, and so are households."""

    run: Run
    replicate: int
    year: int
    one_in: int
    members: Members
    is_quick: bool = False  # for the report: without the departed, and with less of the unions

    def chosen(self, ids: Ints) -> Mask:
        return drawn(ids, self.one_in)

    @cached_property
    def women(self) -> Ints:
        """The rows of the chosen ones."""
        return np.flatnonzero(self.chosen(self.members.person_id) & (self.members.sex == FEMALE))

    @cached_property
    def index(self) -> "Index":
        return Index(self.members.person_id)

    @cached_property
    def departed(self) -> Departed:
        """The chosen persons' children who have died or emigrated."""
        until = self.run.info["start"] if self.is_quick else self.year
        return read_departed(self.run, self.replicate, until, self.chosen)


class Index:
    """From ids to their rows."""

    def __init__(self, ids: Ints) -> None:
        self._order = np.argsort(ids, kind="stable")
        self._sorted = ids[self._order]

    def find(self, ids: Ints) -> tuple[Ints, Mask]:
        """The rows, and whether each id is there at all."""
        if not len(self._sorted):
            return np.zeros(len(ids), int), np.zeros(len(ids), bool)
        places = np.minimum(self._sorted.searchsorted(ids), len(self._sorted) - 1)
        return self._order[places], self._sorted[places] == ids


def drawn(ids: Ints, one_in: int) -> Mask:
    return (ids.view(np.uint64) * _GOLDEN <= np.uint64((2**64 - 1) // one_in)) & (ids != NONE)


def fraction(groups: Sequence[RowGroup], most: int) -> int:
    """One in how many leaves at most so many records."""
    return max(math.ceil(sum(group.rows for group in groups) / most), 1)


def whole_numbers(column: pa.ChunkedArray) -> Ints:
    return as_numpy(column.cast(pa.int64()), NONE)


def members_of(table: pa.Table, chosen: Callable[[Ints], Mask]) -> Members:
    """Of a row group: those who are chosen, or whose parent or household is."""
    if not len(table):
        return joined([])
    wanted = np.zeros(len(table), bool)
    for name in ("person_id", "mother_id", "father_id", "household_id"):
        column = table[name].cast(pa.int64()).combine_chunks()
        # Whatever lies under a null will do here, and filling it in would double the time.
        ids = np.frombuffer(column.buffers()[1], np.int64, len(column), 8 * column.offset)
        wanted |= chosen(ids) & is_known(column)
    table = table.select(Members._fields).take(np.flatnonzero(wanted))
    numbers = (whole_numbers(table[name]) for name in Members._fields[:-1])
    return Members._make([*numbers, label_codes(table["sex"], SEXES)])


def joined(parts: Sequence[Members]) -> Members:
    nobody = [np.empty(0, np.int64)] * len(Members._fields)
    return Members(*map(np.concatenate, zip(nobody, *parts, strict=True)))


def read_members(groups: Sequence[RowGroup], chosen: Callable[[Ints], Mask]) -> Members:
    return joined(in_threads(lambda group: members_of(group.read(Members._fields), chosen), groups))


def read_sample(run: Run, replicate: int, year: int, most: int) -> Sample:
    groups = groups_of(run, "persons", replicate, year)
    one_in = fraction(groups, most)
    return Sample(run, replicate, year, one_in, read_members(groups, partial(drawn, one_in=one_in)))


def read_departed(run: Run, replicate: int, until: int, chosen: Callable[[Ints], Mask]) -> Departed:
    """Those who have left by the end of a year, and have a chosen parent."""
    parts = [np.empty((4, 0), np.int64)]
    for year in range(run.info["start"] + 1, until + 1):
        for group in groups_of(run, "departed", replicate, year):
            table = group.read([*Departed._fields[:3], "age"])
            own, mother, father, age = (whole_numbers(table[name]) for name in table.column_names)
            rows = np.flatnonzero(chosen(mother) | chosen(father))
            parts.append(np.array([own[rows], mother[rows], father[rows], year - age[rows]]))
    return Departed(*np.concatenate(parts, axis=1))


def groups_of(run: Run, kind: str, replicate: int, year: int) -> list[RowGroup]:
    return [group for group in row_groups(record_files(run, kind, replicate, year)) if group.rows]


def in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    if len(items) < 2:
        return list(map(work, items))
    with ThreadPoolExecutor(reading_threads()) as pool:
        return list(pool.map(work, items))
