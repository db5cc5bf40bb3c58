"""One-year, single-age rates that reproduce the macro projection.

A rate is its age curve times a factor for the cohort and a factor for the year. The factors follow
from the person-years, and the person-years from the rates, so the two are iterated.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ..data.errors import InputError
from ..data.progress import Progress, silent
from ..data.space import FEMALE, Floats, Mask
from ..macro.engine import as_age_groups, exposure, outflow
from ..macro.inversion import newton_correction, newton_step
from ..macro.links.widowhood import attributed
from ..macro.projection import Projection
from .ages import split_stocks
from .curves import age_curves, allowed_ages, through_cohorts
from .grid import Grid
from .timing import YearlyBalance

SMOOTHING_SWEEPS = 3
PATIENT_SWEEPS = 30
MOST_SWEEPS = 90
MEMORY = 15


class Attempt(NamedTuple):
    """How much an attempt asks for. Each asks for less than the one before."""

    # A cell that turns over more often than this in an interval gets flatter curves, since its
    # end stock depends on the rates at the very last ages.
    turnover: float
    couples_only: bool


ATTEMPTS = (Attempt(5.0, False), Attempt(2.0, True), Attempt(0.3, True))


def graduate(macro: Projection, *, progress: Progress = silent) -> Projection:
    """The same projection by single years and single ages."""
    # More threads are no faster here, and would make the last digits depend on their number.
    with threadpool_limits(1, "blas"):
        return _graduate(macro, progress)


def _graduate(macro: Projection, progress: Progress) -> Projection:
    stocks, years = split_stocks(macro.model), []
    for index in range(len(macro.intervals)):
        progress("Bridge", index, len(macro.intervals))
        for attempt in ATTEMPTS:
            graduation = _Graduation(macro, index, stocks, attempt)
            rates, missed = graduation.solve()
            if missed is None:
                break
        else:
            assert missed is not None
            raise graduation.failure(missed)
        years += graduation.grid.intervals(stocks, rates)
        stocks = as_age_groups(np.maximum(years[-1].end, 0))
    progress("Bridge", len(macro.intervals), len(macro.intervals))
    annual, ageing = macro.space.annual, graduation.grid.ageing
    meanings = macro.model.meanings
    return replace(
        macro,
        space=annual,
        method="exponential",
        intervals=tuple(years),
        systems=(),
        inputs=(),
        ageing=ageing,
        widowed=tuple(attributed(annual, meanings, year) for year in years) if meanings else (),
        origin=None,
    )


class _Graduation:
    """One attempt at one interval."""

    def __init__(self, macro: Projection, index: int, stocks: Floats, attempt: Attempt) -> None:
        self.macro, self.index, self.stocks = macro, index, stocks
        self.space = space = macro.space
        # Children who age out are moved by force, and so are no part of the rates' events.
        interval = macro.intervals[index]
        by_rates = np.maximum(interval.rates * exposure(space, interval.person_years), 0)
        self.interval = interval._replace(events=by_rates)
        happens = interval.rates.sum(axis=1) > 0
        self.grid = grid = Grid(
            space, happens, macro.ageing.by_single_ages() if macro.ageing else None
        )
        self.totals = grid.flows_of(by_rates)
        self.rounding = min(1e-10 * interval.start.sum(), 1e-3)

        entry_levels = self.totals / np.einsum("yca,ya->c", grid.members, grid.arrivals)[:, None]
        levels = np.where(grid.is_entry, entry_levels, grid.flows_of(interval.rates))
        turnover = space.step * outflow(space, interval.rates)[grid.sex_at_risk, :, grid.position].T
        self.bend = grid.spread((attempt.turnover / np.maximum(turnover, attempt.turnover)) ** 2)
        allowed = grid.flows_of(allowed_ages(space, macro.model.meanings, interval.rates))
        self.flat = grid.spread(levels) ** (1 - self.bend) * (grid.spread(levels) > 0) * allowed
        self.curves = np.log(age_curves(space, levels))
        self.balance = YearlyBalance(self.totals, self._balances(happens, attempt), space.step)

    def solve(self) -> tuple[Floats, Floats | None]:
        """The rates; and if they fail, by how much they miss each (cohort, flow)."""
        grid, shape = self.grid, self._shape()
        every_flow = np.ones(self.space.flow_shape, dtype=bool)
        correction = newton_correction(self.space, self.interval, every_flow, self.macro.method)
        demand, assumed = grid.by_origin(self.totals), grid.person_years(self.stocks, shape)
        history: list[tuple[Floats, Floats]] = []
        for sweep in range(MOST_SWEEPS):
            at_risk = grid.at_risk(assumed)
            if sweep < SMOOTHING_SWEEPS:
                shape = self._smoothed(shape, at_risk)
            rates = self._fit_rates(shape, at_risk)
            lived = grid.person_years(self.stocks, rates)
            events = grid.members @ (rates * grid.at_risk(lived))
            missed = np.abs(events.sum(axis=0) - self.totals)
            # In a cell that is all but emptied, the last hundredths may be out of reach.
            tolerance = self.rounding * (10 if sweep < PATIENT_SWEEPS else 100)
            if missed.max() < tolerance and self.balance.holds(events.sum(axis=1), tolerance):
                return rates, None

            actual = np.maximum(grid.by_origin(events.sum(axis=0)), 1e-200)
            gap = np.log(actual / np.maximum(demand, 1e-200)) * (demand > self.rounding)
            proposal = np.log(lived) + grid.spread_cells(newton_step(gap, correction) - gap)
            if sweep >= SMOOTHING_SWEEPS:
                history = [*history[-MEMORY:], (proposal, proposal - np.log(assumed))]
                proposal = _anderson(history, np.sqrt(assumed))
            assumed = np.exp(proposal)
            # Rates that ran away would not come back, for the events no longer respond to them.
            short = self.interval.person_years / 30 / grid.gather_cells(assumed)
            assumed *= grid.spread_cells(np.maximum(short, 1))
        return rates, missed

    def failure(self, missed: Floats) -> InputError:
        cohort, flow = np.unravel_index(missed.argmax(), missed.shape)
        event = self.space.describe(
            self.grid.sex[flow], self.grid.position[flow], self.grid.column[flow]
        )
        return InputError(
            f"the bridge finds no annual rates for {event} at age "
            f"{self.space.age_label(self.space.cohorts[cohort])} from "
            f"{self.macro.years[self.index]}: within the age limits and the relations, too few "
            "persons are at risk. Lower that rate, or stop after the macro stage.",
            self.macro.model.path_of("rates.csv"),
        )

    def _balances(self, happens: Mask, attempt: Attempt) -> Floats:
        """The relations that hold every year: those with events on both sides, not mere totals."""
        system = self.macro.systems[self.index]
        if system is None:
            return np.zeros((0, happens.sum()))
        coefficients = system.coefficients[:, happens.ravel()]
        positive, negative = coefficients > 0, coefficients < 0
        yearly = positive.any(axis=1) & negative.any(axis=1)
        if attempt.couples_only:
            women = self.grid.sex == FEMALE
            yearly &= ~(positive & women).any(axis=1) | ~(negative & women).any(axis=1)
        return coefficients[yearly]

    def _shape(self) -> Floats:
        """Rates before the factors for cohort and year."""
        return np.exp(self.curves * self.bend) * self.flat

    def _smoothed(self, shape: Floats, at_risk: Floats) -> Floats:
        """Bend the curves towards the cohorts' totals, so that little is left to jump."""
        expected = (self.grid.members @ (shape * at_risk)).sum(axis=0)
        factors = np.where(self.totals > self.rounding, self.totals / (expected + 1e-300), 1)
        self.curves += through_cohorts(self.space, np.log(factors).clip(-0.5, 0.5))
        return self._shape()

    def _fit_rates(self, shape: Floats, at_risk: Floats) -> Floats:
        """The rates that would give the right events at these person-years."""
        prior = self.grid.members @ (shape * at_risk)
        factors = self.balance.spread(prior, self.rounding) / np.maximum(prior, 1e-300)
        # Where nobody is at risk the curve stands, and a person who comes there has risks too.
        faint = (np.maximum(self.totals, prior.sum(axis=0)) < self.rounding) & ~self.grid.is_entry
        return shape * self.grid.spread(np.where(faint, 1, factors))


def _anderson(history: list[tuple[Floats, Floats]], weights: Floats) -> Floats:
    """The mix of recent proposals whose mixed change is least (Anderson's acceleration)."""
    proposals = np.array([proposal.ravel() for proposal, _ in history])
    changes = np.array([(change * weights).ravel() for _, change in history])
    differences = np.diff(changes, axis=0)
    mix = np.linalg.lstsq(differences @ differences.T, differences @ changes[-1], rcond=1e-13)[0]
    shift = np.clip(mix @ np.diff(proposals, axis=0), -0.5, 0.5)
    return (proposals[-1] - shift).reshape(weights.shape)
