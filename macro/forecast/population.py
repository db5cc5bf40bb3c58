"""A stochastic population forecast around a projection's own.

Positions are summed, and each cohort gets the one hazard that reproduces the projection.
Errors then multiply fertility and mortality, and add to net migration.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from ...data.inputs.forecast_errors import Walk
from ...data.space import FEMALE, Floats, StateSpace
from ..engine import Interval, as_age_groups, entrants
from ..projection import Projection
from .walks import RandomStreams, factor_of, interval_errors, sd_of_mean

COMPONENTS = ("fertility", "mortality", "migration")
HIGHEST_HAZARD = 1e3


class VitalRates(NamedTuple):
    """An interval of the projection, by (sex, cohort). Rates are per interval."""

    mortality: Floats
    other_exits: Floats
    fertility: Floats  # by the child's sex and the mother's cohort
    immigrants: Floats
    emigrants: Floats  # persons, by any exit but death
    migration_unit: Floats  # one migrant a year for each 1,000 inhabitants


class Shocks(NamedTuple):
    """What chance does, by (interval, path, sex, cohort)."""

    fertility: Floats  # a factor, the same for girls and boys
    mortality: Floats  # a factor
    migrants: Floats  # persons, added


class PopulationPaths(NamedTuple):
    """Persons by (year, path, sex, age group), and events by (interval, path, sex, cohort)."""

    persons: Floats
    births: Floats
    deaths: Floats
    other_exits: Floats


class CohortComponent:
    def __init__(self, projection: Projection) -> None:
        self.space = projection.space
        self.jump_off = projection.stocks[0].sum(axis=-1)
        self.intervals = [_vital_rates(self.space, interval) for interval in projection.intervals]

    def shocks(self, walks: Mapping[str, Walk], streams: RandomStreams) -> Shocks:
        fertility, mortality, migration = (
            interval_errors(
                walks[name], streams.stream(name), len(self.intervals), self.space.cohorts
            )
            for name in COMPONENTS
        )
        units = np.stack([vital.migration_unit for vital in self.intervals])
        # The sd of migration is that of the total, however the migrants are spread over age.
        left = sd_of_mean(walks["migration"], units, self.space.cohorts)
        units = units / np.where(left > 1e-9, left, 1)[:, None, None]
        mothers = fertility[:, :, [FEMALE, FEMALE]]
        return Shocks(factor_of(mothers), factor_of(mortality), migration * units[:, None])

    def project(self, shocks: Shocks) -> PopulationPaths:
        paths = shocks.mortality.shape[1]
        persons, events = [np.tile(self.jump_off, (paths, 1, 1))], []
        for vital, fertility, mortality, migrants in zip(self.intervals, *shocks, strict=True):
            start = np.insert(persons[-1], 0, 0, axis=-1)
            entries, dying = vital.immigrants + migrants, vital.mortality * mortality
            hazard = dying + vital.other_exits
            births = vital.fertility * fertility * _lived(start, entries, hazard)[:, FEMALE, None]
            entries[..., 0] += births.sum(axis=-1)
            lived = _lived(start, entries, hazard)
            end = np.maximum(_survivors(start, entries, hazard), 0)
            persons.append(as_age_groups(end.reshape(2 * paths, -1)).reshape(paths, 2, -1))
            events.append((births, dying * lived, vital.other_exits * lived))
        return PopulationPaths(np.stack(persons), *map(np.stack, zip(*events, strict=True)))


def _vital_rates(space: StateSpace, interval: Interval) -> VitalRates:
    events, start = interval.events, interval.start.sum(axis=-1)
    entries = entrants(space, events).sum(axis=-1)
    deaths = events[..., space.death].sum(axis=-1)
    exits = events[..., space.leaving].sum(axis=(-2, -1))
    hazard = _hazard(start, entries, interval.end.sum(axis=-1))
    mortality = hazard * ratio_or_zero(deaths, exits)
    births = events[..., space.births].sum(axis=(-2, -1))
    fertility = ratio_or_zero(births, _lived(start, entries, hazard)[FEMALE])
    immigrants = events[..., space.immigrants].sum(axis=-1)
    emigrants = np.maximum(exits - deaths, 0)
    migrants = immigrants + emigrants
    unit = ratio_or_zero(migrants, migrants.sum()) * start.sum() / 1000 * space.step
    return VitalRates(mortality, hazard - mortality, fertility, immigrants, emigrants, unit)


def _hazard(start: Floats, entries: Floats, end: Floats) -> Floats:
    """The constant hazard that leaves `end`, by bisection."""
    low, high = np.zeros_like(start), np.full_like(start, HIGHEST_HAZARD)
    for _ in range(70):
        middle = (low + high) / 2
        too_low = _survivors(start, entries, middle) > end
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return low


def _survivors(start: Floats, entries: Floats, hazard: Floats) -> Floats:
    return start * np.exp(-hazard) + entries * exprel(-hazard)


def _lived(start: Floats, entries: Floats, hazard: Floats) -> Floats:
    """Person-intervals, with entries spread evenly."""
    whole = exprel(-hazard)
    entrant = np.where(hazard < 1e-6, 0.5, (1 - whole) / np.maximum(hazard, 1e-6))
    return np.maximum(start * whole + entries * entrant, 0)


def ratio_or_zero(above: Floats, below: Floats) -> Floats:
    return above / np.where(below > 0, below, np.inf)
