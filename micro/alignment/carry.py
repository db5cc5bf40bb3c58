"""What one year leaves for the next to make up."""

import numpy as np

from ...data.space import Floats, Ints
from .phases import Phase, Phases
from .plan import YearPlan

# Unmet events are carried as they are up to one record and this share of their flow.
KEPT = 0.05
EASE = 0.05
LONGEST_DETOUR = 2.0  # times the flow
# A gap that comes back every year is anticipated: so much of it is learnt each year by cell, and
# so much by position; and so much of what a cell has learnt is remembered the next year.
LEARNT_BY_CELL, LEARNT_BY_POSITION, REMEMBERED = 0.2, 0.2, 0.9
# Falls in parity can be steered only through which children leave, and so take a smaller part.
WEIGHT_OF_FALLS = 0.6


class Carry:
    """Puts carried events where they can be made up, with the same net effect on each cohort.

    Households cause moves that the bridge lacks or has fewer of: a widow with a lodger becomes
    "other" and not "alone". No later draw can undo that move, but an extra move from "other" to
    "alone" mends the stocks. So each cohort's gaps are spread over its flows, by least squares
    weighted with their sizes.
    """

    def __init__(self, phases: Phases, scale: float, closed: bool) -> None:
        self.phases, self.scale, self.closed = phases, scale, closed
        sexes, ages, positions, _ = phases.space.flow_shape
        self.by_cell, self.by_position = (
            np.zeros((sexes, ages, positions)),
            np.zeros((sexes, 1, positions)),
        )

    def bring_forward(self, unmet: Floats, plan: YearPlan, persons: Ints) -> Floats:
        """From last year's unmet events to this year's carried ones. Both have the flows' shape."""
        space, phases = self.phases.space, self.phases
        carried = np.zeros_like(unmet)
        carried[:, 1:] = unmet[:, :-1]
        carried[:, -1] += unmet[:, -1]
        phases.fold_over_age(carried)
        # Deaths and immigrants are made up by sex and age. Moves mend the positions they missed.
        for column in (space.death, space.immigrants):
            carried[..., column] = _shared(carried[..., column], plan.events[..., column], axis=2)

        planned = self.scale * plan.persons
        lacking = planned - persons
        lacking -= _shared(lacking, planned, axis=2)
        if self.closed:  # otherwise some gaps can never close, and the lesson would grow for ever
            self.by_cell[...] = REMEMBERED * self.by_cell + LEARNT_BY_CELL * lacking
            self.by_position += LEARNT_BY_POSITION * lacking.sum(axis=1, keepdims=True)
            lacking += self.by_cell + _shared(self.by_position, planned, axis=1)

        sizes = self.scale * plan.events[..., space.moves]
        little = (1 + KEPT * sizes) * (sizes > 0)
        kept = np.clip(carried[..., space.moves], -little, little)
        lacking -= kept.sum(axis=-2) - kept.sum(axis=-1)
        ending = phases.drawn[Phase.SEPARATION].flows
        sizes[:, :, ending.origin, ending.column] = self.scale * plan.drawn[Phase.SEPARATION]
        sizes[:, :, phases.falls.origin, phases.falls.column] *= WEIGHT_OF_FALLS
        extra = detours(sizes, lacking, EASE * np.maximum(persons, planned))
        moves = kept + np.clip(extra, -sizes, LONGEST_DETOUR * sizes)
        if not self.closed:
            self._keep_totals(moves, carried[..., space.moves], sizes)
        carried[..., space.moves] = moves
        return carried

    def _keep_totals(self, moves: Floats, unmet: Floats, sizes: Floats) -> None:
        """Unions, marriages and separations keep the bridge's totals. Only their ages give way."""
        for phase in (Phase.MOVE, Phase.MARRIAGE, Phase.SEPARATION):
            flows, to_group, _, _ = self.phases.drawn[phase]
            if phase == Phase.MOVE:
                to_group = to_group[:, np.logical_or(*self.phases.markets)]
            # What is unmet among the ends of couples is widowhood, which nothing can make up for.
            owed = 0 if phase == Phase.SEPARATION else flows.of(unmet)
            missing = (owed - flows.of(moves)).sum(axis=1, keepdims=True) @ to_group
            size = flows.of(sizes).sum(axis=1, keepdims=True) @ to_group
            share = np.divide(missing, size, out=np.zeros_like(size), where=size > 1e-9)
            moves[:, :, flows.origin, flows.column] += flows.of(sizes) * (share @ to_group.T)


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


def _shared(values: Floats, weights: Floats, axis: int) -> Floats:
    """The values' sum along an axis, shared out again in proportion to the weights."""
    weights = weights + 1e-12
    return values.sum(axis, keepdims=True) * weights / weights.sum(axis, keepdims=True)
