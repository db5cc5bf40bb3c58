"""How many events each cell is to have in a phase, in either mode."""

from typing import NamedTuple

import numpy as np

from ..data.meanings import ADULT_AGE, Meanings
from ..data.space import FEMALE, Floats, Ints, Mask
from .carry import one_year_older, reroute
from .plan import Flows, Phase, YearPlan
from .rounding import fill

# In making up for earlier years, no cell gets more than this many times its expected events.
CATCH_UP = 3.0
# The phases whose flows also come about in other ways, later in the year.
ANTICIPATING = (Phase.RETURN_HOME, Phase.MOVE, Phase.FAMILY_MERGER)


class Target(NamedTuple):
    """Expected numbers of records, by (sex, age, position) and, for `shares`, column of flows."""

    events: Floats
    shares: Floats


class FreeTargets:
    """The bridge's risks, applied to the persons who are there."""

    def __init__(self, flows: Flows, scale: float, persons: Ints, done: Ints) -> None:
        self.flows, self.scale, self.persons, self.done = flows, scale, persons, done

    @property
    def meanings(self) -> Meanings:
        return self.flows.meanings

    def open_year(self, plan: YearPlan) -> None:
        self.plan = plan

    def close_year(self) -> None:
        pass

    def immigrants(self) -> Floats:
        return self.scale * self.plan.events[..., self.flows.space.immigrants]

    def girls(self) -> float:
        """The share of girls among the births."""
        return _share_of_girls(self.plan.events[..., self.flows.space.births])

    def target(self, phase: Phase) -> Target:
        expected = self._expected(phase)
        return Target(np.minimum(expected.sum(axis=-1), self.persons), expected)

    def companions(self, mask: Mask, share: Floats | float = 1.0) -> Floats | None:
        """The events wanted among those whom an event also moves, or None to leave it to chance."""
        return None

    def note_drawn(self, phase: Phase, cells: Ints, columns: Ints) -> None:
        pass

    def _expected(self, phase: Phase) -> Floats:
        own, plan = self.flows.own[phase] & self.flows.allowed, self.plan
        # A whisker of exposure lets the rate take over where the bridge has nobody at risk.
        whisker = 1e-9
        events = (plan.drawn + whisker * plan.rates) * own
        if phase == Phase.BIRTH:
            events[FEMALE] = events.sum(axis=0)
        at_risk = np.maximum(plan.at_risk[phase] + whisker, events.sum(axis=-1))
        return events * (self.persons * self.flows.drawable[phase] / at_risk)[..., None]


class AlignedTargets(FreeTargets):
    """The bridge's numbers of events, less what has come about already, plus what is carried."""

    def __init__(self, flows: Flows, scale: float, persons: Ints, done: Ints) -> None:
        super().__init__(flows, scale, persons, done)
        self.due: Floats = np.zeros(done.shape)
        self._lacking: Floats = np.zeros(persons.shape)
        self._accounted: dict[Phase, Floats] = {}
        self._anticipated = {phase: np.zeros(done.shape) for phase in ANTICIPATING}

    def open_year(self, plan: YearPlan) -> None:
        self.plan = plan
        self.flows.come_of_age(self.due)
        self.flows.come_of_age(self._lacking)
        planned = self.scale * plan.events
        carried, self._lacking = reroute(
            self.flows,
            self.due,
            self._lacking,
            planned,
            self.scale * plan.drawn,
            np.maximum(self.persons, self.scale * plan.at_risk[Phase.MOVE]),
        )
        self.due = planned + carried

    def close_year(self) -> None:
        for phase, accounted in self._accounted.items():
            self._anticipated[phase] = self.done - accounted
            self.flows.come_of_age(self._anticipated[phase])
        self.due, self._lacking = one_year_older(self._remaining()), one_year_older(self._lacking)

    def immigrants(self) -> Floats:
        column = self.flows.space.immigrants
        remaining, planned = self._remaining()[..., column], super().immigrants()
        weights = (np.maximum(remaining, 0) + 1e-6 * planned + 1e-12) * self.flows.allowed[
            ..., column
        ]
        by_age = np.maximum(remaining.sum(axis=2, keepdims=True), 0)
        by_age = fill(by_age, by_age, remaining.sum(axis=(1, 2), keepdims=True), axis=1)
        return weights * by_age / weights.sum(axis=2, keepdims=True)

    def girls(self) -> float:
        remaining = self._remaining()[..., self.flows.space.births].sum(axis=(1, 2, 3))
        return _share_of_girls(np.maximum(remaining, 0))

    def target(self, phase: Phase) -> Target:
        expected, remaining = self._expected(phase), self._remaining()
        if phase in ANTICIPATING:
            self._accounted[phase] = self.done.astype(float)
            for group in self.flows.groups[phase]:
                later = self._anticipated[phase] * group
                remaining -= later * (later.sum(axis=(1, 3), keepdims=True) > 0)
        if phase in (Phase.BIRTH, Phase.DEATH):
            return Target(self._vital_events(phase, remaining, expected.sum(axis=-1)), expected)

        shares = np.zeros_like(expected)
        for group in self.flows.groups[phase]:
            wanted, usual = (remaining * group).sum(axis=-1), (expected * group).sum(axis=-1)
            planned = self.scale * (self.plan.drawn * group).sum(axis=-1) * (usual > 0)
            limits = np.minimum(CATCH_UP * np.maximum(usual, planned), self.persons)
            weights = (np.maximum(wanted, 0) + 1e-3 * usual) * (usual > 0)
            events = fill(weights, limits, wanted[:, ADULT_AGE:].sum(axis=1, keepdims=True), axis=1)
            # Among the group's own destinations, too, the carried events count only so far.
            parts = np.clip(remaining, 1e-3 * expected, CATCH_UP * expected) * group
            shares += parts * (events / (parts.sum(axis=-1) + 1e-200))[..., None]
        return Target(np.minimum(shares.sum(axis=-1), self.persons), shares)

    def companions(self, mask: Mask, share: Floats | float = 1.0) -> Floats:
        return np.maximum((self._remaining() * mask).sum(axis=-1) * share, 0)

    def note_drawn(self, phase: Phase, cells: Ints, columns: Ints) -> None:
        if phase in ANTICIPATING:
            flat = cells.astype(np.int64) * self.done.shape[-1] + columns
            self._accounted[phase] += np.bincount(flat, minlength=self.done.size).reshape(
                self.done.shape
            )

    def _remaining(self) -> Floats:
        remaining = self.due - self.done
        self.flows.come_of_age(remaining)
        return remaining

    def _vital_events(self, phase: Phase, remaining: Floats, usual: Floats) -> Floats:
        """Births and deaths are held to their totals by sex and age, whatever the positions."""
        wanted = (remaining * self.flows.own[phase]).sum(axis=-1)
        if phase == Phase.BIRTH:
            wanted = np.stack([wanted.sum(axis=0), np.zeros_like(wanted[FEMALE])])
        limits = self.persons * (usual > 0)
        by_age = np.maximum(wanted.sum(axis=2), 0) + 1e-3 * usual.sum(axis=2)
        by_age = fill(by_age, limits.sum(axis=2), wanted.sum(axis=(1, 2))[:, None], axis=1)
        return fill(np.clip(wanted, usual / 2, usual * 2), limits, by_age[..., None], axis=2)


def _share_of_girls(births: Floats) -> float:
    return float(births[FEMALE].sum() / births.sum()) if births.any() else 0.5
