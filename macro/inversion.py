"""From events back to rates (Van Imhoff and Keilman 1991, 4.4 and 5.4).

The book repeats "rates = events / person-years". That crawls when nearly everyone leaves a cell,
for then a higher rate gives hardly more events. Here the same equation is solved by Newton's
method, on the logarithms of each cohort's person-years.
"""

import numpy as np

from ..data.space import Floats, Mask, StateSpace
from ..data.states.settings import Method
from .engine import Interval, entrants, exposure, intensity_matrix, project_interval

TOLERANCE = 1e-10  # relative, in each cell's events
FAINT_FLOWS = 10  # flows within rounding error of zero: as many as may meet in one cell
SMALL_STEP = 0.2  # a step in log person-years that leaves Newton's matrix nearly as it was


def rates_for_events(
    space: StateSpace, guess: Interval, counts: Floats, named: Mask, method: Method
) -> tuple[Interval, bool]:
    """The interval in which named flows have these counts, and the others the guess's rates.

    Also returns whether it was found. If not, the interval is the last attempt.
    """
    years = np.maximum(guess.person_years, 1e-200)
    fewest_years = years * 1e-9
    # The unnamed rates are constants, so only cells with named events have an equation.
    demand = exposure_demand(space, counts * named)
    tolerance = TOLERANCE * demand + negligible(guess)
    # A flow too faint to adjust keeps its rate, unless its cell fills and it would begin to count.
    faint = named & (guess.events <= negligible(guess))
    named = named & ~faint
    rounding, any_faint = negligible(guess), bool((guess.rates[faint] > 0).any())
    # A cell with a sliver of a person may lack what faint flows were to bring. No rate makes that
    # up, and the search for one would end at rates that spoil the whole cohort's precision.
    excused = FAINT_FLOWS * rounding * (demand < 1e5 * rounding)
    result, search = guess, _Search(space, named, method, years.shape)
    for attempt in range(60):
        rates = np.divide(counts, exposure(space, years), out=guess.rates.copy(), where=named)
        if any_faint:
            limit = rounding / exposure(space, np.maximum(result.person_years, 1e-200))
            np.minimum(rates, limit, out=rates, where=faint)
        result = project_interval(space, guess.start, rates, method)
        ratio = np.maximum(result.person_years, 1e-200) / years
        missed = np.abs(ratio - 1) * demand
        gap = np.log(ratio) * (demand > rounding) * (missed > excused)
        errors = (missed / tolerance).max(axis=-1, where=gap != 0, initial=0)
        # Where rates are very high, the last thousandth of an event may be out of reach.
        if errors.max() < 1 or (attempt >= 30 and (missed - tolerance).max() < 1e3 * rounding):
            return result, True
        years = np.maximum(years * np.exp(search.step(result, gap, errors)), fewest_years)
    return result, False


class _Search:
    """Newton's steps for each cohort.

    A cohort's matrix is computed anew only while the cohort is far off or stalls. Otherwise
    Broyden's rule mends it, which is cheaper and also removes the matrix's own error.
    """

    def __init__(
        self, space: StateSpace, named: Mask, method: Method, shape: tuple[int, ...]
    ) -> None:
        self.space, self.named, self.method = space, named, method
        self.correction = np.zeros((*shape, shape[-1]))
        self.gap: Floats = np.zeros(shape)
        self.change: Floats = np.zeros(shape)
        self.errors: Floats = np.zeros(shape[:-1])

    def step(self, interval: Interval, gap: Floats, errors: Floats) -> Floats:
        far = np.abs(self.change).max(axis=-1) > SMALL_STEP
        stale = far | ((errors > 0.7 * self.errors) & (errors >= 1))
        predicted = ((self.gap - gap)[..., None, :] @ self.correction)[..., 0, :]
        agreement = (predicted * self.change).sum(axis=-1)
        mendable = (agreement > 0.2 * (self.change**2).sum(axis=-1)) & (errors >= 0.01)
        surprise = (self.change - predicted) / np.where(mendable, agreement, np.inf)[..., None]
        self.correction += (self.correction @ self.change[..., None]) * surprise[..., None, :]
        if stale.any():
            space, rates = self.space, interval.rates[stale]
            self.correction[stale] = _correction(
                intensity_matrix(space, rates),
                intensity_matrix(space, rates * self.named[stale]),
                interval.start[stale],
                entrants(space, interval.events)[stale],
                space.step,
                self.method,
            )
        self.gap, self.errors, self.change = gap, errors, newton_step(gap, self.correction)
        return self.change


def negligible(interval: Interval) -> float:
    """A number of persons or events that rounding alone can account for."""
    return 1e-13 * float(interval.start.sum()) + 1e-300


def newton_step(gap: Floats, correction: Floats) -> Floats:
    """The change in log person-years. A cohort that is far off takes the book's safe step."""
    extra = (gap[..., None, :] @ correction)[..., 0, :] * (gap != 0) - gap
    extra /= np.maximum(np.abs(extra).max(axis=-1, keepdims=True), 1)
    return gap + extra * (np.abs(gap).max(axis=-1, keepdims=True) < 0.7)


def exposure_demand(space: StateSpace, events: Floats) -> Floats:
    """The events that need person-years in each cell, by (sex, cohort, position)."""
    demand = events[..., : space.leaving.stop].sum(axis=-1)
    demand[0] += events[..., space.births].sum(axis=(0, -1))
    return demand


def newton_correction(space: StateSpace, interval: Interval, named: Mask, method: Method) -> Floats:
    """The matrices that turn a gap in log person-years into Newton's step."""
    return _correction(
        intensity_matrix(space, interval.rates),
        intensity_matrix(space, interval.rates * named),
        interval.start,
        entrants(space, interval.events),
        space.step,
        method,
    )


def _correction(
    intensities: Floats,
    named_intensities: Floats,
    start: Floats,
    entries: Floats,
    step: int,
    method: Method,
) -> Floats:
    """The inverse of I + J, where J[i, j] is the elasticity of j's years to i's named rates.

    J comes from the linear method on short substeps: exact for that method with one substep, and
    near enough for the exponential one.
    """
    fastest = step * np.abs(intensities).max()
    substeps = 1 if method == "linear" else int(np.clip(np.ceil(fastest), 4, 64))
    length, identity = step / substeps, np.eye(start.shape[-1])
    # The weight of a substep's end: a half, but more where that would give negative stocks.
    leaving = -length * np.einsum("...pp->...p", intensities)[..., None, :]
    late = np.where(method == "linear", 0.5, 1 - 1 / np.maximum(leaving, 2))
    to_years = length * np.linalg.inv(identity - length * intensities * late)

    stock, entries = start[..., None, :], entries[..., None, :] / substeps
    stock_response, years_response = np.zeros((2, *intensities.shape))
    all_years = np.zeros_like(stock)
    for _ in range(substeps):
        years = (stock + entries * late) @ to_years
        extra_events = years.swapaxes(-1, -2) * named_intensities
        response = (stock_response + extra_events * late) @ to_years
        stock = stock + entries + years @ intensities
        stock_response += response @ intensities + extra_events
        all_years += years
        years_response += response
    elasticity = years_response / np.maximum(all_years, 1e-200)
    return np.linalg.inv((1 + 1e-9) * identity + elasticity)
