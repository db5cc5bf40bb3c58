"""Adjust an interval's events to the relations (Van Imhoff and Keilman 1991, chapters 5, 16)."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...data.errors import InputError
from ...data.space import Floats, Ints, Mask, StateSpace
from ...data.states.settings import Mean, Method
from ..engine import Interval, inflow, outflow
from ..inversion import FAINT_FLOWS, negligible, rates_for_events
from .conflicts import explain_conflict
from .least_change import least_change
from .relations import LinearSystem

# No finite rate empties a cell, so the relations must leave this share of what they found there.
RESERVE = 0.05
# Under the arithmetic mean, a cell with fewer events than this takes less than an equal share.
FEWEST_EVENTS = 1.0


def make_consistent(
    space: StateSpace,
    unadjusted: Interval,
    system: LinearSystem,
    method: Method,
    mean: Mean,
    reserve: float = RESERVE,
) -> Interval:
    """Events that a relation names get adjusted counts; all other events keep their rates."""
    named = system.named_flows(space.flow_shape)
    adjustable = named & (unadjusted.events > negligible(unadjusted))
    adjustment = _Adjustment(space, unadjusted, system, adjustable, method, mean, reserve)
    latest, conflicts = unadjusted, []
    # What a cell can give depends on the unnamed events into it, which the adjustment moves too.
    for _ in range(12):
        try:
            counts = adjustment.solve(unnamed=np.where(named, 0, latest.events))
        except InputError as conflict:
            conflicts.append(conflict)
            if len(conflicts) > 1:
                raise conflicts[0] from None
            # Those who leave may come back by unnamed events, and so can leave again.
            counts = adjustment.solve(unnamed=None)
        counts[counts <= negligible(unadjusted)] = 0
        latest, converged = rates_for_events(space, unadjusted, counts, named, method)
        if converged and latest.end.min() > -1e-6 - FAINT_FLOWS * negligible(unadjusted):
            return latest
    missed = np.abs(np.where(named, latest.events - counts, 0)).sum(axis=-1) - np.minimum(
        latest.end, 0
    )
    sex, cohort, position = np.unravel_index(np.nanargmax(missed), missed.shape)
    raise InputError(
        f"no rates give the adjusted events of {space.cell_name(sex, cohort, position)}. "
        "Bring the input rates nearer to the relations",
        system.file,
    )


def adjusted_events(
    space: StateSpace, unadjusted: Interval, system: LinearSystem, mean: Mean, held: Floats
) -> Floats:
    """The least change alone, with no regard to what a cell can give, of the events not `held`."""
    free = unadjusted._replace(events=np.maximum(unadjusted.events - held, 0))
    system = replace(system, constants=system.constants - system.coefficients @ held.sum(1).ravel())
    named = system.named_flows(space.flow_shape) & (free.events > negligible(unadjusted))
    adjustment = _Adjustment(space, free, system, named, "exponential", mean, RESERVE)
    return held + np.where(named, adjustment.solve(unnamed=None), free.events)


class _Adjustment:
    """The least-squares problem over the named cells that have any events."""

    def __init__(
        self,
        space: StateSpace,
        unadjusted: Interval,
        system: LinearSystem,
        named: Mask,
        method: Method,
        mean: Mean,
        reserve: float,
    ) -> None:
        self.space, self.system, self.named = space, system, named
        self.start, self.rounding = unadjusted.start, negligible(unadjusted) / 10
        self.initial = unadjusted.events[named]
        harmonic = mean == "harmonic"
        self.weights = self.initial if harmonic else np.minimum(self.initial / FEWEST_EVENTS, 1)
        sex, _, position, column = np.nonzero(named)
        self.total = np.ravel_multi_index((sex, position, column), (2, *space.flow_shape[2:]))
        self.equations = sparse.csc_array(system.coefficients)[:, self.total].tocsr()
        self.passive = system.followers.any(axis=1)

        # The linear method loses these persons to unnamed events even if the cell ends empty.
        unnamed_rate = outflow(space, np.where(named, 0, unadjusted.rates))
        self.committed = (method == "linear") * self.start * unnamed_rate * space.step / 2
        self.available = self.start + inflow(space, unadjusted.events)
        room = self.available - outflow(space, unadjusted.events * named) - self.committed
        self.usable = 1 - reserve * np.maximum(room, 0) / np.maximum(self.available, 1e-300)
        into, out_of = _incidence(space, named)
        self.room_change = (sparse.diags_array(self.usable.ravel()) @ into - out_of).tocsr()

    def solve(self, unnamed: Floats | None) -> Floats:
        """The adjusted counts. Without the unnamed events, cells may give any number."""
        space, room = self.space, np.full(self.start.size, np.inf)
        if unnamed is not None:
            room = (self.usable * (self.start + inflow(space, unnamed)) - self.committed).ravel()
        active = ~self.passive
        free = self.system.named[active].sum(axis=0)[self.total] > 0
        counts = self._adjust(self.initial, free, np.flatnonzero(active), room)
        if self.passive.any():
            counts = self._follow(counts, room)
        events = np.zeros(space.flow_shape)
        events[self.named] = counts
        return events

    def _follow(self, counts: Floats, room: Floats) -> Floats:
        """Meet each PASSIVE relation in turn by its left side, keeping the earlier relations."""
        followers = self.system.followers[:, self.total]
        initial, held = counts, np.flatnonzero(~self.passive)
        for row in np.flatnonzero(self.passive):
            held = np.append(held, row)
            # An earlier passive relation that shares these events must give way with its own.
            free, wider = np.zeros_like(followers[row]), followers[row]
            while (wider != free).any():
                free = wider
                touched = held[self.system.named[held][:, self.total[free]].any(axis=1)]
                wider = free | followers[touched].any(axis=0)
            counts = self._adjust(np.where(free, initial, counts), free, held, room)
        return counts

    def _adjust(self, counts: Floats, free: Mask, rows: Ints, room: Floats) -> Floats:
        """Change the free counts. A cell's bound joins the problem once a solution breaks it."""
        fixed = np.where(free, 0, counts)
        equations = self.equations[rows]
        target = self.system.constants[rows] - equations @ fixed
        equations, room = equations[:, free], room + self.room_change @ fixed
        room_change = self.room_change[:, free]
        movable = abs(room_change).sum(axis=1) > 0
        initial, weights = counts[free], self.weights[free]

        bounded = np.zeros(0, dtype=int)
        solution = least_change(initial, weights, equations, target, self.rounding)
        while solution is not None:
            broken = movable & (room + room_change @ solution < -1e-9 * self.available.ravel())
            broken[bounded] = False
            if not broken.any():
                fixed[free] = solution
                return fixed
            bounded = np.append(bounded, np.flatnonzero(broken))
            bounds = room_change[bounded]
            # Each bound gets a slack variable whose change costs next to nothing.
            slack = np.maximum(room[bounded] + bounds @ initial, 0)
            solution = least_change(
                np.concatenate([initial, slack]),
                np.concatenate([weights, 1e6 * (bounds.power(2) @ weights)]),
                sparse.block_array(
                    [[equations, None], [bounds, -sparse.eye_array(len(bounded))]], format="csr"
                ),
                np.concatenate([target, -room[bounded]]),
                self.rounding,
            )
            solution = None if solution is None else solution[: len(initial)]
        cells = np.transpose(np.unravel_index(bounded, self.start.shape))
        raise explain_conflict(
            [self.system.relations[row] for row in rows],
            self.system.file,
            (equations, target),
            (room_change[bounded], room[bounded]),
            [self.space.cell_name(*cell) for cell in cells],
        )


def _incidence(space: StateSpace, named: Mask) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The cell that each named event enters and the one it leaves: axes (flat cell, event)."""
    sex, cohort, position, column = np.nonzero(named)
    is_move, is_entry = column < space.moves.stop, column == space.immigrants
    is_birth = (column >= space.births.start) & ~is_entry
    stays = is_move & (column == position)
    destination = np.select([is_move, is_birth], [column, column - space.births.start], position)

    def matrix(happens: Mask, cohorts: Ints, positions: Ints) -> sparse.csr_array:
        cells = np.ravel_multi_index((sex, cohorts, positions), named.shape[:3])
        shape = np.prod(named.shape[:3]), len(cells)
        return sparse.csr_array((happens.astype(float), (cells, np.arange(len(cells)))), shape)

    into = matrix((is_move & ~stays) | is_birth | is_entry, cohort * ~is_birth, destination)
    return into, matrix((column < space.leaving.stop) & ~stays, cohort, position)
