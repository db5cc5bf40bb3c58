"""The bridge's years as risks and targets for each phase. Ages are at the year's end.

Risks are by single age. Targets are in real persons, and by the macro stage's cohorts. Those who
reach the children's age limit are one more cohort, for nothing else steers how many come of age.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...data.space import FEMALE, Floats, Ints
from ...data.states.limits import cohort_of_age
from ...data.states.meanings import ALONE, CHILD, LONE_PARENT, OTHER, PARTNER
from ...macro.causes import by_cause
from ...macro.engine import Interval, inflow, outflow
from ...macro.links.observed import Observed
from ...macro.links.widowhood import attributed, loss_rates
from ...macro.projection import Projection
from .phases import ACCOUNTS, BOTH_SEXES, Phase, Phases

# This lets the rate take over where the bridge has nobody at risk.
TRACE_OF_EXPOSURE = 1e-9
HIGHEST_RISK = 1 - 1e-6  # so that odds are finite


class PhasePlan(NamedTuple):
    risks: Floats  # (sex, age, flow), for a person who is there when the phase begins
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

    def __init__(self, bridge: Projection) -> None:
        assert bridge.model.meanings is not None
        self.bridge, self.space = bridge, bridge.space
        meanings, persons = bridge.model.meanings, bridge.model.person_table
        self.meanings = meanings if persons is None else Observed(persons).with_age_gap(meanings)
        self.phases = Phases(self.space, self.meanings)
        self.largest_population = max(
            max(year.start.sum(), year.end.sum()) for year in bridge.intervals
        )
        self.plan = cache(self._plan)

    def _plan(self, index: int) -> YearPlan:
        space, phases, year = self.space, self.phases, self.bridge.intervals[index]
        macro = self.bridge.model.space
        cohort = cohort_of_age(macro)[index % macro.step]
        cohort[self.meanings.settings.child_limit :][:1] = len(macro.cohorts)
        members = 1.0 * (np.arange(len(macro.cohorts) + 1)[:, None] == cohort)
        widowed = (
            self.bridge.widowed[index]
            if self.bridge.widowed
            else attributed(space, self.meanings, year)
        )
        accounts = by_cause(
            space, self.meanings, year, widowed, closed=self.bridge.ageing is not None
        )
        causes = {cause: float(events.sum()) for cause, events in accounts.items()}
        persons = year.start.copy()
        phases.fold_over_age(persons)
        if self.bridge.ageing is None:
            for events in accounts.values():
                phases.fold_over_age(events)
        immigrants = accounts["immigration"][..., space.immigrants]
        born = accounts["birth"][..., space.births].sum(axis=(1, 2))
        persons += immigrants

        plans, (following, by_coming_of_age) = {}, self._consequences(year, accounts)
        for phase, flows in phases.drawn.items():
            if phase == Phase.MOVING_OUT:
                persons = persons + by_coming_of_age
            events, rates = flows.of(accounts[phase.cause]), flows.of(year.rates)
            if phase == Phase.SEPARATION:  # the rate holds widowhood too
                rates = rates * (flows.of(accounts["widowhood"]) == 0)
            in_account = flows.account[..., None] == np.arange(ACCOUNTS)
            if phase == Phase.MOVING_IN:  # the families have a phase of their own
                in_account &= (np.diff(flows.firsts) > 0)[:, None, None]
            totals = np.tensordot(accounts[phase.cause].sum(axis=1), in_account)
            change = following[phase] + self._change(events, flows.origin, flows.column)
            if phase == Phase.BIRTH:  # drawn on the mother, whatever the child's sex
                events, rates = (
                    v.sum(axis=0) * np.eye(2)[FEMALE, :, None, None] for v in (events, rates)
                )
            if phase in BOTH_SEXES:
                totals = totals.sum(axis=0) * np.eye(2)[FEMALE, :, None]
            expected = (events + TRACE_OF_EXPOSURE * rates) * flows.drawable
            drawn = flows.by_origin(expected)
            at_risk = np.maximum(np.maximum(persons, 0) + TRACE_OF_EXPOSURE, drawn / HIGHEST_RISK)
            plans[phase] = PhasePlan(
                np.ascontiguousarray(expected / at_risk[..., flows.origin]),
                members @ persons,
                members @ change,
                totals,
                members @ drawn,
            )
            persons = persons + change
            if phase == Phase.BIRTH:
                persons[:, 0] += born
        turnover = inflow(space, year.events) + outflow(space, year.events)
        exits = year.events[..., space.leaving].sum(axis=(2, 3)) @ members.T
        girls = float(born[FEMALE].sum() / born.sum()) if born.any() else 0.5
        return YearPlan(
            cohort,
            plans,
            members @ np.maximum(persons, 0),
            members @ turnover,
            exits,
            immigrants,
            girls,
            causes,
            self.bridge.ageing is not None,
        )

    def _change(self, events: Floats, origin: Ints, column: Ints) -> Floats:
        """What events by (sex, age, flow) do to their own cohorts' stocks."""
        space, unit = self.space, np.eye(self.space.flow_shape[-1])[:, self.space.moves]
        return events @ (unit[column] - unit[origin] * (column < space.leaving.stop)[:, None])

    def _consequences(
        self, year: Interval, accounts: dict[str, Floats]
    ) -> tuple[dict[Phase, Floats], Floats]:
        """The changes in stocks that follow from each phase's events; and from coming of age."""
        space, meanings = self.space, self.meanings

        def change(account: str, moves: np.ndarray) -> Floats:
            origin, column = np.nonzero(moves)
            return self._change(accounts[account][:, :, origin, column], origin, column)

        following: dict[Phase, Floats] = dict.fromkeys(Phase, np.zeros(year.start.shape))
        is_child, is_other = meanings.role == CHILD, meanings.role == OTHER
        single, couple = meanings.has_role(ALONE, LONE_PARENT), meanings.role == PARTNER
        alike = np.outer(single, single) | np.outer(couple, couple)
        more = meanings.children - meanings.children[:, None]
        following[Phase.BIRTH] = change("family", alike & (more > 0))
        following[Phase.MOVING_OUT] = change("family", np.outer(is_other, is_child))
        following[Phase.FAMILY_MERGER] = change("family", np.outer(is_child, is_other))

        # Parents fall as their children go, by whichever way.
        ways = (Phase.RETURN_HOME, Phase.LEAVING_HOME, Phase.MOVING_IN, Phase.UNION, Phase.DEATH)
        gone = [accounts[phase.cause][:, :, is_child].sum() for phase in ways]
        gone[0] = -accounts["return_home"].sum()
        everyone = max(sum(gone) + accounts["coming_of_age"].sum(), -gone[0], 1e-300)
        falls = change("family", alike & (more < 0))
        for phase, children in zip(ways, gone, strict=True):
            following[phase] = following[phase] + falls * children / everyone

        # Which loss it was is told by the partners' own, at the usual age gap.
        lost = loss_rates(space, meanings, year.events) @ couple
        died = np.divide(
            year.events[..., space.death] @ couple, lost, np.ones_like(lost), where=lost > 0
        )
        ages, gap = np.arange(lost.shape[1]), meanings.settings.age_gap_mean
        by_death = np.array(
            [np.interp(ages + gap, ages, died[1]), np.interp(ages - gap, ages, died[0])]
        )
        following[Phase.REUNION] = change("reunion", np.outer(single, couple))
        widowed = change("widowhood", np.outer(couple, single))
        following[Phase.DEATH] = following[Phase.DEATH] + widowed * by_death[..., None]
        following[Phase.INSTITUTION] = widowed * (1 - by_death[..., None])
        of_age = change("coming_of_age", np.outer(is_child, ~is_child))
        return following, of_age + falls * accounts["coming_of_age"].sum() / everyone
