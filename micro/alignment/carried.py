"""What a year takes over from the one before. No target is carried."""

import numpy as np

from ...data.space import Floats
from ...data.states.meanings import ALONE, INSTITUTION, LODGER, OTHER
from ..numerics.chance import Chance
from ..numerics.rounding import Remainders
from .phases import Phase
from .plan import Planner
from .targets import first_targets, target_count

# A cell's shortlist *reaches* to some multiple of the risk, which is the most that a chance can
# rise. It is last year's mean rise plus half a standard deviation, within limits and with a margin.
FIRST_REACH, FURTHEST_REACH, MARGIN = 2.0, 4.0, 1.1
# Multipliers that are fitted to a small sample give others too many events, as on another seed. So
# a phase lists so many persons, if that is within the furthest reach.
AMPLE_SAMPLE = 20_000
# With memory a list is wider, by last year's highest relative risk in the cell.
FIRST_WIDTH, WIDEST = 4.0, 8.0
# At first it has everybody with these roles: few can have the event, or their homes differ greatly.
LISTED_WHOLE = {
    Phase.MOVING_OUT: (LODGER, OTHER),
    Phase.RETURN_HOME: (ALONE, LODGER, OTHER, INSTITUTION),
    Phase.REUNION: (INSTITUTION,),
}


class Carried:
    """Arrays by phase.

    Attributes
    ----------
    rises : as `Odds.by_cell`.
    widths : by cell, the highest relative risk from memory; 0 if there was none.
    multipliers : where the solver starts.
    offsets : by sex, those of rounding. They move on with the planned events, so that the years'
        roundings do not add up.
    immigrants : what their rounding has left over.
    """

    def __init__(self, planner: Planner, chance: Chance) -> None:
        whole = [planner.meanings.has_role(*LISTED_WHOLE.get(phase, ())) for phase in Phase]
        self._shape = shape = planner.plan(0).turnover.shape
        self._first = np.tile(np.where(whole, 1e50, FIRST_REACH), shape[0] * shape[1])
        self.rises = np.zeros((len(Phase), 4, self._first.shape[1]))
        self.widths = np.zeros(self._first.shape)
        self.multipliers = np.zeros((len(Phase), target_count(shape)))
        self.offsets = chance.generator().random((len(Phase), 1)).repeat(2, axis=1)
        self.immigrants = Remainders.drawn(planner.space.flow_shape, chance.of("in").generator())

    def state(self) -> dict[str, Floats]:
        names = ("rises", "widths", "multipliers", "offsets")
        own = {name: getattr(self, name) for name in names}
        return own | {f"immigrants {name}": of for name, of in self.immigrants._asdict().items()}

    def new_interval(self) -> None:
        """Cohorts are known by their age when an interval begins, and so each moves up by one."""
        (sexes, cohorts, _), (cells, events) = self._shape, first_targets(self._shape)
        before = np.array([0, *range(cohorts - 2), cohorts - 1])  # the last is at the age limit
        of_targets = self.multipliers[:, :cells], self.multipliers[:, cells:events]
        for values in (self.rises, self.widths, *of_targets):
            by_cohort = values.reshape(*values.shape[:-1], sexes, cohorts, -1)
            values[...] = by_cohort[..., before, :].reshape(values.shape)

    def reach(self, planned: Floats) -> Floats:
        """By (phase, cell). A cell with few events lists some more, for its rounding to pick."""
        events, rises, squares, weight = self.rises.swapaxes(0, 1)
        mean, square = rises / (events + 1e-300), squares / (events + 1e-300)
        reach = (mean + np.sqrt(np.abs(square - mean**2)) / 2).clip(weight, FURTHEST_REACH * weight)
        planned = planned + 1e-100
        least = np.minimum(AMPLE_SAMPLE / planned.sum(axis=1, keepdims=True), FURTHEST_REACH)
        reach = np.where(weight > 0, MARGIN * reach, self._first)
        reach = np.maximum(reach, least * np.where(weight > 0, weight, 1))
        return reach * (1 + 3 / np.sqrt(planned) + 8 / planned)

    def width(self, phase: Phase) -> Floats:
        own = self.widths[phase]
        return np.where(own > 0, np.minimum(own, WIDEST), FIRST_WIDTH)

    def next_offsets(self, planned: Floats) -> Floats:
        offsets = self.offsets.copy()
        self.offsets[...] = (offsets + planned) % 1
        return offsets
