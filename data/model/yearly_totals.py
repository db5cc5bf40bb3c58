"""Births, deaths and net migration by calendar year, which time the events within an interval."""

from typing import NamedTuple

import numpy as np

from ..reading.tables import Row, read_rows, refuse_duplicate, refuse_thousands_marks
from ..space import Floats
from ..states.settings import LONGEST_PROJECTION, Settings


class YearlyTotals(NamedTuple):
    """For each column, the years' figures by the index of their interval, where it has any."""

    births: dict[int, Floats]
    deaths: dict[int, Floats]
    net_migration: dict[int, Floats]


def read_yearly_totals(content: bytes, file: str, settings: Settings) -> YearlyTotals:
    """The first year that counts is the one after `start`, whose 31 December is the jump-off."""
    rows = read_rows(content, file, ("year",), one_of=YearlyTotals._fields, strict=True)
    by_year: dict[int, Row] = {}
    seen: dict[object, int] = {}
    for row in rows:
        if (year := row.number("year")) % 1:
            raise row.error(f"the year {row.cells['year']} is not a whole number")
        refuse_duplicate(row, year, seen)
        if 0 < year - settings.start <= LONGEST_PROJECTION:
            by_year[int(year)] = row
    return YearlyTotals(*(_column(by_year, name, settings) for name in YearlyTotals._fields))


def _column(by_year: dict[int, Row], name: str, settings: Settings) -> dict[int, Floats]:
    given = {year: row for year, row in sorted(by_year.items()) if row.cells.get(name)}
    refuse_thousands_marks(list(given.values()), name)
    read = Row.number if name == "net_migration" else Row.amount
    figures = {year: read(row, name) for year, row in given.items()}
    intervals = {}
    for year, row in given.items():
        index = (year - settings.start - 1) // settings.step
        first = settings.start + index * settings.step + 1
        years = range(first, first + settings.step)
        if not (missing := [str(other) for other in years if other not in given]):
            intervals[index] = np.array([figures[other] for other in years])
        elif year <= settings.end:
            raise row.error(
                f"{name} has a figure for {year}, but none for {', '.join(missing)}. "
                f"Give every year of the interval {first}-{years[-1]}, or none."
            )
    return intervals
