"""Adjust an interval's events to the relations (Van Imhoff and Keilman 1991, chapters 5, 16)."""

from dataclasses import replace
from typing import NamedTuple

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


class _Room(NamedTuple):
    """What each flat cell can give: ``persons + change @ counts`` must not be negative."""

    persons: Floats
    change: sparse.csr_array
    rounding: Floats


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
        self.unadjusted, self.method, self.reserve = unadjusted, method, reserve
        self.rounding = negligible(unadjusted) / 10
        self.initial = unadjusted.events[named]
        harmonic = mean == "harmonic"
        self.weights = self.initial if harmonic else np.minimum(self.initial / FEWEST_EVENTS, 1)
        sex, _, position, column = np.nonzero(named)
        self.total = np.ravel_multi_index((sex, position, column), (2, *space.flow_shape[2:]))
        self.equations = _sparse(system.coefficients)[:, self.total]
        self.passive = system.followers.any(axis=1)

    def _room(self, unnamed: Floats) -> _Room:
        space, unadjusted, named = self.space, self.unadjusted, self.named
        # The linear method loses these persons to unnamed events even if the cell ends empty.
        unnamed_rate = outflow(space, np.where(named, 0, unadjusted.rates))
        committed = (self.method == "linear") * unadjusted.start * unnamed_rate * space.step / 2
        available = unadjusted.start + inflow(space, unadjusted.events)
        room = available - outflow(space, unadjusted.events * named) - committed
        usable = 1 - self.reserve * np.maximum(room, 0) / np.maximum(available, 1e-300)
        persons = usable * (unadjusted.start + inflow(space, unnamed)) - committed
        return _Room(persons.ravel(), _room_change(space, named, usable), 1e-9 * available.ravel())

    def solve(self, unnamed: Floats | None) -> Floats:
        """The adjusted counts. Without the unnamed events, cells may give any number."""
        room = None if unnamed is None else self._room(unnamed)
        active = ~self.passive
        free = self.system.named[active].sum(axis=0)[self.total] > 0
        counts = self._adjust(self.initial, free, np.flatnonzero(active), room)
        if self.passive.any():
            counts = self._follow(counts, room)
        events = np.zeros(self.space.flow_shape)
        events[self.named] = counts
        return events

    def _follow(self, counts: Floats, room: _Room | None) -> Floats:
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

    def _adjust(self, counts: Floats, free: Mask, rows: Ints, limits: _Room | None) -> Floats:
        """Change the free counts. A cell's bound joins the problem once a solution breaks it."""
        fixed = np.where(free, 0, counts)
        equations = self.equations[rows]
        target = self.system.constants[rows] - equations @ fixed
        equations, initial, weights = equations[:, free], counts[free], self.weights[free]
        solution = least_change(initial, weights, equations, target, self.rounding)
        if limits is None:
            if solution is not None:
                fixed[free] = solution
                return fixed
            limits = _Room(np.zeros(0), sparse.csr_array((0, len(counts))), np.zeros(0))

        room, room_change = limits.persons + limits.change @ fixed, limits.change[:, free]
        movable, bounded = abs(room_change).sum(axis=1) > 0, np.zeros(0, dtype=int)
        while solution is not None:
            broken = movable & (room + room_change @ solution < -limits.rounding)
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
        cells = np.transpose(np.unravel_index(bounded, self.unadjusted.start.shape))
        raise explain_conflict(
            [self.system.relations[row] for row in rows],
            self.system.file,
            (equations, target),
            (room_change[bounded], room[bounded]),
            [self.space.cell_name(*cell) for cell in cells],
        )


def _sparse(matrix: Floats) -> sparse.csr_array:
    """SciPy's own conversion takes several times as long."""
    places, width = np.flatnonzero(matrix != 0), matrix.shape[1]
    starts = np.searchsorted(places, np.arange(len(matrix) + 1) * width)
    return sparse.csr_array((matrix.take(places), places % width, starts), matrix.shape)


def _room_change(space: StateSpace, named: Mask, usable: Floats) -> sparse.csr_array:
    """By (flat cell, named event): a usable share of those who enter, less those who leave."""
    sex, cohort, position, column = np.nonzero(named)
    is_move, is_entry = column < space.moves.stop, column == space.immigrants
    is_birth = (column >= space.births.start) & ~is_entry
    stays = is_move & (column == position)
    destination = np.select([is_move, is_birth], [column, column - space.births.start], position)
    entered = np.ravel_multi_index((sex, cohort * ~is_birth, destination), usable.shape)
    left = np.ravel_multi_index((sex, cohort, position), usable.shape)
    enters = np.flatnonzero((is_move & ~stays) | is_birth | is_entry)
    leaves = np.flatnonzero((column < space.leaving.stop) & ~stays)
    changes = np.r_[usable.take(entered[enters]), np.full(len(leaves), -1.0)]
    places = np.r_[entered[enters], left[leaves]], np.r_[enters, leaves]
    return sparse.csr_array((changes, places), (usable.size, len(sex)))
