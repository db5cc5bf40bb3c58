"""A phase's targets, and what each option does to them.

The targets lie in one vector: the persons by (sex, cohort, position), then by (sex, cohort), then
the phase's events by (sex, account). A target is the change that the phase should make, in records.
"""

import numpy as np

from ...data.space import Floats, Ints
from ..events.effects import CODES, MOST_CHANGES
from ..numerics.jit import inner, kernel
from ..population.people import NOBODY
from .phases import ACCOUNTS, BOTH_SEXES, Drawn, Phase
from .plan import YearPlan

# What matters most: a target's variance is this share of its Poisson variance.
BIRTHS_AND_DEATHS, OTHER_EVENTS, STOCKS = 1e-6, 0.03, 0.04
STOCKS_NOT_CLOSED, NO_TARGET = 1.0, 1e9


def target_count(shape: tuple[int, ...]) -> int:
    sexes, cohorts, positions = shape
    return sexes * (cohorts * (positions + 1) + ACCOUNTS)


def targets(
    plan: YearPlan, phase: Phase, scale: float, persons: Floats, done: Floats
) -> tuple[Floats, Floats]:
    """The wanted changes and their variances, given the records by (sex, cohort, position).

    `done` are those of the phase's events that have come about already.
    """
    own = plan.phases[phase]
    gaps = scale * own.persons - persons
    # A cell's Poisson variance, with one more record so that it does not chase its own rounding. A
    # gap that households cannot close counts too, and so cannot drive the odds without limit.
    of_cells = np.maximum(scale * np.minimum(plan.turnover, plan.end) + 1, np.abs(gaps))
    of_cohorts = np.maximum(scale * plan.exits + 1, np.abs(gaps.sum(axis=2)))
    cells, events = scale * own.change + gaps, np.maximum(scale * own.events - done, 0).ravel()
    for_cells = STOCKS if plan.is_closed else STOCKS_NOT_CLOSED
    if phase == Phase.DEATH:  # who dies is a matter of mortality, and no way to mend positions
        for_cells = NO_TARGET
    for_events = BIRTHS_AND_DEATHS if phase in (Phase.BIRTH, Phase.DEATH) else OTHER_EVENTS
    variances = (for_cells * of_cells, STOCKS * of_cohorts, for_events * (events + 1e-9))
    return (
        np.concatenate([cells.ravel(), cells.sum(axis=2).ravel(), events]),
        np.concatenate([part.ravel() for part in variances]),
    )


def changes_in_targets(
    effects: Ints, group: Ints, flow: Ints, flows: Drawn, shape: tuple[int, ...], phase: Phase
) -> tuple[Ints, Ints, Floats, Floats]:
    """For options, each an effect and a flow: their changes as in `Options`, and their events."""
    room = len(group) * (3 * MOST_CHANGES + 1)
    firsts, target = np.zeros(len(group) + 1, np.int32), np.empty(room, np.int32)
    amount, events = np.empty(room), np.empty(len(group))
    _list_changes(
        effects,
        group,
        flow,
        flows.outcome,
        flows.account,
        shape[1],
        phase == Phase.BIRTH,
        phase not in BOTH_SEXES,
        (firsts, target, amount),
        events,
    )
    return firsts, target[: firsts[-1]], amount[: firsts[-1]], events


@kernel
def _list_changes(
    effects: Ints,
    group: Ints,
    flow: Ints,
    outcome: Ints,
    account: Ints,
    cohorts: int,
    is_birth: bool,
    by_sex: bool,
    listed: tuple[Ints, Ints, Floats],
    events: Floats,
) -> None:
    positions = len(account)
    cells = 2 * cohorts * positions
    first_account = cells + 2 * cohorts
    for option in range(len(group)):
        listed[0][option + 1], events[option] = listed[0][option], 0
        if is_birth:
            _change(listed, option, first_account, 1.0)
        for change in effects[group[option]]:
            if change == NOBODY:
                break
            cell, column = change // CODES, outcome[change % CODES, flow[option]]
            cohort, origin = cell // positions, cell % positions
            if account[origin, column] >= 0:
                _change(
                    listed,
                    option,
                    first_account
                    + by_sex * (cohort // cohorts) * ACCOUNTS
                    + account[origin, column],
                    1.0,
                )
                events[option] += 1
            if column != origin:
                _change(listed, option, cell, -1.0)
                if column < positions:
                    _change(listed, option, cell - origin + column, 1.0)
                else:
                    _change(listed, option, cells + cohort, -1.0)


@inner
def _change(listed: tuple[Ints, Ints, Floats], option: int, target: int, amount: float) -> None:
    firsts, targets, amounts = listed
    for change in range(firsts[option], firsts[option + 1]):
        if targets[change] == target:
            amounts[change] += amount
            return
    targets[firsts[option + 1]], amounts[firsts[option + 1]] = target, amount
    firsts[option + 1] += 1
