"""Counts and extremes over the members of each household in a snapshot.

A run numbers its households one after the other, so an id can index an array. That is several
times faster than the hash table by which SQL would group millions of them.
"""

from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..space import Ints
from .row_groups import RowGroup, label_codes

MOST_RECORDS = 30_000_000  # and as many ids: about a gigabyte at most


class Sum(NamedTuple):
    """How one column of the members makes a figure for their household."""

    column: str
    combine: np.ufunc
    start: np.generic  # the figure before the first member, and its type
    values: Callable[[pa.ChunkedArray], Any] = lambda column: column.to_numpy()


def _is_known(column: pa.ChunkedArray) -> Any:
    return column.is_valid().to_numpy()


SUMS = {
    "weight": Sum("weight", np.minimum, np.float64(np.inf)),
    "children": Sum("guardian_id", np.add, np.int32(0), _is_known),
    "partners": Sum("partner_id", np.add, np.int32(0), _is_known),
    "oldest_age": Sum("age", np.maximum, np.int16(0)),
    "youngest_age": Sum("age", np.minimum, np.int16(np.iinfo(np.int16).max)),
}


def household_sums(
    groups: Sequence[RowGroup],
    names: Collection[str],
    positions: Sequence[str],
    ranks: Ints,
    threads: int,
) -> dict[str, np.ndarray] | None:
    """household_id, size and the named figures, or None if the arrays would be too large.

    The names are those of SUMS, and `rank`: the highest of `ranks`, which go by position.
    """
    if not 0 < sum(group.rows for group in groups) <= MOST_RECORDS:
        return None
    rank = Sum("position", np.maximum, np.int16(0), lambda of: ranks[label_codes(of, positions)])
    sums = {name: one for name, one in (SUMS | {"rank": rank}).items() if name in names}
    columns = list({"household_id", *(one.column for one in sums.values())})
    with ThreadPoolExecutor(threads) as pool:
        tables = list(pool.map(lambda group: group.read(columns), groups))
        records = pa.concat_tables(tables)
        least, most = pc.min_max(records["household_id"]).as_py().values()
        if least is None or most - least >= MOST_RECORDS:
            return None
        # The place after the last takes the residents of institutions.
        size = most - least + 2

        def places_in(table: pa.Table) -> Ints:
            return pc.subtract(table["household_id"], least).fill_null(size - 1).to_numpy()

        places = list(pool.map(places_in, tables))
        members = np.zeros(size, np.int32)
        for rows in places:
            np.add.at(members, rows, np.int32(1))
        held = np.flatnonzero(members[:-1] > 0)

        def figure(one: Sum) -> np.ndarray:
            if one.column == "weight":
                lightest, heaviest = pc.min_max(records["weight"]).as_py().values()
                if lightest == heaviest:  # as in most runs
                    return np.full(len(held), lightest, float)
            figures = np.full(size, one.start)
            for table, rows in zip(tables, places, strict=True):
                values = one.values(table[one.column]).astype(figures.dtype, copy=False)
                one.combine.at(figures, rows, values)
            return figures.take(held)

        found = dict(zip(sums, pool.map(figure, sums.values()), strict=True))
    return {"household_id": held + least, "size": members.take(held)} | found
