"""User profiles, and the stocks of persons or households that they apply to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..reading.sources import Table
from ..reading.tables import Row
from ..space import OLDEST_SINGLE_AGE, SEXES, Floats, Ints, Mask
from ..states.labels import find_span, read_sex
from .observations import read_year

PERSON_AXES = ("sex", "age", "position")
HOUSEHOLD_AXES = ("type",)
_EVERYBODY = ("", "all", "total", "both", "t", "m+f", "f+m", "*")
_AGES = re.compile(
    r"(\d{1,3})(?:\.0+)?\s*(?:(\+|and over)|(?:[-\N{EN DASH}\N{EM DASH}]|to)\s*(\d{1,3}))?"
    r"(?:\s*years)?"
)


class Stocks(NamedTuple):
    """Persons by (year, sex, age group, position), or households by (year, type)."""

    labels: dict[str, list]  # of each axis, in order
    counts: Floats


@dataclass(frozen=True)
class Profile:
    """A profile in each projected year, with the axes of its stocks."""

    name: str
    stocks: Stocks
    participation: Floats
    amount_per_unit: Floats  # participation times the amount per recipient


class AgeAxis:
    """The single ages in a projection's age groups. The open group counts as one age."""

    def __init__(self, lower_bounds: Sequence[int]) -> None:
        self.bounds = np.array(lower_bounds)
        self.single = np.arange(self.bounds[0], self.bounds[-1] + 1)
        self.widths = np.diff(self.bounds, append=self.bounds[-1] + 1)
        self.step = int(self.widths[0])

    def band(self, label: str, bare_width: int = 1) -> Mask:
        """The single ages that a label such as 20-64 or 67+ covers."""
        match = _AGES.fullmatch(label.strip().casefold())
        if not match or (match[3] and int(match[3]) < int(match[1])):
            raise InputError(f"the age {label!r} is not a band such as 20-64 or 67+")
        first, oldest = int(match[1]), self.bounds[-1]
        if not (match[2] or match[3]) and (first - self.bounds[0]) % bare_width:
            bands = f"{first}-{first} or {first}+"
            raise InputError(f"no age group begins at {first}. Write a band, such as {bands}.")
        is_open = match[2] or (int(match[3]) >= OLDEST_SINGLE_AGE if match[3] else first == oldest)
        last = np.inf if is_open else int(match[3] or first + bare_width - 1)
        if first > oldest or oldest <= last < np.inf:
            raise InputError(f"the age {label} splits the open age group. End with {oldest}+.")
        return (first <= self.single) & (self.single <= last)

    def by_group(self, values: Floats, axis: int) -> Floats:
        """The mean over each group's single ages."""
        sums = np.add.reduceat(np.moveaxis(values, axis, -1), self.bounds - self.bounds[0], axis=-1)
        return np.moveaxis(sums / self.widths, -1, axis)


def tabulate(frame: pd.DataFrame, unit: str) -> Stocks:
    """The stocks in a frame like Projection.population (`unit` persons) or .households."""
    axes, file = ["year", *(PERSON_AXES if unit == "persons" else HOUSEHOLD_AXES)], f"the {unit}"
    if missing := [name for name in (*axes, unit) if name not in frame]:
        raise InputError(f"no column named {' or '.join(missing)}", file)
    for name in ("year", "age", unit):
        if name in (*axes, unit) and frame[name].dtype.kind not in "iuf":
            raise InputError(f"the column {name} must hold numbers", file)
    faults = {
        "a value is missing": frame[[*axes, unit]].isna().any(axis=1),
        f"the number of {unit} is negative": frame[unit] < 0,
        f"the same {', '.join(axes)} stands twice": frame.duplicated(axes),
    }
    if unit == "persons":
        faults["the sex must be F or M"] = ~frame["sex"].isin(SEXES)
    for cause, rows in faults.items():
        if rows.any():
            raise InputError(cause, file, int(np.argmax(rows)) + 2)
    labels, cells = {}, []
    for name in axes:
        numeric = name in ("year", "age")
        codes, values = pd.factorize(frame[name].astype(int if numeric else str), sort=numeric)
        labels[name] = values.tolist()
        cells.append(codes)
    counts = np.zeros([len(values) for values in labels.values()])
    counts[tuple(cells)] = frame[unit]
    return Stocks(labels, counts)


def read_profiles(table: Table, persons: Stocks | None, households: Stocks | None) -> list[Profile]:
    rows = table.rows(
        optional=("profile", "year", *PERSON_AXES, *HOUSEHOLD_AXES),
        one_of=("participation", "amount"),
        strict=True,
        counts="amount",
    )
    by_name: dict[str, list[Row]] = {}
    for row in rows:
        name = row.text("profile") if "profile" in row.cells else ""
        by_name.setdefault(name.casefold(), []).append(row)
    return [_profile(rows, _stocks_for(rows, persons, households)) for rows in by_name.values()]


def _stocks_for(rows: list[Row], persons: Stocks | None, households: Stocks | None) -> Stocks:
    first = rows[0]
    only_types = "type" in first.cells and first.cells.keys().isdisjoint(PERSON_AXES)
    if not only_types and not any(row.cells.get("type") for row in rows):
        if persons is None:
            raise first.error("this profile is for persons, but only households were given")
        return persons
    for row in rows:
        if any(row.cells.get(name, "").casefold() not in _EVERYBODY for name in PERSON_AXES):
            raise row.error("a profile is by household type or by sex, age and position, not both")
    if households is None:
        raise first.error("this profile is by household type, but the projection has no households")
    return households


def _profile(rows: list[Row], stocks: Stocks) -> Profile:
    labels = {name: values for name, values in stocks.labels.items() if name != "year"}
    ages = AgeAxis(labels["age"]) if "age" in labels else None
    width = _bare_age_width(rows, ages) if ages else 1
    shape = [len(ages.single if ages and name == "age" else labels[name]) for name in labels]
    dates = [read_year(row, "year") if row.cells.get("year") else None for row in rows]
    years = sorted({year for year in dates if year is not None}) or [0]

    # Which row gives each cell in each of the profile's years, counted from 1.
    giver = np.zeros((len(years), *shape), dtype=int)
    for number, (row, date) in enumerate(zip(rows, dates, strict=True), 1):
        when = np.array([date in (None, year) for year in years])
        cells = np.ix_(when, *(_covered(row, name, labels[name], ages, width) for name in labels))
        if earlier := giver[cells].max(initial=0):
            raise row.error(f"this overlaps row {rows[earlier - 1].line}. Give each cell once.")
        giver[cells] = number
    for end in (0, -1):
        if loose := giver[:, giver[end] == 0].max(initial=0):
            raise rows[loose - 1].error(
                f"the profile runs from {years[0]} to {years[-1]}, but these cells have no row for "
                f"{years[end]}. Add one, with 0 if there is no use, or leave the year blank."
            )

    shares = [row.share("participation") if "participation" in row.cells else 1 for row in rows]
    amounts = [row.number("amount") if "amount" in row.cells else 1 for row in rows]
    participation, amount = (
        _interpolated(np.array([0.0, *values]), giver, years, stocks.labels["year"])
        for values in (shares, amounts)
    )
    per_unit: Floats = participation * amount
    if ages:
        participation, per_unit = ages.by_group(participation, 2), ages.by_group(per_unit, 2)
    return Profile(rows[0].cells.get("profile", ""), stocks, participation, per_unit)


def _bare_age_width(rows: list[Row], ages: AgeAxis) -> int:
    """Bare numbers are the lower bounds of the projection's groups, or else single ages."""
    bare = {
        int(match[1]): row
        for row in rows
        if (match := _AGES.fullmatch(row.cells.get("age", ""))) and not (match[2] or match[3])
    }
    width = 1 if any((age - ages.bounds[0]) % ages.step for age in bare) else ages.step
    for age in sorted(bare)[:-1]:
        if age + width not in bare:
            cause = f"it is unclear how far the age {age} reaches. Write bands such as 20-64."
            raise bare[age].error(cause)
    return width


def _covered(row: Row, axis: str, labels: list[str], ages: AgeAxis | None, width: int) -> Mask:
    cell = row.cells.get(axis, "")
    named = cell.upper() in (str(label).upper() for label in labels)
    everybody = cell.casefold() in _EVERYBODY and not named
    if axis == "sex" and not everybody:
        return np.array(labels) == SEXES[read_sex(row)]
    try:
        if axis == "age" and ages:
            return np.ones(len(ages.single), dtype=bool) if everybody else ages.band(cell, width)
        covered = np.full(len(labels), everybody)
        for part in () if everybody else re.split("[,;]", cell):
            covered[find_span(axis, part, labels)] = True
    except InputError as error:
        raise row.error(error.cause) from None
    return covered


def _interpolated(values: Floats, giver: Ints, given: list[int], wanted: list[int]) -> Floats:
    """Each cell's values in the wanted years: straight between its own years, level outside."""
    histories, history_of = np.unique(giver.reshape(len(given), -1), axis=1, return_inverse=True)
    series = np.zeros((len(wanted), histories.shape[1]))
    for index, history in enumerate(histories.T):
        if (known := history > 0).any():
            series[:, index] = np.interp(wanted, np.array(given)[known], values[history[known]])
    return series[:, history_of.ravel()].reshape(len(wanted), *giver.shape[1:])
