"""How many events each cell is to have in a phase, in either mode. All counts are of records."""

import numpy as np

from ...data.space import FEMALE, Floats, Ints
from ...data.states.meanings import ADULT_AGE
from ..numerics.rounding import fill
from .carry import Carry
from .phases import Phase, Phases
from .plan import YearPlan

# In making up for earlier years, no cell gets more than this many times its expected events.
CATCH_UP = 3.0
# The phases whose flows also come about in other ways, later in the year
ANTICIPATING = (Phase.RETURN_HOME, Phase.MOVE, Phase.FAMILY_MERGER)
OLD_AGE, VERY_OLD = 50, 103


class FreeTargets:
    """The bridge's risks, applied to the persons who are there.

    `persons` by (sex, age, position) and `done`, the year's events so far, are kept up by others.
    """

    def __init__(self, phases: Phases, scale: float, persons: Ints, done: Ints) -> None:
        self.phases, self.scale, self.persons, self.done = phases, scale, persons, done
        self.space = phases.space

    def open_year(self, plan: YearPlan) -> None:
        self.plan = plan

    def close_year(self) -> None:
        pass

    def immigrants(self) -> Floats:
        """By (sex, age, position)."""
        return self.scale * self.plan.events[..., self.space.immigrants]

    def girls(self) -> float:
        """The share of girls among the births."""
        return _share_of_girls(self.plan.events[..., self.space.births].sum(axis=(1, 2, 3)))

    def events(self, phase: Phase) -> Floats:
        """By (sex, age, flow of the phase)."""
        return self.plan.risks[phase] * self.persons[..., self.phases.drawn[phase].flows.origin]

    def companions(self, phase: Phase) -> Floats | None:
        """By (sex, age, position), the events wanted among those whom the drawn ones move too."""
        return None

    def note_drawn(self, phase: Phase, numbers: Floats) -> None:
        """Learn how many were drawn, by (sex, age, flow of the phase)."""

    def note_rounding(self, surplus: Floats) -> None:
        """Learn by how much the jump-off was rounded up, by (sex, age)."""

    def excuse(self, events: Ints) -> None:
        """Learn of events that are forced, and so are not to be made up for."""

    def state(self) -> dict[str, Floats]:
        """The arrays that last from year to year."""
        return {}

    def restore(self, state: dict[str, Floats]) -> None:
        for name, array in self.state().items():
            array[...] = state[name]


class AlignedTargets(FreeTargets):
    """The bridge's numbers of events, less what has come about already, plus what is carried."""

    def __init__(self, phases: Phases, scale: float, persons: Ints, done: Ints) -> None:
        super().__init__(phases, scale, persons, done)
        self.due: Floats = np.zeros(done.shape)
        self.rakes = True
        self.carry = Carry(phases, scale, phases.closed)
        # What the later phases added to a phase's flows last year, they will add again.
        self.anticipated = {
            phase: np.zeros(phases.drawn[phase].drawable.shape) for phase in ANTICIPATING
        }
        self.late_falls: Floats = np.zeros(persons.shape)
        self._accounted: dict[Phase, Floats] = {}

    def open_year(self, plan: YearPlan) -> None:
        self.plan = plan
        self.due = self.scale * plan.events + self.carry.bring_forward(self.due, plan, self.persons)

    def close_year(self) -> None:
        for phase, accounted in self._accounted.items():
            self.anticipated[phase] = self.phases.drawn[phase].flows.of(self.done) - accounted
        self.late_falls = self.phases.falls.by_origin(self.done) - self._falls_by_moves
        self.due -= self.done

    def immigrants(self) -> Floats:
        """The totals by sex and age are made up for. Positions keep the bridge's shares."""
        remaining = (self.due - self.done)[..., self.space.immigrants].sum(axis=2)
        planned = super().immigrants()
        by_age = _beyond_rounding(remaining, planned.sum(axis=2)) * (planned.sum(axis=2) > 0)
        by_age = fill(by_age, 2 * by_age, remaining.sum(axis=1, keepdims=True), axis=1)
        return planned * (by_age / (planned.sum(axis=2) + 1e-200))[..., None]

    def girls(self) -> float:
        due, done = (
            values[..., self.space.births].sum(axis=(1, 2, 3)) for values in (self.due, self.done)
        )
        return _share_of_girls(np.maximum(due - done, 0))

    def events(self, phase: Phase) -> Floats:
        flows, to_group, group_origin, _ = self.phases.drawn[phase]
        usual, done = super().events(phase), flows.of(self.done)
        remaining = flows.of(self.due) - done
        if phase in (Phase.BIRTH, Phase.DEATH):
            return self._vital_events(phase, remaining, usual)
        if phase == Phase.SEPARATION:
            # These flows hold widowhood too, and a widow too few is no reason for a divorce.
            widowed = flows.of(self.plan.events) - self.plan.drawn[phase]
            remaining = flows.of(self.due) - self.scale * widowed
        if phase in ANTICIPATING:
            later = self.anticipated[phase]
            remaining -= later * ((later.sum(axis=1, keepdims=True) @ to_group > 0) @ to_group.T)
            self._accounted[phase] = done.astype(float)
        if phase == Phase.MOVE + 1:
            self._falls_by_moves = self.phases.falls.by_origin(self.done)

        wanted, expected = remaining @ to_group, usual @ to_group
        planned = self.scale * self.plan.drawn[phase] @ to_group
        limits = np.minimum(
            CATCH_UP * np.maximum(expected, planned) * (expected > 0),
            self.persons[..., group_origin],
        )
        weights = (np.maximum(wanted, 0) + 1e-3 * expected) * (expected > 0)
        by_group = fill(weights, limits, wanted[:, ADULT_AGE:].sum(axis=1, keepdims=True), axis=1)
        if phase == Phase.MOVE:
            by_group = self._balance_market(by_group, planned)
        # Among a group's own destinations, too, the carried events count only so far.
        parts = np.clip(remaining, 1e-3 * usual, CATCH_UP * usual)
        return parts * ((by_group / (parts @ to_group + 1e-200)) @ to_group.T)

    def companions(self, phase: Phase) -> Floats | None:
        if phase not in self.phases.companions or not self.rakes:
            return None
        flows = self.phases.companions[phase]
        remaining = flows.by_origin(self.due) - flows.by_origin(self.done)
        if phase == Phase.MOVE:
            remaining -= self.late_falls
        return np.maximum(remaining * self.plan.bereaved.get(phase, 1), 0)

    def note_drawn(self, phase: Phase, numbers: Floats) -> None:
        if phase in ANTICIPATING:
            self._accounted[phase] += numbers

    def note_rounding(self, surplus: Floats) -> None:
        """Among the old it would soon be much of a cohort, so their deaths make up for it."""
        self.due[:, OLD_AGE:, 0, self.space.death] = surplus[:, OLD_AGE:]

    def excuse(self, events: Ints) -> None:
        self.due += events
        for phase, accounted in self._accounted.items():
            accounted += self.phases.drawn[phase].flows.of(events)

    def state(self) -> dict[str, Floats]:
        carry = {"by_cell": self.carry.by_cell, "by_position": self.carry.by_position}
        anticipated = {phase.name: events for phase, events in self.anticipated.items()}
        return {"due": self.due, "late_falls": self.late_falls} | carry | anticipated

    def _balance_market(self, wanted: Floats, planned: Floats) -> Floats:
        """It takes two to make up for a union: both sexes get the mean of what they carry."""
        for groups in self.phases.markets:
            totals, usual = (values[..., groups].sum(axis=(1, 2)) for values in (wanted, planned))
            agreed = np.maximum(usual + (totals - usual).mean(), 0)
            wanted[..., groups] *= (agreed / (totals + 1e-200))[:, None, None]
        return wanted

    def _vital_events(self, phase: Phase, remaining: Floats, usual: Floats) -> Floats:
        """Births and deaths are held to their totals by sex and age, whatever the positions."""
        flows = self.phases.drawn[phase].flows
        wanted, expected = remaining @ flows.to_origin, usual @ flows.to_origin
        if phase == Phase.BIRTH:
            wanted = np.stack([wanted.sum(axis=0), np.zeros_like(wanted[FEMALE])])
            # Where a birth raises the mother's position, that move's account is the one to settle.
            rises = self.phases.rises
            due = (rises.by_origin(self.due) - rises.by_origin(self.done))[FEMALE]
            raised = np.where(rises.to_origin.any(axis=0), due, wanted[FEMALE])
        limits = np.where(expected > 0, self.persons, 0.0)
        planned = self.scale * self.plan.drawn[phase].sum(axis=2)
        by_age = _beyond_rounding(wanted.sum(axis=2), planned) + 1e-3 * expected.sum(axis=2)
        by_age = fill(by_age, limits.sum(axis=2), wanted.sum(axis=(1, 2))[:, None], axis=1)
        # A sample's last records of a cohort may outlive the bridge's, but not their risks.
        by_age[:, VERY_OLD:] = np.maximum(by_age, expected.sum(axis=2))[:, VERY_OLD:]
        if phase == Phase.BIRTH:
            wanted[FEMALE] = raised
        weights = np.clip(wanted, expected / 2, expected * 2)
        by_cell = fill(weights, limits, by_age[..., None], axis=2)
        return usual * (by_cell / (expected + 1e-200))[..., flows.origin]


def _beyond_rounding(remaining: Floats, planned: Floats) -> Floats:
    """The planned events, and what is carried beyond half a record.

    A fraction that were drawn for anew each year would come up too soon, and sparse ages would
    run ahead at the cost of the others.
    """
    carried = remaining - planned
    return np.maximum(remaining - np.clip(carried, -0.5, 0.5), 0)


def _share_of_girls(births: Floats) -> float:
    return float(births[FEMALE] / births.sum()) if births.any() else 0.5
