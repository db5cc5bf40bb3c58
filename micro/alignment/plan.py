"""The bridge's years as risks and targets for each phase. Ages are at the year's end.

Risks are by single age. Targets are in real persons, and by the macro stage's cohorts. Those who
reach the children's age limit are one more cohort, for nothing else steers how many come of age.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...data.space import FEMALE, MALE, Floats, Ints
from ...data.states.limits import cohort_of_age
from ...data.states.meanings import CHILD, LODGER, LONE_PARENT, PARTNER
from ...macro.causes import cells_by_cause
from ...macro.engine import Interval, inflow, outflow
from ...macro.links.observed import observed
from ...macro.links.widowhood import attributed, loss_rates, survivors
from ...macro.projection import Projection
from ..past.imputing import Past
from .phases import BOTH_SEXES, Phase, Phases
from .routes import FALLS, OF_AGE, WIDOWED, Events, Routes

# This lets the rate take over where the bridge has nobody at risk.
TRACE_OF_EXPOSURE = 1e-9
HIGHEST_RISK = 1 - 1e-6  # so that odds are finite


class PhasePlan(NamedTuple):
    risks: Floats  # (sex, age, flow), for a person who is there when the phase begins
    risk: Floats  # (sex, age, position): their sums
    persons: Floats  # (sex, cohort, position), when it begins
    change: Floats  # what it adds to them, its consequences included
    events: Floats  # (sex, account)
    drawn: Floats  # (sex, cohort, origin): the events that are drawn, and do not follow from others


class YearPlan(NamedTuple):
    cohort: Ints  # (age)
    phases: dict[Phase, PhasePlan]
    end: Floats  # (sex, cohort, position): the persons after the last phase
    turnover: Floats  # (sex, cohort, position): all who enter or leave the cell
    exits: Floats  # (sex, cohort)
    immigrants: Floats  # (sex, age, position)
    girls: float  # their share of the births
    causes: dict[str, float]  # the events of each
    is_closed: bool  # whether real households can have the stocks


class Planner:
    """Plans each year once, for all replicates."""

    def __init__(
        self,
        bridge: Projection,
        largest_population: float | None = None,
        wait_for: Callable[[int], None] = lambda index: None,
    ) -> None:
        """The last two are for a bridge whose later years are still being made."""
        bridge = bridge.of_rates
        assert bridge.model.meanings is not None
        self.bridge, self.space = bridge, bridge.space
        meanings, found = bridge.model.meanings, observed(bridge.model)
        self.meanings = found.with_age_gap(meanings) if found else meanings
        self.phases = Phases(self.space, self.meanings, bridge.model.memory)
        self.wait_for = wait_for
        self.largest_population = largest_population or max(
            max(year.start.sum(), year.end.sum()) for year in bridge.intervals
        )
        self.routes = Routes(self.phases)
        # The columns by which a child who has one of her own leaves her parents' family
        self._young_mothers = np.flatnonzero(
            (self.meanings.role == LONE_PARENT) & meanings.by_family
        )
        self._plans: dict[int, YearPlan] = {}

    @cached_property
    def past(self) -> Past:
        self.wait_for(0)
        return Past(self.bridge.model, self.meanings, self.bridge.intervals[0], self._widowed(0))

    def plan(self, index: int) -> YearPlan:
        if index not in self._plans:
            self._plans[index] = self._plan(index)
        return self._plans[index]

    def _plan(self, index: int) -> YearPlan:
        self.wait_for(index)
        space, routes, year = self.space, self.routes, self.bridge.intervals[index]
        macro, is_closed = self.bridge.model.space, self.bridge.ageing is not None
        cohort = cohort_of_age(macro)[index % macro.step]
        cohort[self.meanings.settings.child_limit :][:1] = len(macro.cohorts)
        members = 1.0 * (np.arange(len(macro.cohorts) + 1)[:, None] == cohort)
        widowed = self._widowed(index)
        accounts = cells_by_cause(space, self.meanings, year, widowed, closed=is_closed)
        causes = {cause: float(cells.values.sum()) for cause, cells in accounts.items()}
        events = routes.events(accounts) if is_closed else routes.folded(routes.events(accounts))

        immigrants, changes = routes.immigrants(events), self._changes(year, events)
        born = year.events[..., space.births].sum(axis=(1, 2))
        steps = np.concatenate([[self._folded(year.start) + immigrants], changes[: len(Phase)]])
        steps[Phase.BIRTH + 1, :, 0] += born
        steps[Phase.MOVING_OUT] += changes[OF_AGE]
        persons = steps.cumsum(axis=0)  # when each phase begins, and at the end

        risks, risk, drawn = self._risks(year, widowed, routes.by_flow(events), persons[:-1])
        totals = routes.by_account(events)
        totals[BOTH_SEXES, FEMALE] += totals[BOTH_SEXES, MALE]
        totals[BOTH_SEXES, MALE] = 0
        of_phases = members @ persons[:-1], members @ changes[: len(Phase)], totals, members @ drawn
        turnover = inflow(space, year.events) + outflow(space, year.events)
        return YearPlan(
            cohort,
            {
                phase: PhasePlan(
                    risks[..., own].copy(), risk[phase], *(of[phase] for of in of_phases)
                )
                for phase, own in zip(Phase, routes.of_phase, strict=True)
            },
            members @ np.maximum(persons[-1], 0),
            members @ turnover,
            year.events[..., space.leaving].sum(axis=(2, 3)) @ members.T,
            immigrants,
            float(born[FEMALE].sum() / born.sum()) if born.any() else 0.5,
            causes,
            is_closed,
        )

    def _widowed(self, index: int) -> Floats:
        if self.bridge.widowed:
            return self.bridge.widowed[index]
        return attributed(self.space, self.meanings, self.bridge.intervals[index])

    def _folded(self, stocks: Floats) -> Floats:
        """With children past the age limit as "others" who live at home."""
        stocks, is_child = stocks.copy(), self.meanings.role == CHILD
        grown = stocks[:, self.meanings.settings.child_limit + 1 :]
        grown[..., self.meanings.position_of[LODGER, 0, 0]] += grown[..., is_child].sum(axis=2)
        grown[..., is_child] = 0
        return stocks

    def _risks(
        self, year: Interval, widowed: Floats, events: Floats, persons: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """By (sex, age, flow); and by (phase, sex, age, origin) their sums and the events drawn."""
        routes, (couples, single) = self.routes, survivors(self.meanings)
        rates = year.rates[:, :, routes.origin, routes.column]
        for couple, alone in zip(couples, single, strict=True):  # their rate holds widowhood too
            own = (routes.origin == couple) & (routes.column == alone)
            rates[..., own] *= widowed[..., couple, None] == 0
        expected = events + TRACE_OF_EXPOSURE * rates
        births = expected[..., routes.of_phase[Phase.BIRTH]]
        births[FEMALE] += births[MALE]  # they are drawn on the mother, whatever the child's sex
        expected *= routes.drawable

        sexes, ages, positions = year.start.shape
        cell = np.add.outer(np.arange(sexes * ages) * positions, routes.origin)
        cell += routes.phase * year.start.size
        sums = np.bincount(cell.ravel(), expected.ravel(), persons.size)
        drawn = sums.astype(float, copy=False).reshape(persons.shape)
        at_risk = np.maximum(np.maximum(persons, 0) + TRACE_OF_EXPOSURE, drawn / HIGHEST_RISK)
        return expected / at_risk.take(cell).reshape(expected.shape), drawn / at_risk, drawn

    def _changes(self, year: Interval, events: Events) -> Floats:
        """In stocks, by phase and then by coming of age, with all that follows from the events."""
        space, meanings, changes = self.space, self.meanings, self.routes.changes(events)
        # Parents fall as their children go, by whichever way.
        by_cause, is_child = self.routes.by_cause(events), meanings.role == CHILD
        ways = (Phase.LEAVING_HOME, Phase.MOVING_IN, Phase.UNION, Phase.DEATH, Phase.INSTITUTION)
        gone: dict[int, float] = {phase: by_cause[phase.cause][is_child].sum() for phase in ways}
        gone[Phase.RETURN_HOME] = -by_cause["return_home"].sum()
        gone[Phase.BIRTH] = by_cause["family"][is_child][:, self._young_mothers].sum()
        gone[OF_AGE] = by_cause["coming_of_age"].sum()
        everyone = max(sum(gone.values()), -gone[Phase.RETURN_HOME], 1e-300)
        for way, children in gone.items():
            changes[way] += changes[FALLS] * (children / everyone)

        # Which loss it was is told by the partners' own, at the usual age gap.
        couple = meanings.role == PARTNER
        lost = loss_rates(space, meanings, year.events) @ couple
        died = np.divide(
            year.events[..., space.death] @ couple, lost, np.ones_like(lost), where=lost > 0
        )
        ages, gap = np.arange(lost.shape[1]), meanings.settings.age_gap_mean
        by_death = np.array(
            [np.interp(ages + gap, ages, died[1]), np.interp(ages - gap, ages, died[0])]
        )
        changes[Phase.DEATH] += changes[WIDOWED] * by_death[..., None]
        changes[Phase.INSTITUTION] += changes[WIDOWED] * (1 - by_death[..., None])
        return changes
