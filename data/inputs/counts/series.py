"""A table of counts, parted by date. Each date has its own age groups and positions."""

import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

from ...errors import InputError
from ...reading.published.rows import AnyTable, published_rows
from ...reading.published.table import DATE, VALUE, Published
from ...reading.sources import Table
from ...reading.tables import Row, Wide, refuse_thousands_marks, without_totals
from ...reading.words import is_sex, is_total, parse_ages
from ..age_bands import Count, is_position, position_counts
from .dates import is_bare_year, is_time, year_end

_BY = ("sex", "age", "position")
_cell = itemgetter(*_BY)
_BLANK = "blank"  # a key among a row's cells, if its 0 was not written
_WIDE = Wide(
    "persons",
    {
        "sex": is_sex,
        "position": is_position,
        "age": lambda label: parse_ages(label) is not None,
        "year": is_time,
    },
)
_ALIASES = dict.fromkeys(("period", "time", "census", "census year", "jaar", "jahr", "år"), "year")
# A blank, and what programs save in its place. A point is an office's mark for "unknown".
_NOBODY = ("", "-", "na", "n/a", "nan", "null", "none")
_MANY = 100  # persons, who do not all vanish from a cell between two counts


class _Dated(NamedTuple):
    """The rows of one date, which are checked only if they are used."""

    label: str
    rows: Callable[[], list[Row]]


def read_position_series(
    table: AnyTable, start: int, january_first: bool = False
) -> dict[int, list[Count]]:
    """Every count in the table, by the year of its 31 December, ascending.

    A table of one date, or of none, is taken for the end of `start`. With `january_first`, a count
    that is labelled with a year alone is that of the end of the year before.
    """
    dated = _by_year(table, start, january_first)
    return _counts(dated, table.file)


def read_counts_up_to(
    table: AnyTable, start: int, january_first: bool = False
) -> tuple[dict[int, list[Count]], int]:
    """The same up to `start`, of which there must be a count. Later rows may be faulty.

    Also returned is 1 if the table names that count by the next year, and otherwise 0.
    """
    dated = _by_year(table, start, january_first)
    if start not in dated:
        raise InputError(_no_count(table, dated, start, january_first), table.file)
    used = {year: count for year, count in dated.items() if year <= start}
    return _counts(used, table.file), int(str(start + 1) in dated[start].label)


def _counts(dated: dict[int, _Dated], file: str) -> dict[int, list[Count]]:
    rows = {year: count.rows() for year, count in dated.items()}
    counts = {year: position_counts(own) for year, own in rows.items()}
    for pair in pairwise(dated):
        for year, other in (pair, pair[::-1]):
            if holes := _holes(rows[year], rows[other]):
                cell = ", ".join(holes[0].cells[name] for name in _BY)
                warnings.warn(
                    f"{file}: nobody is {cell} in {dated[year].label}, but many are in "
                    f"{dated[other].label}. A missing figure counts as none, so fill it in.",
                    stacklevel=2,
                )
    return counts


def _holes(rows: list[Row], neighbours: list[Row]) -> list[Row]:
    """The full rows of another date for which this one has no figure, not even a 0.

    A position that is empty throughout is a break, and other age groups are no holes either.
    """
    written = {_cell(row.cells) for row in rows if _BLANK not in row.cells}
    held = {row.cells["position"] for row in rows if row.amount("persons")}
    groups = {(row.cells["sex"], row.cells["age"]) for row in rows}
    return [
        row
        for row in neighbours
        if row.amount("persons") >= _MANY
        and _cell(row.cells) not in written
        and row.cells["position"] in held
        and (row.cells["sex"], row.cells["age"]) in groups
    ]


def _no_count(table: AnyTable, dated: dict[int, _Dated], start: int, january_first: bool) -> str:
    years = list(dated)
    is_unbroken = len(years) > 2 and years[-1] - years[0] == len(years) - 1
    there = f"{years[0]} to {years[-1]}" if is_unbroken else ", ".join(map(str, years))
    cause = f"there is no count for 31 December {start}, only for the end of {there}."
    if isinstance(table, Published) or january_first or not is_bare_year(dated[years[0]].label):
        cause += " A count of 1 January is that of the end of the year before."
        if start - 1 in dated:
            cause += f" For that of {dated[start - 1].label}, give --start {start - 1}."
        return cause
    return f"{cause} If the counts are of 1 January, add --january-first."


def _by_year(table: AnyTable, start: int, january_first: bool) -> dict[int, _Dated]:
    dated = _published(table) if isinstance(table, Published) else _plain(table, january_first)
    return {start: dated.popitem()[1]} if len(dated) == 1 else dict(sorted(dated.items()))


def _published(table: Published) -> dict[int, _Dated]:
    if "position" not in table.keys:
        raise InputError(
            "this table is not by known positions. Make it one with kinfold tidy and a mapping.",
            table.file,
        )
    rows = partial(published_rows, value="persons", needs=_BY, by=["position"])
    known = table.only(table.frame[VALUE].notna())
    labels = known.labels("year") if "year" in table.keys else []
    if len(labels) < 2:
        only = table.only(table.frame["year"] == labels[0]) if labels else table
        return {0: _Dated("", partial(rows, only))}
    if odd := [label for label in labels if not is_bare_year(label)]:
        cause = f"the period {odd[0]} is not a year. Choose the years, as with --where"
        raise InputError(f"{cause} {table.own_name('year')}=2020", table.file)
    return {
        year_end(label, table.on_january_first): _Dated(
            label, partial(rows, table.only(table.frame["year"] == label))
        )
        for label in labels
    }


def _plain(table: Table, january_first: bool) -> dict[int, _Dated]:
    rows = table.rows(*_BY, "persons", optional=("year", DATE), aliases=_ALIASES, wide=_WIDE)
    if not table.typed:
        refuse_thousands_marks(rows, "persons")
    # A date is the more exact, unless it is the same for all years, as that of a download is.
    times = [name for name in (DATE, "year") if len(_labels(rows, name)) > 1]
    if not times:
        return {0: _Dated("", partial(_counted, rows))}
    by_label = defaultdict(list)
    for row in rows:
        if not is_total(row.cells[times[0]]) and (row.cells[times[0]] or not _is_sum(row)):
            by_label[row.text(times[0])].append(row)
    by_year: dict[int, list[Row]] = defaultdict(list)
    for label, own in by_label.items():
        try:
            year = year_end(label, january_first)
        except InputError as error:
            raise own[0].error(error.cause) from None
        if not all(map(_is_nobody, own)):
            by_year[year] += own
    if not by_year:
        raise InputError("this holds no persons", table.file)
    return {
        year: _Dated(own[0].cells[times[0]], partial(_counted, own))
        for year, own in by_year.items()
    }


def _labels(rows: list[Row], column: str) -> set[str]:
    labels = {row.cells.get(column, "") for row in rows}
    return {label for label in labels if label and not is_total(label)}


def _is_sum(row: Row) -> bool:
    return any(map(is_total, row.cells.values()))


def _is_nobody(row: Row) -> bool:
    return row.cells["persons"].casefold() in _NOBODY


def _counted(rows: list[Row]) -> list[Row]:
    """One date's rows without their totals, and with a number in each."""
    kept = [
        replace(row, cells={name: row.cells[name] for name in (*_BY, "persons")})
        for row in rows
        if not is_total(row.cells.get("year", "")) and not (_is_nobody(row) and _is_sum(row))
    ]
    blanks = list(filter(_is_nobody, kept))
    for row in blanks:
        row.cells["persons"] = "0"
    if not (kept := without_totals(kept, "persons", own_labels=())):
        raise InputError("this holds only totals", rows[0].file)
    for row in blanks:
        row.cells[_BLANK] = ""
    return kept
