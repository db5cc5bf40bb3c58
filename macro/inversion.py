"""From events back to rates (Van Imhoff and Keilman 1991, 4.4 and 5.4).

The book repeats "rates = events / person-years". That crawls when nearly everyone leaves a cell,
for then a higher rate gives hardly more events. Here the same equation is solved by Newton's
method, on the logarithms of each cohort's person-years.
"""

import numpy as np

from ..data.settings import Method
from ..data.space import Floats, Mask, StateSpace
from .engine import Interval, entrants, exposure, intensity_matrix, project_interval

TOLERANCE = 1e-10  # relative, in each cell's events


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
    result, correction, last_error = guess, None, np.inf
    for _ in range(60):
        rates = np.where(named, counts / exposure(space, years), guess.rates)
        limit = negligible(guess) / exposure(space, np.maximum(result.person_years, 1e-200))
        rates = np.where(faint, np.minimum(rates, limit), rates)
        result = project_interval(space, guess.start, rates, method)
        ratio = np.maximum(result.person_years, 1e-200) / years
        gap = np.log(ratio) * (demand > negligible(guess))
        error = (np.abs(ratio - 1) * demand / tolerance)[gap != 0].max(initial=0)
        if error < 1:
            return result, True
        if correction is None or error > 0.1 * last_error:
            correction = newton_correction(space, result, named, method)
        years = np.maximum(years * np.exp(newton_step(gap, correction)), fewest_years)
        last_error = error
    return result, False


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
    """The matrices that turn a gap in log person-years into Newton's step.

    They invert I + J, where J[i, j] is the elasticity of the years in j to the named rates out
    of i. J comes from the linear method on short substeps: exact for that method with one
    substep, and near enough for the exponential one.
    """
    intensities = intensity_matrix(space, interval.rates)
    named_intensities = intensity_matrix(space, interval.rates * named)
    fastest = space.step * np.abs(intensities).max()
    substeps = 1 if method == "linear" else int(np.clip(np.ceil(fastest), 4, 64))
    length, identity = space.step / substeps, np.eye(len(space.positions))
    # The weight of a substep's end: a half, but more where that would give negative stocks.
    leaving = -length * np.einsum("...pp->...p", intensities)[..., None, :]
    late = np.where(method == "linear", 0.5, 1 - 1 / np.maximum(leaving, 2))
    to_years = length * np.linalg.inv(identity - length * intensities * late)

    stock = interval.start[..., None, :]
    entries = entrants(space, interval.events)[..., None, :] / substeps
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
