"""The groups' options: each flow that is open to a group, with its odds and what it changes."""

from typing import Any, NamedTuple

import numpy as np

from ...data.space import Floats, Ints
from ..events.effects import CODES, MOST_CHANGES
from ..numerics.jit import inner, kernel
from ..population.people import Array
from .phases import ACCOUNTS, Drawn
from .plan import HIGHEST_RISK
from .scaling import Options
from .targets import first_targets

SMALLEST_SHARE = 1e-6  # of a cell's risk, for a flow to be an option


class Groups(NamedTuple):
    options: Options
    cell: Ints  # (group): the candidate's own, by (sex, cohort, position)
    weight: Floats  # (group): a factor on the cell's risk
    mean_risk: Floats  # (group): its cell's
    flow: Ints  # (option)


class AtRisk(NamedTuple):
    """The records as they are, by (sex, cohort) and then by position or flow."""

    persons: Floats
    expected: Floats  # their events at the plan's risks
    squares: Floats  # the sum of their squared risks
    by_flow: Floats


def at_risk(
    persons: Ints, risks: Floats, risk: Floats, flows: Drawn, cohort: Ints, cohorts: int
) -> AtRisk:
    """From `persons` and `risk` by (sex, age, position), and `risks` by (sex, age, flow)."""
    sums = AtRisk(*(np.zeros((2 * cohorts, of.shape[2])) for of in (persons, risk, risk, risks)))
    _sum_by_cohort(persons, risks, risk, flows.origin, cohort, sums)
    return sums


def with_options(groups: Array, flows: Drawn, sums: AtRisk, factors: Floats) -> Groups:
    """`factors` are on the risks of the cells."""
    room = len(groups) * (flows.most_flows if flows.has_choice else 1)
    changes = room * (3 * MOST_CHANGES + 1)
    options = Options(
        np.empty(len(groups)),
        np.zeros(len(groups) + 1, np.uint32),
        np.empty(room),
        np.zeros(room + 1, np.uint32),
        np.empty(changes, np.uint16),
        np.empty(changes, np.float32),
    )
    weight, mean_risk = np.empty((2, len(groups)))
    found = Groups(options, groups["cell"].copy(), weight, mean_risk, np.empty(room, np.uint16))
    first_target, listed = first_targets(sums.persons.shape), np.zeros((2, len(factors)))
    count = _list_options(groups, flows, sums, factors, first_target, listed, found)
    return found._replace(options=options._replace(odds=options.odds[:count]))


@kernel
def _sum_by_cohort(
    persons: Ints, risks: Floats, risk: Floats, origin: Ints, cohort: Ints, sums: AtRisk
) -> None:
    for sex in range(2):
        for age in range(len(cohort)):
            band = sex * len(sums.persons) // 2 + cohort[age]
            for position in range(persons.shape[2]):
                count, chance = persons[sex, age, position], risk[sex, age, position]
                sums.persons[band, position] += count
                sums.expected[band, position] += count * chance
                sums.squares[band, position] += count * chance**2
            for flow in range(len(origin)):
                sums.by_flow[band, flow] += persons[sex, age, origin[flow]] * risks[sex, age, flow]


@kernel
def _list_options(
    groups: Array,
    flows: Drawn,
    sums: AtRisk,
    factors: Floats,
    first_target: tuple[int, int],
    listed: Floats,
    found: Groups,
) -> int:
    """Returns their number. `listed` is room for sums by cell: of all, and of those who can."""
    options, option, positions = found.options, 0, len(flows.account)
    for group, cell in enumerate(found.cell):
        listed[0, cell] += groups[group].events
        listed[1, cell] += groups[group].events * (groups[group].size > 0)
    for group, cell in enumerate(found.cell):
        band, origin = divmod(cell, positions)
        expected, events = sums.expected[band, origin] + 1e-300, 0
        for flow in range(flows.firsts[origin], flows.firsts[origin + 1]):
            share = sums.by_flow[band, flow] / expected
            if share > SMALLEST_SHARE and groups[group].size:
                options.odds[option], found.flow[option] = share if flows.has_choice else 1, flow
                events = _list_changes(groups[group], flows, flow, first_target, options, option)
                option += 1
                if not flows.has_choice:
                    break
        # Those who can have the event bear the risk of those who cannot.
        weight = (
            factors[cell] * listed[0, cell] / max(listed[1, cell], 1.0) * (groups[group].size > 0)
        )
        if flows.frees_others:  # of two who share a home, either's move leaves both alone
            weight /= max(events, 1)
        mean_risk = sums.squares[band, origin] / expected + 1e-300
        found.weight[group], found.mean_risk[group] = weight, mean_risk
        chance = min(mean_risk * weight, HIGHEST_RISK)
        of_cell = groups[group].events / max(listed[0, cell], 1.0)
        options.candidates[group] = of_cell * expected / mean_risk + 1e-300
        options.first_option[group + 1] = option
        for own in range(options.first_option[group], option):
            options.odds[own] *= chance / (1 - chance)
    return option


@inner
def _list_changes(
    group: Any,
    flows: Drawn,
    flow: int,
    first_target: tuple[int, int],
    options: Options,
    option: int,
) -> int:
    """An option's changes in the targets. Returns how many of the phase's events it makes."""
    positions, (first_cohort, first_account) = np.uint32(len(flows.account)), first_target
    options.first_change[option + 1], events = options.first_change[option], 0
    if flows.is_birth:
        _change(options, option, first_account, 1)
    for change in range(group.size):
        cell, code = divmod(np.uint32(group.effect[change]), np.uint32(CODES))
        cohort, origin = divmod(cell, positions)
        column = flows.outcome[code, flow]
        if flows.account[origin, column] >= 0:
            is_male = flows.by_sex and 2 * cell >= first_cohort
            account = is_male * ACCOUNTS + flows.account[origin, column]
            _change(options, option, first_account + account, 1)
            events += 1
        if column != origin:
            _change(options, option, cell, -1)
            if column < positions:
                _change(options, option, np.int64(cell) - origin + column, 1)
            else:
                _change(options, option, first_cohort + cohort, -1)
    return events


@inner
def _change(options: Options, option: int, target: Any, amount: int) -> None:
    last = options.first_change[option + 1]
    for change in range(options.first_change[option], last):
        if options.target[change] == target:
            options.amount[change] += amount
            return
    options.target[last], options.amount[last] = target, amount
    options.first_change[option + 1] += 1
