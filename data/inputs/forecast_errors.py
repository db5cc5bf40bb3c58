"""The errors of a probabilistic forecast: their tables, and the defaults."""

import math
import os
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np
import pandas as pd

from ..errors import InputError
from ..folder_kinds import SHARE_ERRORS
from ..paths import user_path
from ..reading.sources import Table, TableSource, open_table
from ..reading.tables import Row, refuse_duplicate
from ..space import Floats, Ints, Mask
from ..states.labels import read_label, read_sex
from ..states.settings import PUBLISHED_SHARE_ERRORS
from .forecast_labels import Positions, ages_in


class Walk(NamedTuple):
    """An error that starts at zero and takes a normal step each year.

    `sd`, `drift_years` and `degrees_of_freedom` may be arrays by (sex, age group).
    """

    sd: float | Floats  # of one year's step
    sex_correlation: float = 0.0
    age_correlation: float = 0.0  # five years of age apart
    drift_years: float | Floats = math.inf  # the span of the series that gave the drift
    degrees_of_freedom: float | Floats = math.inf  # of the estimate of sd
    persistence: float = 1.0  # the part of last year's error that remains


class Fraction(NamedTuple):
    """The share of the positions in `part` among those in `part` and `rest`."""

    names: tuple[str, str]
    part: Mask
    rest: Mask
    rows: Sequence[Row]


@runtime_checkable
class Backtested(Protocol):
    """What a forecast takes from a backtest."""

    @property
    def share_errors(self) -> pd.DataFrame: ...


ShareErrors: TypeAlias = TableSource | Backtested

# Estimated by data/recipes/forecast_errors/estimate.py, except that of the transitions.
RATE_ERRORS = {
    "fertility": Walk(0.0735, age_correlation=0.80),
    "mortality": Walk(0.0297, 0.48, 0.72, drift_years=50),
    "migration": Walk(1.35, 0.72, 0.83, drift_years=56, persistence=0.726),
    # The sd is assumed, and the correlations are those of Alho and Keilman's shares.
    "transitions": Walk(0.05, 0.68, 0.65),
}

DEFAULT_SHARE_ERRORS, _DENMARK, _FINLAND = PUBLISHED_SHARE_ERRORS
# From the old forecast's jump-off, 31 December 1990, to the census of 3 November 2001
_LEAD_TIME = 10.84
# Alho and Keilman (2010), 3.6: each fraction's mean squared error after that time
_NORWAY = (
    ("married + alone", "cohabiting + lone_parent + child + other", 0.090),
    ("married", "alone", 0.098),
    ("cohabiting", "lone_parent + child + other", 0.129),
    ("child + other", "lone_parent", 0.321),
)
# Christiansen and Keilman (2013), 3.4. They give no variances in numbers: these are Norway's.
_REGISTERS = (
    ("married + alone", "cohabiting + child + lone_parent + other + institution", 0.090),
    ("married", "alone", 0.098),
    ("cohabiting", "child + lone_parent + other + institution", 0.129),
    ("child", "lone_parent + other + institution", 0.321),
    ("lone_parent", "other + institution", 0.321),
    ("institution", "other", 0.321),
)
# The tree, the correlations between the sexes and over age, and the years in the series
NAMED_SHARE_ERRORS = {
    DEFAULT_SHARE_ERRORS: (_NORWAY, 0.68, 0.65, None),
    _DENMARK: (_REGISTERS, 0.46, 0.63, 26),
    _FINLAND: (_REGISTERS, 0.53, 0.29, 22),
}
SHARE_COLUMNS = ("part", "rest", "sex", "age", *Walk._fields[:-1])
_BY_CELL = ("sd", "drift_years", "degrees_of_freedom")
_RANGES = {
    "sd": (0, 100),
    "sex_correlation": (-1, 1),
    "age_correlation": (0, 1),
    "drift_years": (0.1, math.inf),
    "degrees_of_freedom": (1, math.inf),
    "persistence": (0, 1),
}


def open_share_errors(source: ShareErrors) -> Table:
    """A table of share errors, a backtest's, or the published one of this name."""
    if isinstance(source, str) and source in NAMED_SHARE_ERRORS:
        source = _published(source)
    elif isinstance(source, str | os.PathLike):
        if (within := user_path(source) / SHARE_ERRORS).is_file():
            source = within
    elif isinstance(source, Backtested) and not isinstance(source, pd.DataFrame):
        source = source.share_errors
    try:
        return open_table(source, "share errors")
    except InputError as error:
        cause = f"{error.cause}. The named errors are {', '.join(NAMED_SHARE_ERRORS)}."
        raise InputError(cause, error.file) from None


def read_tree(table: Table, positions: Positions) -> list[Fraction]:
    """The fractions of which these positions have both sides."""
    groups: dict[bytes, Fraction] = {}
    for row in table.rows("part", "rest", optional=SHARE_COLUMNS[2:], strict=True):
        names = row.text("part"), row.text("rest")
        try:
            part, rest = map(positions.in_tree, names)
        except InputError as error:
            raise row.error(error.cause) from None
        if (part & rest).any():
            twice = positions.labels[int(np.argmax(part & rest))]
            raise row.error(f"{twice} is in both the part and the rest")
        if part.any() and rest.any():
            key = part.tobytes() + rest.tobytes()
            earlier = groups[key].rows if key in groups else ()
            groups[key] = Fraction(names, part, rest, (*earlier, row))
    if not groups:
        raise InputError("no fraction has positions on both of its sides", table.file)
    for first, second in combinations(groups.values(), 2):
        overlap = ((first.part | first.rest) & (second.part | second.rest)).any()
        if overlap and not _within(first, second) and not _within(second, first):
            raise second.rows[0].error(
                f"this fraction cuts across that of row {first.rows[0].line}. In a tree, one lies "
                "within a side of the other, or they share no position."
            )
    return list(groups.values())


def read_share_walk(fraction: Fraction, ages: Ints) -> Walk:
    """A row for some sex or ages takes the place of the fraction's general row."""
    first = fraction.rows[0]
    if "sd" not in first.cells:
        raise InputError("no column named sd", first.file)
    general = _walk(first, Walk(0.0))
    values = {name: np.full((2, len(ages)), np.nan) for name in _BY_CELL}
    givers = np.zeros((2, 2, len(ages)), dtype=int)
    for row in sorted(fraction.rows, key=_is_specific):
        row.text("sd")
        walk = _walk(row, Walk(0.0, general.sex_correlation, general.age_correlation))
        if walk[1:3] != general[1:3]:
            raise row.error(f"a fraction's correlations must be as in its first row, {first.line}")
        cells = np.ones((2, len(ages)), dtype=bool)
        if row.cells.get("sex"):
            cells[1 - read_sex(row)] = False
        if row.cells.get("age"):
            try:
                cells &= ages_in(row.cells["age"], int(ages[1]))[ages]
            except InputError as error:
                raise row.error(error.cause) from None
        giver = givers[int(_is_specific(row))]
        if earlier := giver[cells].max(initial=0):
            raise row.error(f"this overlaps row {earlier}. Give each sex and age once.")
        giver[cells] = row.line
        for name in _BY_CELL:
            values[name][cells] = getattr(walk, name)
    if not givers.any(axis=0).all():
        raise first.error(
            "this fraction has no sd for some sex or age. Add a row with both left blank."
        )
    sd, drift_years, freedom = values.values()
    return general._replace(sd=sd, drift_years=drift_years, degrees_of_freedom=freedom)


def read_rate_errors(source: TableSource | None) -> dict[str, Walk]:
    """The defaults, with whatever a table gives in their place."""
    walks, components = dict(RATE_ERRORS), list(RATE_ERRORS)
    if source is not None:
        seen: dict[object, int] = {}
        for row in open_table(source, "rate errors").rows(
            "component", one_of=Walk._fields, strict=True
        ):
            name = components[read_label(row, "component", "component", components)]
            refuse_duplicate(row, name, seen)
            walks[name] = _walk(row, walks[name])
    return walks


def share_error_frame(tree: Sequence[Fraction]) -> pd.DataFrame:
    """The rows that were used, in a form that is read back to the same errors."""
    rows = [row for fraction in tree for row in fraction.rows]
    records = [row.cells | _numbers(row) for row in rows]
    return pd.DataFrame(records, columns=[name for name in SHARE_COLUMNS if name in rows[0].cells])


def rate_error_frame(walks: Mapping[str, Walk]) -> pd.DataFrame:
    frame = pd.DataFrame(list(walks.values()), pd.Index(list(walks), name="component"))
    return frame.reset_index()


def _published(name: str) -> pd.DataFrame:
    tree, sexes, ages, observations = NAMED_SHARE_ERRORS[name]
    frame = pd.DataFrame(tree, columns=["part", "rest", "sd"])
    frame = frame.assign(sex_correlation=sexes, age_correlation=ages)
    growth = _LEAD_TIME
    if observations:
        span, freedom = observations - 1, observations - 2
        frame = frame.assign(drift_years=span, degrees_of_freedom=freedom)
        # The mean squared errors hold the error of the drift already.
        growth = (_LEAD_TIME + _LEAD_TIME**2 / span) * freedom / (freedom - 2)
    return frame.assign(sd=np.sqrt(frame["sd"] / growth))


def _within(inner: Fraction, outer: Fraction) -> bool:
    both = inner.part | inner.rest
    return bool(outer.part[both].all() or outer.rest[both].all())


def _is_specific(row: Row) -> bool:
    return bool(row.cells.get("sex") or row.cells.get("age"))


def _walk(row: Row, default: Walk) -> Walk:
    return default._replace(**_numbers(row))


def _numbers(row: Row) -> dict[str, float]:
    given = {}
    for name, (low, high) in _RANGES.items():
        if cell := row.cells.get(name):
            given[name] = math.inf if cell.casefold() == "inf" else row.number(name)
            if not low <= given[name] <= high:
                allowed = f"at least {low}" if high == math.inf else f"from {low} to {high}"
                raise row.error(f"the {name} must be {allowed}, not {cell}")
    return given
