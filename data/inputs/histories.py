"""People followed over time: episodes, or positions at the waves of a panel."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError, unknown
from ..reading.column import Column
from ..reading.columns import Columns, listed, open_columns
from ..reading.mapping import FileMapping
from ..reading.sources import TableSource
from ..reading.words import find_sex
from ..space import Floats, Ints, Mask
from ..states.labels import find_label

CENSORED = -1
OLDEST = 200
MOST_STATES = 120
MOST_MISMATCHES = 0.2  # beyond this share, the ids are not those of the same people
FIELDS = {
    "person_id": ("source_person", "person_id", "id", "pid", "person"),
    "position": ("position", "state", "origin", "from", "from_state"),
    "destination": ("destination", "to", "to_state"),
    "birth": ("birth", "born", "birth_date", "birth_cmc", "born_cmc"),
    "start": ("start", "start_date", "start_cmc"),
    "end": ("end", "end_date", "end_cmc"),
    "year": ("year", "period"),
    "sex": ("sex", "gender"),
    "age": ("age",),
    "weight": ("weight",),
}
_PER_YEAR = {"years": 1.0, "months": 12.0, "days": 365.25}


class HistoryMapping(FileMapping):
    time: Literal["years", "months", "days"] | None = None


class States(NamedTuple):
    positions: tuple[str, ...]
    exits: tuple[str, ...]


@dataclass(frozen=True)
class Spans:
    """Stretches of lives, each from an age in one state to an age in another, or CENSORED.

    In episodes the ages are exact, and the change comes at the end. In a panel the first age is
    in completed years, and any number of changes may lie between the two.
    """

    states: States
    is_panel: bool
    sex: Ints | None
    age: Floats
    years: Floats
    origin: Ints
    destination: Ints
    weight: Floats


class _File:
    def __init__(self, source: TableSource, name: str, mapping: HistoryMapping) -> None:
        if strange := [ours for ours in mapping.columns if ours not in FIELDS]:
            raise InputError(f"columns: {unknown('name', strange[0], FIELDS)}", "the mapping")
        columns = open_columns(source, name, mapping, [n for ns in FIELDS.values() for n in ns])
        found = {
            ours: columns.named(ours) if ours in mapping.columns else columns.find(*names)
            for ours, names in FIELDS.items()
        }
        self.names, self.time = {ours: own for ours, own in found.items() if own}, mapping.time
        columns.check_mapping(self.names)
        self.columns: Columns = columns.without_sum().selected()

    def __contains__(self, ours: str) -> bool:
        return ours in self.names

    def __getitem__(self, ours: str) -> Column:
        if ours not in self:
            present = listed(self.columns.table.column_names, 30)
            hint = " Positions come from kinfold import." if ours == "position" else ""
            cause = f"no column is known to hold {ours}.{hint} There are: {present}."
            raise InputError(cause, self.columns.file)
        return self.columns.column(self.names[ours], ours)

    def refuse(self, wrong: Mask, cause: str) -> None:
        if wrong.any():
            raise self.columns.error(cause, wrong)

    def labels(self, ours: str) -> list[str]:
        return [word for word in self[ours].translated(str, "")[1] if word] if ours in self else []

    def states(self, ours: str, states: States) -> Ints:
        choices = (*states.positions, *states.exits)
        return self[ours].decoded(lambda word: find_label("position", word, choices), CENSORED)

    def ids(self) -> pa.Array:
        keys = self["person_id"].keys()
        self.refuse(keys.is_null().to_numpy(zero_copy_only=False), "the person's id is missing")
        return keys

    def sexes(self) -> Ints:
        return (
            self["sex"].decoded(find_sex, -1) if "sex" in self else np.zeros(len(self.columns), int)
        )

    def weights(self) -> Floats:
        return self["weight"].numbers() if "weight" in self else np.ones(len(self.columns))

    def times(self, ours: str) -> Floats:
        """In years. A name that ends in cmc holds century-month codes."""
        column = self[ours]
        if _holds_dates(column):
            return 1970 + column.decoded(_days_since_1970, np.nan) / _PER_YEAR["days"]
        usual = "months" if column.name.casefold().endswith("cmc") else "years"
        return column.numbers() / _PER_YEAR[self.time or usual]


def _days_since_1970(text: str) -> float:
    iso = re.sub(r"^(\d\d)\.(\d\d)\.(\d{4})", r"\3-\2-\1", text).replace("/", "-")
    try:
        moment = datetime.fromisoformat(iso).replace(tzinfo=None)
    except ValueError:
        cause = "Write dates like 2024-01-31, for day and month could be exchanged."
        raise InputError(f"{text!r} is not read as a date. {cause}") from None
    return (moment - datetime(1970, 1, 1)) / timedelta(days=1)


def _holds_dates(column: Column) -> bool:
    if column.is_text:
        return bool(
            pc.any(
                pc.match_substring_regex(column.values, r"^\d+[-/. ]\w+[-/. ](\d\d?|\d{4})\b")
            ).as_py()
        )
    return pa.types.is_timestamp(column.values.type) or pa.types.is_date(column.values.type)


def read_spans(
    source: TableSource,
    later: TableSource | None,
    years: float | None,
    mapping: HistoryMapping,
    states: States | None,
    exits: Sequence[str] | None,
) -> Spans:
    """Without a model's `states` they are the file's, of which `exits` are the exits."""
    files = [_File(source, "people", mapping)]
    if later is not None:
        files.append(_File(later, "later", mapping))
    is_panel = later is not None or not ("start" in files[0] and "end" in files[0])
    if is_panel and later is None and "year" not in files[0]:
        cause = (
            "episodes need the columns start and end, a panel needs year, and a wave a later one"
        )
        raise InputError(cause, files[0].columns.file)
    found = states or States(_labels(files), ())
    spans = _pairs(files, years, found) if is_panel else _episodes(files[0], found)
    if not (spans.weight * spans.years).any():
        raise InputError("nobody is followed for any time", files[0].columns.file)
    return spans if states else _with_exits(spans, exits, files[0].columns.file)


def _labels(files: list[_File]) -> tuple[str, ...]:
    spelling: dict[str, str] = {}
    for file in files:
        for label in (*file.labels("position"), *file.labels("destination")):
            spelling.setdefault(label.upper(), label)
    if len(spelling) > MOST_STATES:
        cause = f"there are {len(spelling):,} states, and at most {MOST_STATES}"
        raise InputError(cause, files[0].columns.file)
    return tuple(sorted(spelling.values()))


def _with_exits(spans: Spans, names: Sequence[str] | None, file: str) -> Spans:
    """Number the states anew, with the exits last."""
    labels = np.array(spans.states.positions)
    indices = np.arange(len(labels))
    if names is None:
        is_exit = ~np.isin(indices, spans.origin)
    else:
        is_exit = np.isin(indices, [find_label("exit", name, labels.tolist()) for name in names])
    back = is_exit[spans.origin] & ~np.isin(spans.destination - spans.origin, 0)
    if (back := back & (spans.destination != CENSORED)).any():
        raise InputError(f"{labels[spans.origin[back][0]]} is no exit: people come back", file)
    number = np.append(np.argsort(np.argsort(is_exit, kind="stable")), CENSORED)
    kept = ~is_exit[spans.origin]
    return Spans(
        States(tuple(labels[~is_exit].tolist()), tuple(labels[is_exit].tolist())),
        spans.is_panel,
        None if spans.sex is None else spans.sex[kept],
        spans.age[kept],
        spans.years[kept],
        number[spans.origin[kept]],
        number[spans.destination[kept]],
        spans.weight[kept],
    )


def _episodes(file: _File, states: States) -> Spans:
    start, end, origin = file.times("start"), file.times("end"), file.states("position", states)
    age = (
        file["age"].numbers()
        if "age" in file and "birth" not in file
        else start - file.times("birth")
    )
    sex, weight = file.sexes(), file.weights()
    file.refuse(np.isnan(end), "the end is missing. A censored episode ends at the interview.")
    file.refuse(np.isnan(age + start), "the start, or the birth or age, is missing")
    file.refuse(end < start, "the episode ends before it starts")
    file.refuse(age < 0, "the episode starts before the birth")
    unit = 'If the times are not in years, say so in a mapping: time = "months" or "days".'
    file.refuse(age + end - start > OLDEST, f"the episode ends at an age over {OLDEST}. {unit}")
    file.refuse(origin == CENSORED, "the position is missing")
    file.refuse(sex < 0, "the sex is missing")
    file.refuse(~(weight >= 0), "the weight is missing or negative")

    destination = np.full(len(origin), CENSORED)
    if "person_id" in file or "destination" not in file:
        before, after = _successive(file.ids(), start, end)
        overlaps = np.isin(np.arange(len(origin)), after[start[after] < end[before] - 1e-9])
        file.refuse(overlaps, "the episode starts before the same person's last one ends")
        joined = np.isclose(start[after], end[before], rtol=0, atol=1.5 / _PER_YEAR["days"])
        destination[before[joined]] = origin[after[joined]]
        if "destination" not in file and not joined.all():
            _note(
                f"{(~joined).sum():,} episodes end before the next starts, and count as censored."
            )
        destination[destination == origin] = CENSORED
    if "destination" in file:
        destination = file.states("destination", states)
    kept = origin < len(states.positions)
    sexes = sex[kept] if "sex" in file else None
    return Spans(
        states,
        False,
        sexes,
        age[kept],
        (end - start)[kept],
        origin[kept],
        destination[kept],
        weight[kept],
    )


def _successive(ids: pa.Array, *times: Floats) -> tuple[Ints, Ints]:
    """Each row that the same person's next row follows, and that one."""
    person = ids.dictionary_encode().indices.to_numpy()
    order = np.lexsort((*times[::-1], person))
    same = person[order[1:]] == person[order[:-1]]
    return order[:-1][same], order[1:][same]


def _pairs(files: list[_File], years: float | None, states: States) -> Spans:
    first = files[0]
    if len(files) > 1 and years is None and not all("year" in file for file in files):
        raise InputError("say how many years lie between the waves", first.columns.file)
    parts = []
    for wave, file in enumerate(files):
        when = file.times("year") if years is None else np.full(len(file.columns), wave * years)
        file.refuse(np.isnan(when), "the year is missing")
        ids, state, weight = file.ids(), file.states("position", states), file.weights()
        twice = pd.DataFrame({"id": ids.to_pandas(), "when": when}).duplicated().to_numpy()
        file.refuse(twice, "this person stands twice in one wave")
        age = np.floor(
            file["age"].numbers()
            if "age" in file or "birth" not in file
            else when - file.times("birth")
        )
        file.refuse((age < -1) | (age > OLDEST), "the age is impossible")
        file.refuse(weight < 0, "the weight is negative")
        parts.append(
            (ids.cast(pa.large_string()), when, state, file.sexes(), np.maximum(age, 0), weight)
        )
    ids, *columns = zip(*parts, strict=True)
    when, state, sex, age, weight = map(np.concatenate, columns)
    seen = np.flatnonzero(state != CENSORED)
    before, after = (
        seen[rows] for rows in _successive(pa.concat_arrays(ids).take(seen), when[seen])
    )
    if not len(before):
        raise InputError("no id stands in two waves", first.columns.file)

    gap = when[after] - when[before]
    # Interviews are not a whole number of years apart, so ages may be off by one.
    other = np.abs(age[after] - age[before] - gap) > 2
    if all("sex" in file for file in files):
        other |= (sex[after] >= 0) & (sex[before] >= 0) & (sex[after] != sex[before])
    other &= state[after] < len(states.positions)  # the dead grow no older
    if other.mean() > MOST_MISMATCHES:
        raise InputError(
            f"in {other.mean():.0%} of the links between waves, the sex or the age does not fit. "
            "Are the ids those of the same people, and the years right?",
            first.columns.file,
        )
    at_risk = state[before] < len(states.positions)
    lacking = at_risk & (np.isnan(age + weight) | (sex < 0))[before]
    if other.any():
        _note(f"{other.sum():,} links between waves are left out: the sex or the age does not fit.")
    if lacking.any():
        _note(f"{lacking.sum():,} links between waves are left out: no sex, age or weight.")
    kept = at_risk & ~other & ~lacking
    before, after = before[kept], after[kept]
    sexes = sex[before] if "sex" in first else None
    return Spans(
        states, True, sexes, age[before], gap[kept], state[before], state[after], weight[before]
    )


def _note(text: str) -> None:
    warnings.warn(text, stacklevel=2)
