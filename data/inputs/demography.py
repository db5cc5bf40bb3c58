"""Mortality, fertility and migration by calendar year and single age, from the user's tables."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..reading.sources import Table
from ..reading.tables import Row, Wide, refuse_duplicate, refuse_thousands_marks
from ..reading.words import is_sex
from ..space import Floats, Ints, Mask
from ..states.labels import read_sex
from ..states.meanings import ADULT_AGE, OLDEST_MOTHER
from .age_bands import AGES, read_bands

TOTALS = ("births", "deaths", "net_migration")
HIGHEST_FERTILITY, HIGHEST_MORTALITY = 0.6, 5.0
# Assumed: how fast death rates rise with age within an open group
GOMPERTZ_SLOPE = 0.09


@dataclass(frozen=True)
class Demography:
    """The first axis of each array is the calendar year."""

    years: Ints
    mortality: Floats  # (year, sex, age)
    fertility: Floats  # (year, age)
    migration: Floats  # (year, sex, age), net, in persons
    boys_per_girl: Floats
    births: Floats  # NaN where the rates decide
    deaths: Floats


def survivors(mortality: Floats) -> Floats:
    """The years that a newborn lives at each single age, which is the last axis."""
    rate = np.maximum(mortality, 1e-12)
    return np.exp(rate - np.cumsum(rate, axis=-1)) * -np.expm1(-rate) / rate


def single_ages(persons: Floats, lowers: Ints) -> Floats:
    """Age groups split smoothly, their sums kept. The last axis holds the ages."""
    cumulated = np.cumsum(np.insert(persons, 0, 0, axis=-1), axis=-1)
    curve = PchipInterpolator([*lowers, AGES], cumulated, axis=-1)
    return np.diff(curve(np.arange(AGES + 1)), axis=-1)


def rising_mortality(rates: Floats, lowers: Ints) -> Floats:
    """Death rates by single age, which rise within the adult groups as they do between them."""
    ages, logs = np.arange(AGES), np.log(np.maximum(rates, 1e-9))
    group = np.searchsorted(lowers, ages, side="right") - 1
    slopes = np.gradient(logs, lowers, axis=-1).clip(0, 0.15) * (lowers >= 30)
    slopes[..., -1] = GOMPERTZ_SLOPE
    shape = np.exp(slopes[..., group] * (ages - lowers[group]))
    single = rates[..., group] * shape
    for _ in range(8):  # a group's rate is the mean over those who live to each age
        lived = survivors(single) + 1e-300
        lived /= np.add.reduceat(lived, lowers, axis=-1)[..., group]
        single = (rates / np.add.reduceat(shape * lived, lowers, axis=-1))[..., group] * shape
    return single


def read_mortality(table: Table, years: Ints) -> tuple[Floats, Mask]:
    """Rates by (year, sex, age), and the years that the table spans."""

    def schedule(rows: list[Row]) -> Floats:
        bands = read_bands(rows)
        if len(bands) < 2:
            raise rows[0].error("death rates need at least two age groups")
        order = np.argsort([band.start for band in bands])
        rates = np.array([_rate(row, HIGHEST_MORTALITY) for row in rows])
        return rising_mortality(rates[order], np.array([band.start for band in bands])[order])

    return _by_year(_rows(table, "sex", "age", "rate"), years, _for_both_sexes(schedule))


def read_fertility(table: Table, years: Ints) -> tuple[Floats, Mask]:
    def schedule(rows: list[Row]) -> Floats:
        rates = np.zeros(AGES)
        for row, ages in zip(rows, read_bands(rows, whole_life=False), strict=True):
            # "Under 20" and "45+" have the women of five ages as their denominator.
            first = ages.start or max(ages.stop - 5, 0)
            rates[first : first + 5 if ages.stop == AGES else ages.stop] = _rate(
                row, HIGHEST_FERTILITY
            )
        if rates[OLDEST_MOTHER + 8 :].any():
            raise rows[-1].error(f"mothers are {ADULT_AGE} to {OLDEST_MOTHER} years old")
        return rates

    return _by_year(_rows(table, "age", "rate"), years, schedule)


def read_migration(table: Table, years: Ints, profile: Floats) -> tuple[Floats, Mask]:
    """Net migrants a year. Within an age group they follow the profile."""

    def schedule(rows: list[Row]) -> Floats:
        persons, shape = np.zeros(AGES), profile[read_sex(rows[0])] + 1e-12
        for row, ages in zip(rows, read_bands(rows, whole_life=False), strict=True):
            persons[ages] = row.number("persons") * shape[ages] / shape[ages].sum()
        return persons

    return _by_year(_rows(table, "sex", "age", "persons"), years, _for_both_sexes(schedule))


def read_totals(table: Table, years: Ints) -> dict[str, tuple[Floats, Mask]]:
    """Those of births, deaths and net migrants a year that the table has."""
    aliases = dict.fromkeys(("net migration", "migration"), "net_migration")
    rows = table.rows("year", one_of=TOTALS, aliases=aliases, strict=True)
    totals = {}
    for name in TOTALS:
        if given := [row for row in rows if row.cells.get(name)]:
            if not table.typed:
                refuse_thousands_marks(given, name)
            read = Row.number if name == "net_migration" else Row.amount
            totals[name] = _by_year(given, years, lambda rows: np.array(read(rows[0], name)))  # noqa: B023
    return totals


def _rows(table: Table, *columns: str) -> list[Row]:
    wide = Wide(columns[-1], {"year": str.isdigit} | ({"sex": is_sex} if "sex" in columns else {}))
    return table.rows("year", *columns, counts="persons", wide=wide)


def _rate(row: Row, highest: float) -> float:
    if (rate := row.amount("rate")) > highest:
        raise row.error(f"the rate {rate:g} is above {highest:g}. Is it per 1,000? Divide it.")
    return rate


def _for_both_sexes(schedule: Callable[[list[Row]], Floats]) -> Callable[[list[Row]], Floats]:
    def both(rows: list[Row]) -> Floats:
        sexes = [[row for row in rows if read_sex(row) == sex] for sex in range(2)]
        if not all(sexes):
            raise rows[0].error(f"the year {rows[0].cells['year']} needs both women and men")
        return np.stack([schedule(own) for own in sexes])

    return both


def _by_year(
    rows: list[Row], years: Ints, read: Callable[[list[Row]], Floats]
) -> tuple[Floats, Mask]:
    """Straight lines between the table's years. Outside them, the nearest holds."""
    grouped = defaultdict(list)
    seen: dict[object, int] = {}
    for row in rows:
        if (year := row.amount("year")) % 1:
            raise row.error(f"{year:g} is not a calendar year")
        sex = read_sex(row) if "sex" in row.cells else None
        age = read_bands([row], whole_life=False)[0].start if "age" in row.cells else None
        refuse_duplicate(row, (year, sex, age), seen)
        grouped[year].append(row)
    given = sorted(grouped)
    spanned = (given[0] <= years) & (years <= given[-1])
    weights = np.array([np.interp(years, given, unit) for unit in np.eye(len(given))])
    return np.tensordot(weights.T, np.array([read(grouped[year]) for year in given]), 1), spanned
