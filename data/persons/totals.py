"""Known totals of persons or households, by sex, age, household size and institution."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..reading.sources import Table
from ..reading.tables import Row, refuse_duplicate, refuse_thousands_marks
from ..reading.words import date_hint, is_total, parse_ages
from ..space import Floats, Ints
from ..states.labels import read_sex
from .vocabulary import find_word

MOST_TOTALS = 2000
_KEYS = ("sex", "age", "size", "institution")
_ANY = (0, 10**9)
_OPEN_FROM = 75  # a last age that is this high stands for all above it


@dataclass(frozen=True)
class Totals:
    """Each total covers a range of sexes, ages and sizes. Size 0 is an institution."""

    ranges: Ints  # (total, sex or age or size, first or beyond)
    of_households: np.ndarray
    amounts: Floats
    labels: pd.DataFrame
    file: str
    lines: list[int]

    def shares(self, sex: Ints, age: Ints, size: Ints) -> Floats:
        """What one such person adds to each total, by (person, total)."""
        covered = np.ones((len(sex), len(self.amounts)), dtype=bool)
        for axis, values in enumerate((sex, age, size)):
            first, beyond = self.ranges[:, axis].T
            covered &= (first <= values[:, None]) & (values[:, None] < beyond)
        return covered / np.where(self.of_households, np.maximum(size, 1)[:, None], 1)


def read_totals(table: Table) -> Totals:
    aliases = {"household_size": "size", "household size": "size"}
    units = ("persons", "households")
    rows = table.rows(optional=_KEYS, one_of=units, aliases=aliases, strict=True)
    if len(rows) > MOST_TOTALS:
        raise rows[MOST_TOTALS].error(f"there may be at most {MOST_TOTALS:,} totals")
    for unit in units:
        if unit in rows[0].cells:
            refuse_thousands_marks(rows, unit)
    ranges, amounts, stated = [], [], []
    seen: dict[object, int] = {}
    width, last = _bare_ages(rows)
    for row in rows:
        given = [unit for unit in units if row.cells.get(unit)]
        if len(given) != 1:
            raise row.error("a total is of either persons or households")
        if given == ["households"] and any(_label(row, key) for key in ("sex", "age")):
            raise row.error("households have no sex or age: count persons")
        sexes = (read_sex(row), read_sex(row) + 1) if _label(row, "sex") else _ANY
        covered = sexes, _range(row, "age", width, last), _sizes(row, given[0])
        refuse_duplicate(row, (covered, given[0]), seen)
        ranges.append(covered)
        amounts.append(row.amount(given[0]))
        stated.append(
            {key: row.cells[key] for key in _KEYS if key in row.cells} | {"unit": given[0]}
        )
    labels, lines = pd.DataFrame(stated), [row.line for row in rows]
    of_households = (labels["unit"] == "households").to_numpy()
    return Totals(np.array(ranges), of_households, np.array(amounts), labels, table.file, lines)


def _label(row: Row, key: str) -> str:
    label = row.cells.get(key, "")
    return "" if is_total(label) else label


def _bare_ages(rows: list[Row]) -> tuple[int, int | None]:
    """Ages written as one number are lower bounds: the groups' width, and the open one."""
    ages = [ages for row in rows if (ages := parse_ages(_label(row, "age")))]
    bare = sorted({age.lower for age in ages if age.stop is None and not age.is_open})
    gaps = set(np.diff(bare).tolist())
    if len(gaps) > 1:
        raise rows[0].error("the ages are unevenly spaced, so write them as ranges, like 20-24")
    is_last = bool(bare) and bare[-1] >= _OPEN_FROM and all(a.lower <= bare[-1] for a in ages)
    return max(gaps, default=1), bare[-1] if is_last else None


def _range(row: Row, key: str, width: int = 1, last: int | None = None) -> tuple[int, int]:
    if not (label := _label(row, key)):
        return _ANY
    if (span := parse_ages(label.casefold().replace("persons", "").replace("person", ""))) is None:
        raise row.error(f"the {key} {label!r} is not like 3, 3-4 or 5+{date_hint(label)}")
    is_open = span.is_open or (span.stop is None and span.lower == last)
    return span.lower, _ANY[1] if is_open else span.stop or span.lower + width


def _sizes(row: Row, unit: str) -> tuple[int, int]:
    first, beyond = _range(row, "size")
    label = _label(row, "institution")
    residence = find_word("institution", label) if label else None
    if label and residence is None:
        raise row.error(f"the institution value {label!r} is neither yes nor no")
    is_private = unit == "households" or bool(_label(row, "size"))
    if residence == "institution":
        if is_private:
            raise row.error("residents of institutions are counted as persons, and have no size")
        return 0, 1
    return max(first, is_private or residence == "household"), beyond
