"""Shapes over age that the groups cannot tell: those of minors, and of the open group's deaths.

Curves are log rates by (single cohort, flow).
"""

import numpy as np

from ..data.space import Floats
from ..data.states.meanings import ALONE, CHILD, LODGER, OTHER, Meanings
from .grid import Grid

# Assumed: the rate of starting to live alone at 15, 16 and 17, against that of the young adults
OF_MINORS, AGE_OF_MAJORITY = (1 / 36, 1 / 15, 1 / 6), 18
# Assumed: Kannisto's curve holds from this age, and its logit rises by so much in a year.
OLD_AGE, SLOPES = 70, (0.1, 0.15)
SLOPE_YEARS = 15  # before it, which tell the slope
# Up to here, a curve that is fitted to the open group does better, for mortality still gains pace.
FITTED_AGE = 95


class Minors:
    """Few start to live alone before they are of age.

    Attributes
    ----------
    standard : the curves from which those of the flows are smooth departures.
    headroom : what to add to their ceilings, since the few who live alone have all the events.
    """

    def __init__(self, grid: Grid, meanings: Meanings | None) -> None:
        self.standard, self.headroom = np.zeros((2, len(grid.arrivals), len(grid.sex)))
        if meanings is None:
            return
        logs = np.log(np.pad(OF_MINORS, (AGE_OF_MAJORITY - len(OF_MINORS), 0), "edge"))[:, None]
        from_childhood = meanings.has_role(CHILD, LODGER, OTHER) | (meanings.age_limits[0] == 0)
        leaves = from_childhood[grid.position]
        leaves &= grid.column < grid.space.moves.stop
        alone = meanings.role[np.where(leaves, grid.column, grid.position)] == ALONE
        starts = leaves | grid.is_entry
        self.standard[:AGE_OF_MAJORITY, alone & starts] = logs
        self.headroom[:AGE_OF_MAJORITY, alone & ~starts] = -logs[-1]


class OldAge:
    """From the first age that only the open group has, death rates follow Kannisto's curve."""

    def __init__(self, grid: Grid) -> None:
        space = grid.space
        first = max(space.open_age + space.step, FITTED_AGE if space.step > 1 else OLD_AGE)
        self.first = min(first, len(grid.arrivals) - 1)
        self.deaths = np.flatnonzero(grid.column == space.death)

    def folded(self, events: Floats) -> Floats:
        """Events by (year, single cohort, flow), in place, at the ages whose rates decide them."""
        events[:, self.first, self.deaths] += events[:, self.first + 1 :, self.deaths].sum(axis=1)
        events[:, self.first + 1 :, self.deaths] = 0
        return events

    def continued(self, curves: Floats) -> Floats:
        """In place, for curves that are constant in the open group. They go on from before it."""
        before, mean = curves[self.first - 1 : self.first + 1, self.deaths]
        curves[self.first, self.deaths] = np.clip(before + SLOPES[0], mean - 2, mean)
        return self.extended(curves)

    def extended(self, curves: Floats) -> Floats:
        """In place. The rates' logits rise evenly, as in the years before, towards a rate of 1."""
        before, first = curves[[self.first - SLOPE_YEARS, self.first]][:, self.deaths]
        rate = np.minimum(np.exp(first), 1)
        slope = (first - before) / SLOPE_YEARS / np.maximum(1 - (rate + np.exp(before)) / 2, 0.5)
        rises = np.outer(np.arange(len(curves) - self.first), np.clip(slope, *SLOPES))
        curves[self.first :, self.deaths] = first + rises - np.log1p(rate * np.expm1(rises))
        return curves
