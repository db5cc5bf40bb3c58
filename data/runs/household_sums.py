"""Counts and extremes over the members of each household in a snapshot.

A run numbers its households one after the other, so an id can index an array. That is several
times faster than the hash table by which SQL would group millions of them.
"""

from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..buffers import as_numpy, is_known
from ..space import Ints
from .row_groups import RowGroup, label_codes

MOST_RECORDS = 30_000_000  # and as many ids: about a gigabyte at most
NO_HOUSEHOLD = np.iinfo(np.int64).max


class Sum(NamedTuple):
    """How one column of the members makes a figure for their household."""

    column: str
    values: Callable[[pa.ChunkedArray], np.ndarray]  # one for each member, or one for all
    combine: np.ufunc
    start: np.generic  # the figure before the first member, and its type


def _weights(column: pa.ChunkedArray) -> np.ndarray:
    weights = as_numpy(column, np.inf)
    return weights[:1].copy() if (weights == weights[0]).all() else weights


SUMS = {
    "size": Sum("household_id", lambda _: np.ones(1, bool), np.add, np.int32(0)),
    "weight": Sum("weight", _weights, np.minimum, np.float64(np.inf)),
    "children": Sum("guardian_id", is_known, np.add, np.int32(0)),
    "partners": Sum("partner_id", is_known, np.add, np.int32(0)),
    "oldest_age": Sum("age", as_numpy, np.maximum, np.int16(0)),
    "youngest_age": Sum("age", as_numpy, np.minimum, np.int16(np.iinfo(np.int16).max)),
}


class _Members(NamedTuple):
    """What is kept of a row group."""

    households: Ints
    least: int
    most: int
    values: dict[str, np.ndarray]


def household_sums(
    groups: Sequence[RowGroup],
    names: Collection[str],
    positions: Sequence[str],
    ranks: Ints,
    threads: int,
) -> dict[str, np.ndarray] | None:
    """The size and the named figures, or None if the arrays would be too large.

    The names are household_id, those of SUMS, and rank: the highest of `ranks`, by position.
    """
    if sum(group.rows for group in groups) > MOST_RECORDS:
        return None
    rank = Sum("position", lambda of: ranks[label_codes(of, positions)], np.maximum, np.int16(0))
    sums = {name: one for name, one in (SUMS | {"rank": rank}).items() if name in ("size", *names)}

    def read(group: RowGroup) -> _Members:
        table = group.read(list({one.column for one in sums.values()}))
        column = table["household_id"]
        ids = np.require(
            as_numpy(column.cast(pa.int64()), NO_HOUSEHOLD), None, ["WRITEABLE", "OWNDATA"]
        )
        most = ids.max(where=is_known(column), initial=-NO_HOUSEHOLD)
        values = {name: one.values(table[one.column]) for name, one in sums.items()}
        return _Members(ids, int(ids.min()), int(most), values)

    def figure(name: str) -> np.ndarray:
        one, given = sums[name], [part.values[name] for part in parts]
        if name == "weight" and all(len(own) == 1 and own == given[0] for own in given):
            return given[0]  # as in most runs
        figures = np.full(most - least + 2, one.start)
        for part, values in zip(parts, given, strict=True):
            each = np.broadcast_to(values.astype(figures.dtype, copy=False), len(part.households))
            one.combine.at(figures, part.households, each)
        return figures[:-1]

    with ThreadPoolExecutor(threads) as pool:
        parts = list(pool.map(read, [group for group in groups if group.rows]))
        least = min((part.least for part in parts), default=NO_HOUSEHOLD)
        most = max((part.most for part in parts), default=0)
        if not 0 <= most - least < MOST_RECORDS:
            return None
        for ids, *_ in parts:  # the place after the last takes the residents of institutions
            np.minimum(ids, most + 1, out=ids)
            ids -= least
        figures = dict(zip(sums, pool.map(figure, sums), strict=True))
    parts.clear()
    held = np.flatnonzero(figures["size"] > 0)
    found = {
        name: values.take(held) if len(values) > 1 else values.repeat(len(held))
        for name, values in figures.items()
    }
    return found | ({"household_id": held + least} if "household_id" in names else {})
