"""What one year leaves for the next to make up."""

import numpy as np

from ..data.space import Floats, Ints
from .phases import Phase, Phases
from .plan import YearPlan

KEPT = 0.05
EASE = 0.05
FW = 1
KI = 0.3
LEAK = 0.9
BW = 1
LONGEST_DETOUR = 2.0


class Carry:
    """Puts carried events where they can be made up, with the same net effect on each cohort.

    Households cause moves that the bridge lacks or has fewer of: a widow with a lodger becomes
    "other" and not "alone". No later draw can undo that move, but an extra move from "other" to
    "alone" mends the stocks. So whatever exceeds a little of its flow is spread over the cohort's
    flows, by least squares weighted with their sizes.
    """

    def __init__(self, phases: Phases, scale: float) -> None:
        self.phases, self.scale = phases, scale
        # Persons by (sex, age, position) for whom no flow has been found yet
        self.lacking: Floats = np.zeros(phases.space.flow_shape[:3])
        self.habit: Floats = np.zeros(phases.space.flow_shape[:3])

    def bring_forward(self, unmet: Floats, plan: YearPlan, persons: Ints) -> Floats:
        """From last year's unmet events to this year's carried ones. Both have the flows' shape."""
        space, phases = self.phases.space, self.phases
        carried, lacking = _one_year_older(unmet), _one_year_older(self.lacking)
        phases.fold_over_age(carried)
        phases.fold_over_age(lacking)
        # Deaths and immigrants are made up by sex and age. Moves mend the positions they missed.
        for column, sign in ((space.death, -1), (space.immigrants, 1)):
            usual = plan.events[..., column] + 1e-12
            spread = (
                carried[..., column].sum(axis=2, keepdims=True)
                * usual
                / usual.sum(axis=2, keepdims=True)
            )
            lacking += sign * (carried[..., column] - spread)
            carried[..., column] = spread

        moves, sizes = carried[..., space.moves], self.scale * plan.events[..., space.moves]
        little = (1 + KEPT * sizes) * (sizes > 0)
        kept = np.clip(moves, -little, little)
        lacking += _net_inflow(moves - kept)
        self.habit = LEAK * self.habit + KI * lacking

        ending = phases.drawn[Phase.SEPARATION].flows
        sizes[:, :, ending.origin, ending.column] = self.scale * plan.drawn[Phase.SEPARATION]
        sizes[:, :, phases.falls.origin, phases.falls.column] *= FW
        sizes[:, :, phases.rises.origin, phases.rises.column] *= BW
        stocks = np.maximum(persons, self.scale * plan.persons)
        extra = np.clip(
            detours(sizes, lacking + self.habit, EASE * stocks), -sizes, LONGEST_DETOUR * sizes
        )
        carried[..., space.moves] = kept + extra
        self.lacking = lacking - _net_inflow(extra)
        return carried


def detours(weights: Floats, lacking: Floats, ease: Floats) -> Floats:
    """The least changes in moves by (..., origin, destination) that bring in those who are lacking.

    It is a current through conductances. `ease` lets part of it drain away at each position, so
    that a gap which the moves cannot close does not drive them all to their limits.
    """
    links = weights + weights.swapaxes(-1, -2)
    laplacian = -links
    np.einsum("...pp->...p", laplacian)[...] += links.sum(axis=-1) + ease + 1e-6
    pull = np.linalg.solve(laplacian, lacking[..., None])[..., 0]
    return weights * (pull[..., None, :] - pull[..., None])


def _one_year_older(values: Floats) -> Floats:
    """Shift an array of (sex, age, ...) by one year. The last age is open."""
    older = np.zeros_like(values)
    older[:, 1:] = values[:, :-1]
    older[:, -1] += values[:, -1]
    return older


def _net_inflow(moves: Floats) -> Floats:
    return moves.sum(axis=-2) - moves.sum(axis=-1)
