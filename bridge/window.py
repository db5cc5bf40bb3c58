"""Fit the surface to an interval and the next, so that its last years lead on to what follows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data.space import Floats, Mask
from ..data.states.meanings import LODGER
from ..macro.projection import Projection
from .ages import split_stocks
from .grid import Grid
from .standards import Minors, OldAge
from .surface import refitted, through_years
from .totals import Accounts, Shape, Totals

# Rounds of projecting and fitting. The first window starts from nothing, and splits the jump-off
# anew in its first rounds. A later one starts where the one before left off.
FIRST_ROUNDS, SPLITTING_ROUNDS, ROUNDS = 8, 5, 3
# A curve passes a cohort's change on to its neighbours, and so would overshoot Newton's whole step.
NEWTON_SHARE = 0.5
# In a cell that is all but emptied, a curve would rise without end and gain no events. So it counts
# on at least this share of the macro stage's person-years, and leaves the rest to the scaling.
FEWEST_YEARS = 1 / 3


class Smoothed(NamedTuple):
    """An interval's surface before it is scaled, and what goes with it."""

    totals: Totals
    logs: Floats  # NaN for a flow that the interval lacks
    stocks: Floats
    lived: Floats
    following: Floats  # the next interval's curves, as far as they are known


def smoothed(
    macro: Projection,
    window: Sequence[Accounts],
    stocks: Floats,
    before: Smoothed | None,
    *,
    split: bool,
) -> Smoothed:
    """The person-years follow from the rates and the rates from them, so the two take turns.

    If `split`, the stocks are the jump-off's, and get their single ages from the rates.
    """
    grid = Grid(macro, np.logical_or.reduce([one.rates != 0 for one in window]))
    parts, step = [Totals(accounts, grid) for accounts in window], macro.space.step
    rates = [grid.spread(part.levels) * part.allowed for part in parts]
    old_age, minors = OldAge(grid), Minors(grid, macro.model.meanings)
    if step == 1:
        logs = np.log(np.maximum(grid.spread(parts[0].levels), 1e-300))
        old_age.continued(logs[0])
        return Smoothed(parts[0], logs, stocks, grid.person_years(stocks, rates[0]), logs[0])

    last_year, curves = None, [part.first_curves() for part in parts]

    def shape(index: int) -> Floats:
        rates = through_years(curves, last_year, step, index)
        np.exp(rates, out=rates)
        rates[..., np.isnan(curves[index][0])] = 0
        rates *= parts[index].allowed
        return rates

    if before:
        last_year = grid.taken_from(before.totals.grid, before.logs[-1])
        known = grid.taken_from(before.totals.grid, before.following)
        curves = [np.where(np.isnan(known + own), own, known) for own in curves]
        rates = [shape(index) * (flat > 0) for index, flat in enumerate(rates)]
    assumed, apart = _lived(grid, stocks, rates), _over_age(macro, grid)
    rounds = ROUNDS if before else FIRST_ROUNDS
    for done in range(rounds):
        if done:
            rates = [Shape(part, shape(n)).scaled(assumed[n]) for n, part in enumerate(parts)]
            if split and done <= SPLITTING_ROUNDS:
                stocks = split_stocks(macro.model, grid.moves(rates[0][0]))
            assumed = [
                part.bounded(
                    np.exp(part.next_guess(part.given_by(own, lived), lived, NEWTON_SHARE))
                )
                for part, own, lived in zip(parts, rates, _lived(grid, stocks, rates), strict=True)
            ]
        for n, part in enumerate(parts):
            at_risk = grid.at_risk(part.bounded(assumed[n], FEWEST_YEARS))
            at_risk *= part.allowed
            events, aims = old_age.folded(shape(n) * at_risk), part.aims(at_risk)
            fit = refitted(curves[n] - minors.standard, events, grid.cohort, aims, apart)
            fit += minors.standard
            # The step is linear in the logarithms, which is trusted up to a factor of e.
            fit = fit.clip(curves[n] - 1, curves[n] + 1)
            curves[n] = old_age.extended(np.minimum(fit, part.ceiling + minors.headroom))
    logs = through_years(curves, last_year, step, 0)
    return Smoothed(parts[0], logs, stocks, assumed[0], curves[-1])


def _over_age(macro: Projection, grid: Grid) -> Mask | None:
    """Unless children are moved by force, their rate of becoming "other" leaps at the limit."""
    if (meanings := macro.model.meanings) is None or macro.ageing:
        return None
    over = np.arange(len(grid.arrivals))[:, None] > meanings.age_limits[1][grid.position]
    return over & (grid.column == meanings.position_of[LODGER, 0, 0])


def _lived(grid: Grid, stocks: Floats, rates: Sequence[Floats]) -> list[Floats]:
    return np.split(grid.person_years(stocks, np.concatenate(rates)), len(rates))
