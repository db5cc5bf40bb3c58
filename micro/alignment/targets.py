"""A phase's targets, and what each option does to them.

The targets lie in one vector: the persons by (sex, cohort, position), then by (sex, cohort), then
the phase's events by (sex, account). A target is the change that the phase should make, in records.
"""

import numpy as np

from ...data.space import Floats, Ints
from ..events.effects import CODES, MOST_CHANGES
from ..numerics.jit import inner, kernel
from ..population.people import NOBODY
from .phases import ACCOUNTS, Drawn, Phase
from .plan import YearPlan

# What matters most. A target's variance is this share of its Poisson variance: that of its events,
# or of all who enter or leave its cell in the year, but at most that of the cell's stock.
BIRTHS_AND_DEATHS, OTHER_EVENTS, STOCKS = 1e-6, 1e-2, 1e-1
STOCKS_NOT_CLOSED = 1.0


def target_count(shape: tuple[int, ...]) -> int:
    sexes, cohorts, positions = shape
    return sexes * (cohorts * (positions + 1) + ACCOUNTS)


def targets(plan: YearPlan, phase: Phase, scale: float, persons: Floats) -> tuple[Floats, Floats]:
    """The wanted changes and their variances, given the records by (sex, cohort, position)."""
    own = plan.phases[phase]
    gaps = scale * own.persons - persons
    # One more record, so that a cell with hardly any events does not chase its own rounding
    turnover, exits = scale * plan.turnover + 1, scale * plan.exits + 1
    spread = np.minimum(turnover, scale * plan.end + 1)
    # A gap that households cannot close must not drive the odds without limit.
    cells = scale * own.change + np.clip(gaps, -turnover, turnover)
    cohorts = scale * own.change.sum(axis=2) + np.clip(gaps.sum(axis=2), -exits, exits)
    priority = BIRTHS_AND_DEATHS if phase in (Phase.BIRTH, Phase.DEATH) else OTHER_EVENTS
    # Who dies is a matter of mortality alone, and never a way to mend positions.
    softness = (
        1 / BIRTHS_AND_DEATHS
        if phase == Phase.DEATH
        else STOCKS
        if plan.is_closed
        else STOCKS_NOT_CLOSED
    )
    events = scale * own.events.ravel()
    return (
        np.concatenate([cells.ravel(), cohorts.ravel(), events]),
        np.concatenate(
            [softness * spread.ravel(), STOCKS * exits.ravel(), priority * (events + 1e-9)]
        ),
    )


def changes_in_targets(
    effects: Ints, group: Ints, flow: Ints, flows: Drawn, shape: tuple[int, ...], is_birth: bool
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
        is_birth,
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
                    first_account + cohort // cohorts * ACCOUNTS + account[origin, column],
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
