"""Occurrence-exposure rates from events and stocks (Van Imhoff and Keilman 1991, 4.4)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.space import Floats, Ints, Mask, StateSpace
from ...data.states.frames import flow_frame, labelled
from ...data.states.settings import Method
from ..engine import as_age_groups, as_cohorts, exposure, inflow, outflow, project_interval
from ..inversion import exposure_demand, rates_for_events

# How a cell's person-years were found.
SOURCES = ("exponential", "linear", "assumed")
EXPONENTIAL, LINEAR, ASSUMED = range(len(SOURCES))
ROUNDING = 1e-12  # of the population


class Exposure(NamedTuple):
    """Axes (sex, cohort, position)."""

    person_years: Floats
    source: Ints
    end: Floats


def occurrence_exposure(
    space: StateSpace, stocks: Mapping[int, Floats], events: Mapping[int, Floats], method: Method
) -> pd.DataFrame:
    """The rates of each interval. One whose stocks are not given starts where the last ended."""
    stocks, starts = dict(stocks), sorted(events)
    years, sources = [], []
    for start in starts:
        if start not in stocks:
            known = ", ".join(map(str, sorted(stocks)))
            raise InputError(f"events start in {start}, but the population is known for {known}")
        try:
            found = find_exposure(space, as_cohorts(stocks[start]), events[start], method)
        except InputError as error:
            raise InputError(f"{error.cause} (interval {start}-{start + space.step})") from None
        stocks.setdefault(start + space.step, as_age_groups(found.end))
        years.append(exposure(space, found.person_years))
        sources.append(exposure(space, found.source.astype(float)))

    counts = np.stack([events[start] for start in starts])
    counts[..., space.immigrants] = 0
    counts[counts < ROUNDING * max(persons.sum() for persons in stocks.values())] = 0
    happened = counts > 0
    frame = flow_frame(space, np.array(starts), events=counts)
    frame["person_years"] = np.stack(years)[happened]
    frame.insert(frame.columns.get_loc("events"), "rate", frame["events"] / frame["person_years"])
    frame["standard_error"] = np.sqrt(frame["events"]) / frame["person_years"]
    frame["method"] = labelled(SOURCES, np.stack(sources)[happened].astype(int))
    return frame if len(starts) > 1 else frame.drop(columns="start")


def find_exposure(space: StateSpace, start: Floats, events: Floats, method: Method) -> Exposure:
    """The person-years at which constant rates give these events."""
    present, leaving = start + inflow(space, events), outflow(space, events)
    end, rounding = present - leaving, 1e-9 * present + ROUNDING * start.sum()
    if (short := end < -rounding).any():
        cell = _first(short)
        raise InputError(
            f"{leaving[cell]:,.6g} leave among {space.cell_name(*cell)}, but only "
            f"{present[cell]:,.6g} are there or arrive. Ages are those at the interval's start"
        )
    demand = exposure_demand(space, events)
    if (nobody := (demand > rounding) & (present == 0)).any():
        raise InputError(f"there are events among {space.cell_name(*_first(nobody))}, but nobody")

    end = np.maximum(end, 0)
    emptied = end <= 1e-9 * present
    # Between an arrival and a departure at uniform moments lies, on average, a third of the step.
    passed = emptied & (start == 0)
    years = space.step * np.where(passed, np.maximum(present, demand) / 3, (start + end) / 2)
    source = np.where(passed, ASSUMED, LINEAR)
    if method == "linear":
        return Exposure(years, source, end)

    # No finite rate empties a cell, so a cohort in which one ends empty keeps the linear estimate.
    solvable = ~(emptied & (leaving > rounding)).any(axis=-1, keepdims=True)
    solved = _exponential_years(space, start, events, years, solvable)
    solvable = solvable & (solved > 0)
    return Exposure(np.where(solvable, solved, years), np.where(solvable, EXPONENTIAL, source), end)


def _exponential_years(
    space: StateSpace, start: Floats, events: Floats, guess: Floats, solvable: Mask
) -> Floats:
    named = events > 0
    named[..., : space.leaving.stop] &= solvable[..., None]
    rates = events / exposure(space, np.maximum(guess, 1e-200))
    interval = project_interval(space, start, rates, "exponential")
    for _ in range(5):
        interval, converged = rates_for_events(space, interval, events, named, "exponential")
        if converged:
            return interval.person_years
    missed = np.nan_to_num(np.abs(interval.events - events) * named, nan=np.inf).sum(axis=-1)
    cell = space.cell_name(*_first(missed == missed.max()))
    raise InputError(f"no constant rates give the events of {cell}. Use the linear method")


def _first(cells: Mask) -> tuple[int, int, int]:
    sex, cohort, position = np.argwhere(cells)[0]
    return sex, cohort, position
