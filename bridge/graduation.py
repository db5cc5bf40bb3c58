"""One-year, single-age rates that reproduce the macro projection.

A rate is its age curve times a factor for the cohort and a factor for the year. The factors follow
from the person-years, and the person-years from the rates, so the two are iterated.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..data.errors import InputError
from ..data.limits import cohort_of_age
from ..data.progress import Progress, silent
from ..data.space import FEMALE, Floats
from ..macro.engine import Interval, as_age_groups, as_cohorts, exposure, outflow, project_interval
from ..macro.inversion import exposure_demand, newton_correction, newton_step
from ..macro.projection import Projection
from .ages import split_stocks
from .curves import age_curves, allowed_ages, through_cohorts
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
    stocks, years = split_stocks(macro.model), []
    for index in range(len(macro.intervals)):
        progress("Bridge", index, len(macro.intervals))
        for attempt in ATTEMPTS:
            graduation = _Graduation(macro, index, stocks, attempt)
            result, converged = graduation.solve()
            if converged:
                break
        else:
            raise graduation.failure(result)
        years += map(graduation.aged_out, result)
        stocks = as_age_groups(np.maximum(years[-1].end, 0))
    progress("Bridge", len(macro.intervals), len(macro.intervals))
    return replace(macro, space=macro.space.annual, method="exponential", intervals=tuple(years), systems=(), inputs=(), ageing=graduation.ageing)


class _Graduation:
    """One interval. A *flow* is a (sex, position, column) with a rate in any cohort."""

    def __init__(self, macro: Projection, index: int, stocks: Floats, attempt: Attempt) -> None:
        self.macro, self.index, self.stocks = macro, index, stocks
        self.space = space = macro.space
        # Children who age out are moved by force, and so are no part of the rates' events.
        interval = macro.intervals[index]
        by_rates = np.maximum(interval.rates * exposure(space, interval.person_years), 0)
        self.interval = interval = interval._replace(events=by_rates)
        self.ageing = macro.ageing.by_single_ages() if macro.ageing else None
        happens = interval.rates.sum(axis=1) > 0
        self.sex, self.position, self.column = np.nonzero(happens)
        self.is_entry = self.column == space.immigrants
        is_birth = (self.column >= space.births.start) & ~self.is_entry
        self.sex_at_risk = np.where(is_birth, FEMALE, self.sex)
        self.totals = self._flows(interval.events)
        self.rounding = min(1e-10 * interval.start.sum(), 1e-3)

        self.cohort = cohort_of_age(space)
        self.members = 1.0 * (self.cohort[:, None] == np.arange(len(space.cohorts))[:, None])
        # Immigrants come evenly to a cohort's ages, and to the year's newborn at half that pace.
        age_at_start = space.annual.cohorts - np.arange(space.step)[:, None]
        self.arrivals = 1.0 * (age_at_start < space.open_age + space.step)
        self.arrivals[:, 0] = 0.5
        entry_levels = self.totals / np.einsum("yca,ya->c", self.members, self.arrivals)[:, None]
        levels = np.where(self.is_entry, entry_levels, self._flows(interval.rates))
        allowed = self._flows(allowed_ages(space, macro.model.meanings, interval.rates))
        self.flat = self._spread(levels) * allowed
        self.curves = age_curves(space, levels)
        turnover = space.step * outflow(space, interval.rates)[self.sex_at_risk, :, self.position].T
        self.bend = self._spread((attempt.turnover / np.maximum(turnover, attempt.turnover)) ** 2)
        self.balance = YearlyBalance(self.totals, self._balances(happens, attempt), space.step)

    def solve(self) -> tuple[list[Interval], bool]:
        space, interval = self.space, self.interval
        shape = self._shape()
        years = self._project(np.where(self.is_entry, shape * self.arrivals[..., None], shape))
        person_years = self._person_years(years)
        every_flow = np.ones(space.flow_shape, dtype=bool)
        correction = newton_correction(space, interval, every_flow, self.macro.method)
        demand = exposure_demand(space, interval.events)
        history: list[tuple[Floats, Floats]] = []
        for sweep in range(MOST_SWEEPS):
            at_risk = self._at_risk(person_years)
            if sweep < SMOOTHING_SWEEPS:
                shape = self._smoothed(shape, at_risk)
            years = self._project(self._fit_rates(shape, at_risk))
            events = self._events(years)
            # In a cell that is all but emptied, the last hundredths may be out of reach.
            tolerance = self.rounding * (10 if sweep < PATIENT_SWEEPS else 100)
            if self._missed(events).max() < tolerance and self.balance.holds(
                events.sum(axis=1), tolerance
            ):
                return years, True

            actual = self._by_cohort(np.stack([exposure_demand(space, y.events) for y in years]))
            gap = np.log(actual / np.maximum(demand, 1e-200)) * (demand > self.rounding)
            lived = self._person_years(years)
            proposal = np.log(lived) + self._spread_cells(newton_step(gap, correction) - gap)
            if sweep >= SMOOTHING_SWEEPS:
                history = [*history[-MEMORY:], (proposal, proposal - np.log(person_years))]
                proposal = _anderson(history, np.sqrt(person_years))
            person_years = np.exp(proposal)
            # Rates that ran away would not come back, for the events no longer respond to them.
            short = interval.person_years / 30 / self._by_cohort(person_years)
            person_years *= self._spread_cells(np.maximum(short, 1))
        return years, False

    def aged_out(self, year: Interval) -> Interval:
        return self.ageing.apply(year) if self.ageing else year

    def failure(self, years: list[Interval]) -> InputError:
        missed = self._missed(self._events(years))
        cohort, flow = np.unravel_index(missed.argmax(), missed.shape)
        event = self.space.describe(self.sex[flow], self.position[flow], self.column[flow])
        return InputError(
            f"the bridge finds no annual rates for {event} at age "
            f"{self.space.age_label(self.space.cohorts[cohort])} from "
            f"{self.macro.years[self.index]}: within the age limits and the relations, too few "
            "persons are at risk. Lower that rate, or stop after the macro stage.",
            self.macro.model.path_of("rates.csv"),
        )

    def _balances(self, happens: np.ndarray, attempt: Attempt) -> Floats:
        """The relations that hold every year: those with events on both sides, not mere totals."""
        system = self.macro.systems[self.index]
        if system is None:
            return np.zeros((0, len(self.sex)))
        coefficients = system.coefficients[:, happens.ravel()]
        positive, negative = coefficients > 0, coefficients < 0
        yearly = positive.any(axis=1) & negative.any(axis=1)
        if attempt.couples_only:
            women = self.sex == FEMALE
            yearly &= ~(positive & women).any(axis=1) | ~(negative & women).any(axis=1)
        return coefficients[yearly]

    def _flows(self, values: np.ndarray) -> np.ndarray:
        """From the axes (..., sex, cohort, position, column) to (..., cohort, flow)."""
        return np.moveaxis(values, -3, -4)[..., self.sex, self.position, self.column]

    def _spread(self, values: Floats) -> Floats:
        """From (cohort, flow), or (year, cohort, flow), to (year, single cohort, flow)."""
        by_year = np.broadcast_to(values, (self.space.step, *values.shape[-2:]))
        return by_year[np.arange(self.space.step)[:, None], self.cohort]

    def _spread_cells(self, values: Floats) -> Floats:
        """From (sex, cohort, position) to (year, sex, single cohort, position)."""
        return values[:, self.cohort].swapaxes(0, 1)

    def _by_cohort(self, values: Floats) -> Floats:
        """The sums that undo `_spread_cells`."""
        return np.maximum((self.members[:, None] @ values).sum(axis=0), 1e-200)

    def _person_years(self, years: list[Interval]) -> Floats:
        return np.maximum(np.stack([year.person_years for year in years]), 1e-100)

    def _at_risk(self, person_years: Floats) -> Floats:
        at_risk = person_years.swapaxes(1, 2)[..., self.sex_at_risk, self.position]
        at_risk[..., self.is_entry] = self.arrivals[..., None]
        return at_risk

    def _shape(self) -> Floats:
        """Rates by (year, single cohort, flow), before the factors for cohort and year."""
        return np.where(self.flat > 0, self.curves**self.bend * self.flat ** (1 - self.bend), 0)

    def _smoothed(self, shape: Floats, at_risk: Floats) -> Floats:
        """Bend the curves towards the cohorts' totals, so that little is left to jump."""
        expected = (self.members @ (shape * at_risk)).sum(axis=0)
        factors = np.where(self.totals > self.rounding, self.totals / (expected + 1e-300), 1)
        self.curves = self.curves * np.exp(
            through_cohorts(self.space, np.log(factors).clip(-0.5, 0.5))
        )
        return self._shape()

    def _fit_rates(self, shape: Floats, at_risk: Floats) -> Floats:
        """The rates that would give the right events at these person-years."""
        prior = self.members @ (shape * at_risk)
        factors = self.balance.spread(prior, self.rounding) / np.maximum(prior, 1e-300)
        # Where nobody is at risk the curve stands, and a person who comes there has risks too.
        faint = (np.maximum(self.totals, prior.sum(axis=0)) < self.rounding) & ~self.is_entry
        rates = shape * self._spread(np.where(faint, 1, factors))
        return np.where(self.is_entry, rates * at_risk, rates)

    def _project(self, rates: Floats) -> list[Interval]:
        annual, stocks, years = self.space.annual, self.stocks, []
        for of_year in rates:
            flows = np.zeros(annual.flow_shape)
            flows[self.sex, :, self.position, self.column] = of_year.T
            years.append(project_interval(annual, as_cohorts(stocks), flows, "exponential"))
            stocks = as_age_groups(np.maximum(self.aged_out(years[-1]).end, 0))
        return years

    def _events(self, years: list[Interval]) -> Floats:
        return np.stack([self._flows(year.events) for year in years])

    def _missed(self, events: Floats) -> Floats:
        return np.abs((self.members @ events).sum(axis=0) - self.totals)


def _anderson(history: list[tuple[Floats, Floats]], weights: Floats) -> Floats:
    """The mix of recent proposals whose mixed change is least (Anderson's acceleration)."""
    proposals = np.array([proposal.ravel() for proposal, _ in history])
    changes = np.array([(change * weights).ravel() for _, change in history])
    differences = np.diff(changes, axis=0)
    mix = np.linalg.lstsq(differences @ differences.T, differences @ changes[-1], rcond=1e-13)[0]
    shift = np.clip(mix @ np.diff(proposals, axis=0), -0.5, 0.5)
    return (proposals[-1] - shift).reshape(weights.shape)
