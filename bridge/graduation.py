"""One-year, single-age rates that reproduce the macro projection.

A rate is a smooth surface over age and time, times small factors for the cohort and the year that
make the totals exact. The factors follow from the person-years, and the person-years from the
rates, so the two are iterated.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..data.errors import InputError
from ..data.progress import Progress, silent
from ..data.space import Floats
from ..macro.engine import Interval, as_age_groups, one_thread, outflow
from ..macro.projection import Projection, continued, project_scenario
from ..macro.residence.ways import ways_at_start, ways_of_living
from .acceleration import Anderson
from .ages import split_stocks
from .relations import yearly_relations
from .timing import YearlyBalance
from .totals import Accounts, Shape
from .window import Smoothed, smoothed

PATIENT_SWEEPS = 30
MOST_SWEEPS = 90
SHORTER_STEP = 0.7


class Attempt(NamedTuple):
    """How much an attempt asks for. Each asks for less than the one before."""

    # A cell that turns over more often than this in an interval gets a flatter surface, since its
    # end stock depends on the rates at the very last ages.
    turnover: float
    # But only if it has at most this share of the events in its position's busiest cohort
    share: float
    couples_only: bool
    # A relation with fewer events for each person need not hold in single years. Those of a
    # position that dies out may have no solution, and would stall the others.
    rarest: float = 1e-6
    # The macro stage's rate of coming of age stands for a birthday, and is no turnover of the
    # years. Counting it flattens the oldest children's cell, which helps where that empties fast.
    counts_birthday: bool = True


ATTEMPTS = (
    Attempt(3.0, 0.2, False, rarest=0, counts_birthday=False),
    Attempt(3.0, 0.2, False, rarest=0),
    Attempt(5.0, 1.0, False),
    Attempt(2.0, 1.0, True),
    Attempt(0.3, 1.0, True),
)


def graduate(macro: Projection, *, progress: Progress = silent) -> Projection:
    """The same projection by single years and single ages."""
    if not macro.systems:  # it is a bridge already
        return macro
    *_, bridge = graduating(macro, progress=progress)
    return bridge.in_homes(macro.model)


def graduating(macro: Projection, *, progress: Progress = silent) -> Iterator[Projection]:
    """The bridge up to the end of each interval in turn. Its years never change afterwards.

    It is in the positions of the model's rates.
    """
    macro = macro.of_rates
    count, model = len(macro.intervals), macro.model
    scenario = macro.origin and macro.origin.scenario
    ways = [ways_at_start(model, macro.space.annual)] if len(macro.ways) else []
    years: list[Interval] = []
    widowed, notes, before, window = [], list(macro.notes), None, []
    for index in range(count):
        progress("Bridge", index, count)
        with one_thread(), _solvable(macro, index):
            longer = continued(macro) if index + 1 == count and macro.space.step > 1 else macro
            if index == 0:
                shared, window = _shared_jump_off(longer), [Accounts(macro, 0)]
                stocks = split_stocks(macro.model) if shared is None else shared
            if index + 1 < len(longer.intervals):
                window.append(Accounts(longer, index + 1))
            fit = partial(
                smoothed, macro, stocks=stocks, before=before, split=index == 0 and shared is None
            )
            try:
                scaling = _scaled(macro, index, smooth := fit(window))
            except InputError:  # the cohorts' events may need partners of 15
                window[0] = Accounts(macro, index, unions_wait=False)
                scaling = _scaled(macro, index, smooth := fit(window))
            grid, stocks = smooth.totals.grid, smooth.stocks
            for rates, lived in zip(scaling.rates, scaling.lived, strict=True):
                year, lost = grid.year(stocks, rates, lived)
                stocks = as_age_groups(np.maximum(year.end, 0))
                years.append(year)
                widowed.append(lost)
                if ways:
                    ways.append(ways_of_living(model, scenario, model.start + len(years), stocks))
        notes += scaling.notes
        before, window = smooth, window[1:]
        yield replace(
            macro,
            space=macro.space.annual,
            method="exponential",
            intervals=tuple(years),
            systems=(),
            notes=tuple(notes),
            inputs=(),
            ageing=grid.ageing,
            widowed=tuple(widowed) if macro.model.meanings else (),
            origin=None,
            ways=tuple(ways),
        )
    progress("Bridge", count, count)


@contextmanager
def _solvable(macro: Projection, index: int) -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError:
        raise InputError(
            f"the bridge finds no annual rates from {macro.years[index]}: its equations are "
            "singular. Look for extreme rates or counts, or stop after the macro stage.",
            macro.model.path_of("rates.csv"),
        ) from None


def _shared_jump_off(macro: Projection) -> Floats | None:
    """The model's own split into single ages, if this projection's rates would give another.

    All scenarios must start from the same people, or they could not share their random numbers.
    """
    origin, model = macro.origin, macro.model
    if origin is None or model.jump_off is not None or not (origin.scenario or origin.falls):
        return None
    try:
        own = continued(
            project_scenario(model, replace(origin.options, end=model.year_of(1)), None)
        )
    except InputError:
        return None
    pairs = zip(own.intervals, macro.intervals, strict=False)
    if all(np.array_equal(first.rates, second.rates) for first, second in pairs):
        return None
    window = [Accounts(own, index) for index in range(len(own.intervals))]
    return smoothed(own, window, split_stocks(model), None, split=True).stocks


class _Scaling(NamedTuple):
    rates: Floats
    lived: Floats
    missed: Floats | None  # if they fail, by how much they miss each (cohort, flow)
    notes: list[str]


def _scaled(macro: Projection, index: int, smooth: Smoothed) -> _Scaling:
    for attempt in ATTEMPTS[:-1]:
        with suppress(np.linalg.LinAlgError):
            if (scaling := _attempt(macro, index, smooth, attempt)).missed is None:
                return scaling
    if (scaling := _attempt(macro, index, smooth, ATTEMPTS[-1])).missed is None:
        return scaling
    # Newton's step does not see that those who reach the limit refill a cell which empties fast.
    for attempt in ATTEMPTS if macro.ageing else ():
        with suppress(np.linalg.LinAlgError):
            if (plain := _attempt(macro, index, smooth, attempt, share=0.0)).missed is None:
                return plain
    space, grid = macro.space, smooth.totals.grid
    cohort, flow = np.unravel_index(scaling.missed.argmax(), scaling.missed.shape)
    event = space.describe(grid.sex[flow], grid.position[flow], grid.column[flow])
    raise InputError(
        f"the bridge finds no annual rates for {event} at age "
        f"{space.age_label(space.cohorts[cohort])} from {macro.years[index]}: within the age "
        "limits and the relations, too few persons are at risk. Lower that rate, or stop after "
        "the macro stage.",
        macro.model.path_of("rates.csv"),
    )


def _attempt(
    macro: Projection, index: int, smooth: Smoothed, attempt: Attempt, share: float = 1.0
) -> _Scaling:
    """`share` is that of Newton's step to begin with. Zero is the plain iteration."""
    totals, grid = smooth.totals, smooth.totals.grid
    shape = Shape(totals, _flattened(smooth, attempt) * totals.allowed)
    coefficients, departures, notes = yearly_relations(
        macro,
        index,
        grid,
        totals.events.sum(axis=0),
        couples_only=attempt.couples_only,
        fewest=attempt.rarest * smooth.stocks.sum(),
    )
    balance, assumed = YearlyBalance(totals.events, coefficients, departures), smooth.lived
    anderson, worst, first = Anderson(assumed.size), 0.0, 0.0
    for sweep in range(MOST_SWEEPS):
        # The relations need not be much nearer than the totals were.
        rates = shape.scaled(assumed, balance, slack=worst / 1000)
        lived = grid.person_years(smooth.stocks, rates)
        events = totals.given_by(rates, lived)
        missed = np.abs(events.sum(axis=0) - totals.events)
        # In a cell that is all but emptied, the last digits may be out of reach.
        tolerance = totals.rounding * 10 ** (1 + sweep // PATIENT_SWEEPS)
        worst = missed.max()
        if worst < tolerance and balance.holds(events.sum(axis=1), tolerance):
            return _Scaling(rates, lived, None, notes)
        # Newton's step is that of constant rates, and overshoots where one leaps at an age limit.
        first = first or worst
        if worst > first and share == 1:
            anderson, share = Anderson(assumed.size), SHORTER_STEP
        proposal = totals.next_guess(events, lived, share)
        # With the usual square root for a weight, slivers of a person would set the last digits.
        change = (proposal - np.log(assumed)) * np.minimum(lived, assumed) ** 0.75
        assumed = totals.bounded(np.exp(anderson.mixed(proposal, change)))
    return _Scaling(rates, lived, missed, notes)


def _flattened(smooth: Smoothed, attempt: Attempt) -> Floats:
    """The surface, moved towards the macro stage's constant rates in cells that turn over fast."""
    totals, grid = smooth.totals, smooth.totals.grid
    rates, exempt = totals.accounts.interval.rates, grid.is_entry
    if not attempt.counts_birthday:
        rates, exempt = rates * ~totals.accounts.free, exempt | totals.free
    turnover = grid.space.step * outflow(grid.space, rates)
    events = grid.by_origin(totals.events)
    turnover *= events <= attempt.share * events.max(axis=1, keepdims=True)
    kept = (attempt.turnover / np.maximum(turnover, attempt.turnover)) ** 2
    kept = np.where(exempt, 1, kept[grid.sex_at_risk, :, grid.position].T)
    flat = grid.spread(totals.levels ** (1 - kept))
    return np.exp(np.nan_to_num(smooth.logs) * grid.spread(kept)) * flat
