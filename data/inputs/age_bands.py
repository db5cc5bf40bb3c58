"""Tables whose age groups are the user's own, of any widths."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..errors import InputError, unknown
from ..reading.column import code_of
from ..reading.columns import listed
from ..reading.published.rows import AnyTable, described, of_kind, published_rows
from ..reading.published.statline import COUPLE
from ..reading.published.table import DATE, POPULATION, Published
from ..reading.tables import Row, Wide, refuse_duplicate
from ..reading.words import date_hint, folded, is_sex, is_unknown, parse_ages
from ..space import OLDEST_SINGLE_AGE, SEXES, Floats, Mask
from ..states.labels import read_sex
from ..states.meanings import ADULT_AGE
from ..states.templates import POSITIONS, covered_by

AGES = OLDEST_SINGLE_AGE + 1
LOWEST_LAST_AGE = 85  # a table may stop here without an open group

_WORDS = {folded(name): name for name in POSITIONS} | {
    **{str(position.meaning["label"]): name for name, position in POSITIONS.items()},
    **dict.fromkeys(("alone", "one-person household"), "SIN0"),
    **dict.fromkeys(("cohabitant", "consensual union"), "COH"),
    **{"children": "CHLD", "single parent": "SINC", "institution": "INST"},
    **{"coh+": "COHC", "mar+": "MARC", "sin+": "SINC"},
    folded(COUPLE): COUPLE,
}


class Count(NamedTuple):
    """The persons of one sex, or both, in some ages and some of the finest positions."""

    sex: int | slice
    ages: slice
    positions: Mask
    persons: float


def read_bands(rows: Sequence[Row], whole_life: bool = True) -> list[slice]:
    """Each row's single ages. A lone number reaches to the next, and the last one is open."""
    parsed = []
    for row in rows:
        label = row.text("age")
        if (ages := parse_ages(label)) is None or ages.lower >= AGES:
            raise row.error(
                f"the age {label!r} is not a group such as 20, 20-29 or 67+, beginning at "
                f"{OLDEST_SINGLE_AGE} or below{date_hint(label)}"
            )
        parsed.append(ages)
    lowers = sorted({ages.lower for ages in parsed})
    last_width = AGES if whole_life or len(lowers) < 2 else lowers[-1] - lowers[-2]
    following = dict(pairwise([*lowers, lowers[-1] + last_width]))
    bands = []
    for row, ages in zip(rows, parsed, strict=True):
        stop, expected = AGES if ages.is_open else ages.stop, following[ages.lower]
        if stop and ages.lower < lowers[-1] and stop != expected:
            fault = "overlaps" if stop > expected else "leaves a gap before"
            raise row.error(f"the age group {ages} {fault} the one that begins at {expected}")
        if whole_life and stop and ages.lower == lowers[-1] and stop < LOWEST_LAST_AGE:
            raise row.error(f"the ages end with {ages}. Add an open group, such as {stop}+.")
        bands.append(slice(ages.lower, min(stop or expected, AGES)))
    if whole_life and lowers[0]:
        raise InputError(f"the ages begin at {lowers[0]}. Add the younger ones.", rows[0].file)
    return bands


def _word(label: str) -> str:
    """A position's label as it is compared, without its punctuation."""
    return folded(re.sub(r"[-_,()]", " ", label)).replace(" without ", " no ")


_NAMES = {_word(label): name for label, name in _WORDS.items()}


def is_position(label: str) -> bool:
    return _word(label) in _NAMES


def position_counts(rows: Sequence[Row]) -> list[Count]:
    """One date's persons by sex, age and position, whose labels may be those of any template."""
    counts = []
    seen: dict[object, int] = {}
    for row, ages in zip(rows, read_bands(rows), strict=True):
        if (name := _NAMES.get(_word(row.text("position")))) is None:
            cause = unknown("position", row.text("position"), POSITIONS)
            raise row.error(f"{cause} kinfold tidy can map your labels to these.")
        positions = covered_by("COH", "MAR") if name == COUPLE else covered_by(name)
        count = Count(read_sex(row), ages, positions, row.amount("persons"))
        for member in np.flatnonzero(positions):
            if other := seen.get((count.sex, ages.start, member)):
                raise row.error(f"these persons are counted in row {other} too")
            seen[count.sex, ages.start, member] = row.line
        if count.persons and ages.stop <= ADULT_AGE and name not in ("CHLD", "OTHR", "INST"):
            raise row.error(f"impossible at this age: {name} is held only from age {ADULT_AGE}")
        counts.append(count)
    for sex, label in enumerate(SEXES):
        if not any(count.persons for count in counts if count.sex == sex):
            raise rows[0].error(f"in the count that begins here, there is nobody of sex {label}")
    return counts


def read_age_totals(table: AnyTable, shape: Floats, start: int, notes: list[str]) -> Floats:
    """Persons by (sex, single age) at the end of `start`. Within a group they follow `shape`."""
    if isinstance(table, Published):
        table = _at_the_start(of_kind(table, [POPULATION])[0], start, notes)
        rows = published_rows(table, "persons", ("sex", "age"))
    else:
        wide = Wide("persons", {"sex": is_sex})
        columns = "sex", "age", "persons"
        rows = table.rows(*columns, counts="persons", wide=wide, optional=("year", DATE))
        rows = _of_the_start(rows, start)
    persons, vague = np.zeros((2, AGES)), [row for row in rows if _is_vague(row)]
    for sex in range(2):
        own = [row for row in rows if not _is_vague(row) and read_sex(row) == sex]
        seen: dict[object, int] = {}
        for row, ages in zip(own, read_bands(own) if own else [], strict=True):
            refuse_duplicate(row, ages.start, seen)
            persons[sex, ages] = row.amount("persons") * shape[sex, ages] / shape[sex, ages].sum()
    if not persons.any(axis=1).all():
        raise InputError("this needs both women and men", table.file)
    known = persons.copy()
    for row in vague:
        sexes = slice(None) if is_unknown(row.text("sex")) else read_sex(row)
        persons[sexes] += row.amount("persons") * known[sexes] / known[sexes].sum()
    if (spread := persons.sum() - known.sum()) >= 0.5:
        notes.append(f"{spread:,.0f} persons of unknown age or sex are spread like the others.")
    return persons


def _is_vague(row: Row) -> bool:
    return is_unknown(row.text("age")) or is_unknown(row.text("sex"))


def _at_the_start(table: Published, start: int, notes: list[str]) -> Published:
    """The count of the start's 31 December, or else the only one that there is."""
    if "year" not in table.keys:
        raise InputError("this table is not by year", table.file)
    wanted, years = str(start + table.on_january_first), sorted(table.labels("year"))
    day = "1 January " * table.on_january_first
    if wanted not in years and len(years) > 1:
        raise InputError(
            f"the end of {start} calls for the count of {day}{wanted}, but the table has "
            f"{years[0]} to {years[-1]}",
            table.file,
        )
    year = wanted if wanted in years else years[0]
    table = table.only(table.frame["year"] == year)
    if DATE in table.keys:  # after any change of territory, as the years that follow are
        table = table.only(table.frame[DATE] == max(table.labels(DATE)))
    notes.append(
        f"The ages are those of {day}{year} in {described(table)}, taken for the end of {start}."
    )
    return table


def _of_the_start(rows: list[Row], start: int) -> list[Row]:
    """The same for a plain table, whose `year` means 31 December unless it has a `date`."""
    column = DATE if DATE in rows[0].cells else "year"
    by_time = defaultdict(list)
    for row in rows:
        by_time[code_of(row.cells.get(column, ""))].append(row)
    for time in (f"{start + 1}-01-01", f"{start}-12-31", str(start)):
        if time in by_time:
            return by_time[time]
    if len(by_time) > 1:
        cause = f"there is no count for the end of {start}, only for {listed(sorted(by_time))}"
        raise InputError(cause, rows[0].file)
    return rows
