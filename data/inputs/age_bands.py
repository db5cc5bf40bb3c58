"""Tables whose age groups are the user's own, of any widths."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..errors import InputError, unknown
from ..reading.sources import Table
from ..reading.tables import Row, Wide, refuse_duplicate, without_totals
from ..reading.words import date_hint, folded, is_sex, parse_ages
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


def read_position_counts(table: Table) -> list[Count]:
    """Persons by sex, age and position, whose labels may be those of any template."""

    def word(label: str) -> str:
        return folded(label.replace("_", " "))

    wide = Wide("persons", {"sex": is_sex, "position": lambda label: word(label) in _WORDS})
    rows = _counted_rows(table, wide, "position")
    counts = []
    seen: dict[object, int] = {}
    for row, ages in zip(rows, read_bands(rows), strict=True):
        if (name := _WORDS.get(word(row.text("position")))) is None:
            cause = unknown("position", row.text("position"), POSITIONS)
            raise row.error(f"{cause} kinfold tidy can map your labels to these.")
        count = Count(read_sex(row), ages, covered_by(name), row.amount("persons"))
        for member in POSITIONS[name].members:
            if other := seen.get((count.sex, ages.start, member)):
                raise row.error(f"these persons are counted in row {other} too")
            seen[count.sex, ages.start, member] = row.line
        if count.persons and ages.stop <= ADULT_AGE and name not in ("CHLD", "OTHR", "INST"):
            raise row.error(f"impossible at this age: {name} is held only from age {ADULT_AGE}")
        counts.append(count)
    for sex, label in enumerate(SEXES):
        if not any(count.persons for count in counts if count.sex == sex):
            raise InputError(f"there is nobody of sex {label}", table.file)
    return counts


def read_age_totals(table: Table, shape: Floats) -> Floats:
    """Persons by (sex, single age). Within a group they follow `shape`."""
    rows = _counted_rows(table, Wide("persons", {"sex": is_sex}))
    persons = np.zeros((2, AGES))
    seen: dict[object, int] = {}
    for row, ages in zip(rows, read_bands(rows), strict=True):
        sex = read_sex(row)
        refuse_duplicate(row, (sex, ages.start), seen)
        persons[sex, ages] = row.amount("persons") * shape[sex, ages] / shape[sex, ages].sum()
    if not persons.any(axis=1).all():
        raise InputError("this needs both women and men", table.file)
    return persons


def _counted_rows(table: Table, wide: Wide, *keys: str) -> list[Row]:
    rows = table.rows("sex", "age", *keys, "persons", counts="persons", wide=wide)
    if not (rows := without_totals(rows, "persons", own_labels=())):
        raise InputError("this holds only totals", table.file)
    return rows
