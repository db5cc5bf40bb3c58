"""The bridge's years as risks and expected events for each phase. Ages are at the year's end."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...data.space import FEMALE, MALE, Floats, StateSpace
from ...data.states.meanings import PARTNER
from ...macro.engine import Interval, exposure
from ...macro.links.age_gap import age_gap_affinity
from ...macro.links.observed import Observed
from ...macro.projection import Projection
from .phases import FlowList, Phase, Phases

LOSSES = (Phase.INSTITUTION, Phase.DEATH)
# This lets the rate take over where the bridge has nobody at risk.
TRACE_OF_EXPOSURE = 1e-9


class YearPlan(NamedTuple):
    """One year, for the real population.

    Attributes
    ----------
    events : the shape of flows, without the children who age out.
    drawn : by phase, its events without those that are consequences: (sex, age, flow).
    risks : by phase, the chance of each for a person who is there when the phase begins.
    bereaved : by phase of LOSSES, its share in the couples' ends to come: (sex, age, position).
    persons : at the start, by (sex, age, position).
    """

    events: Floats
    drawn: dict[Phase, Floats]
    risks: dict[Phase, Floats]
    bereaved: dict[Phase, Floats]
    persons: Floats


class Planner:
    """Plans each year once, for all replicates."""

    def __init__(self, bridge: Projection) -> None:
        assert bridge.model.meanings is not None
        self.bridge, self.space = bridge, bridge.space
        meanings, persons = bridge.model.meanings, bridge.model.person_table
        self.meanings = meanings if persons is None else Observed(persons).with_age_gap(meanings)
        self.phases = Phases(self.space, self.meanings, closed=bridge.ageing is not None)
        self.largest_population = max(
            max(year.start.sum(), year.end.sum()) for year in bridge.intervals
        )
        self.plan = cache(self._plan)

    def _plan(self, index: int) -> YearPlan:
        space, phases, year = self.space, self.phases, self.bridge.intervals[index]
        events, start = (
            np.maximum(year.rates * exposure(space, year.person_years), 0),
            year.start.copy(),
        )
        phases.fold_over_age(events)
        phases.fold_over_age(start)
        drawn = {phase: phases.drawn[phase].flows.of(events) for phase in Phase}
        rates = {phase: phases.drawn[phase].flows.of(year.rates) for phase in Phase}
        for by_phase in (drawn, rates):  # births are drawn on the mother, whatever the child's sex
            by_phase[Phase.BIRTH] = (
                by_phase[Phase.BIRTH].sum(axis=0) * np.eye(2)[FEMALE, :, None, None]
            )

        # The survivor keeps all the children, so only that flow holds consequences.
        ending = phases.drawn[Phase.SEPARATION].flows
        survivors = [self.meanings.single_with(self.meanings.children[p]) for p in ending.origin]
        widowed = {phase: self._widowed(year, drawn, phase) for phase in LOSSES}
        widowed_flows = {
            phase: lost[..., ending.origin] * (ending.column == survivors)
            for phase, lost in widowed.items()
        }
        rest = drawn[Phase.SEPARATION] - sum(widowed_flows.values())
        total, positive = np.maximum(rest.sum(axis=1, keepdims=True), 0), np.maximum(rest, 0)
        drawn[Phase.SEPARATION] = positive * total / (positive.sum(axis=1, keepdims=True) + 1e-200)
        bereaved, to_come = {}, drawn[Phase.SEPARATION] @ ending.to_origin + 1e-200
        for phase in reversed(LOSSES):
            to_come = to_come + widowed[phase]
            bereaved[phase] = widowed[phase] / to_come

        risks, persons = {}, start + events[..., space.immigrants]
        following = {Phase.MOVE: phases.falls, Phase.BIRTH: phases.rises}
        for phase in Phase:
            flows, _, _, drawable = phases.drawn[phase]
            expected = drawn[phase] + TRACE_OF_EXPOSURE * rates[phase]
            at_risk = np.maximum(
                np.maximum(persons, 0) + TRACE_OF_EXPOSURE, expected @ flows.to_origin
            )
            risks[phase] = expected * drawable / at_risk[..., flows.origin]
            persons = persons + drawn[phase] @ _net_effect(space, flows)
            if phase in following:
                persons += following[phase].of(events) @ _net_effect(space, following[phase])
            if phase in LOSSES:
                persons += widowed_flows[phase] @ _net_effect(space, ending)
            if phase == Phase.BIRTH:
                persons[:, 0] += events[..., space.births].sum(axis=(1, 2))
        return YearPlan(events, drawn, risks, bereaved, start)

    def _widowed(self, year: Interval, drawn: dict[Phase, Floats], phase: Phase) -> Floats:
        """Whose partners are lost in a phase, if couples' ages follow the age-gap preference."""
        ages, is_partner = np.arange(year.start.shape[1]), self.meanings.role == PARTNER
        settings = self.meanings.settings
        affinity = (
            age_gap_affinity(ages - ages[:, None], settings.age_gap_mean, settings.age_gap_sd)
            + 1e-9
        )
        partners = year.person_years * is_partner + 1e-30
        women, men = partners / partners.sum(axis=1, keepdims=True)
        his = np.sqrt(men)
        for _ in range(20):
            hers = women / (affinity @ his)
            his = men / (affinity.T @ hers)
        lost = drawn[phase] @ self.phases.drawn[phase].flows.to_origin * is_partner
        widows = hers * (affinity @ (lost[MALE] / (affinity.T @ hers)))
        widowers = his * (affinity.T @ (lost[FEMALE] / (affinity @ his)))
        return np.stack([widows, widowers])


def _net_effect(space: StateSpace, flows: FlowList) -> Floats:
    """What each flow does to its own cohort's stocks, by (flow, position)."""
    arrives = np.eye(space.flow_shape[-1])[flows.column, space.moves]
    return arrives - flows.to_origin * (flows.column < space.leaving.stop)[:, None]
