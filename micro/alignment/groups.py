"""The groups' options: each flow that is open to a group, with its odds and what it changes."""

from typing import Any, NamedTuple

import numpy as np

from ...data.space import Floats, Ints
from ..events.effects import BY_FLOW, CODES, MOST_CHANGES
from ..numerics.jit import inner, kernel
from ..population.people import Array
from .phases import ACCOUNTS, Drawn
from .plan import HIGHEST_RISK
from .scaling import Changes, Options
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


def with_options(
    groups: Array, flows: Drawn, sums: AtRisk, factors: Floats, reach: Floats
) -> Groups:
    """By cell: `factors` are on its risks, and `reach` is the multiple of them that is listed."""

    def changes(lists: int) -> Changes:
        room = lists * (3 * MOST_CHANGES + 1)
        return Changes(
            np.empty(lists + 1, np.uint32), np.empty(room, np.uint16), np.empty(room, np.float32)
        )

    count, room = len(groups), len(groups) * (flows.most_flows if flows.has_choice else 1)
    candidates, odds, most, weight, mean_risk = np.empty((5, count))
    menu, firsts = np.empty(count, np.uint32), np.empty(count + 1, np.uint32)
    own = np.empty(room), changes(room)
    options = Options(candidates, odds, most, menu, changes(count), firsts, *own)
    found = Groups(options, groups["cell"].copy(), weight, mean_risk, np.empty(room, np.uint16))
    first_target, by_cell = first_targets(sums.persons.shape), np.zeros((4, len(factors)), np.int64)
    menus = _list_options(groups, flows, sums, factors, first_target, by_cell, found)
    np.multiply(candidates * mean_risk, reach.take(found.cell), out=most)
    used = options._replace(first_option=firsts[: menus + 1], share=options.share[: firsts[menus]])
    return found._replace(options=used)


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
    by_cell: Ints,
    found: Groups,
) -> int:
    """Returns the number of menus.

    `by_cell` is room for the events of all on the list and of those who can have them, and for one
    more than the menus that are shared: by those whose own change is fixed, and by the others.
    """
    options, listed, able, shared_menus = found.options, by_cell[0], by_cell[1], by_cell[2:]
    for group, cell in enumerate(found.cell):
        listed[cell] += groups[group].events
        able[cell] += groups[group].events * (groups[group].size > 0)
    options.common.first[0] = options.own.first[0] = options.first_option[0] = menus = option = 0
    for group, cell in enumerate(found.cell):
        own, (band, origin) = groups[group], divmod(cell, len(flows.account))
        expected = sums.expected[band, origin] + 1e-300
        by_flow = 0  # a bit for each change that depends on it
        for change in range(own.size):
            by_flow |= (own.effect[change] % CODES >= BY_FLOW) << change
        is_shared = by_flow == 0 or (by_flow == 1 and own.effect[0] == cell * CODES + BY_FLOW)
        if is_shared and shared_menus[by_flow, cell]:
            options.menu[group] = shared_menus[by_flow, cell] - 1
        else:
            for flow in range(flows.firsts[origin], flows.firsts[origin + 1]):
                share = sums.by_flow[band, flow] / expected
                if share > SMALLEST_SHARE:
                    options.share[option], found.flow[option] = (
                        share if flows.has_choice else 1,
                        flow,
                    )
                    _list_changes(own, by_flow, flows, flow, first_target, options.own, option)
                    option += 1
                    if not flows.has_choice:
                        break
            options.menu[group], menus = menus, menus + 1
            options.first_option[menus] = option
            if is_shared:
                shared_menus[by_flow, cell] = menus
        events = _list_changes(own, ~by_flow, flows, 0, first_target, options.common, group)
        if flows.is_birth:
            _change(options.common, group, first_target[1], 1)

        # Those who can have the event bear the risk of those who cannot.
        weight = factors[cell] * listed[cell] / max(able[cell], 1) * (own.size > 0)
        if flows.frees_others:  # of two who share a home, either's move leaves both alone
            weight /= max(events, 1)
        mean_risk = sums.squares[band, origin] / expected + 1e-300
        chance, of_cell = min(mean_risk * weight, HIGHEST_RISK), own.events / max(listed[cell], 1)
        found.weight[group], found.mean_risk[group] = weight, mean_risk
        options.candidates[group] = of_cell * expected / mean_risk + 1e-300
        options.odds[group] = chance / (1 - chance)
    return menus


@inner
def _list_changes(
    group: Any,
    which: int,
    flows: Drawn,
    flow: int,
    first_target: tuple[int, int],
    changes: Changes,
    index: int,
) -> int:
    """Some of an effect's changes, by their bits. Returns how many are the phase's events."""
    positions, (first_cohort, first_account) = np.uint32(len(flows.account)), first_target
    changes.first[index + 1], events = changes.first[index], 0
    for change in range(group.size):
        if not which >> change & 1:
            continue
        cell, code = divmod(np.uint32(group.effect[change]), np.uint32(CODES))
        cohort, origin = divmod(cell, positions)
        column = flows.outcome[code, flow]
        if flows.account[origin, column] >= 0:
            is_male = flows.by_sex and 2 * cell >= first_cohort
            account = is_male * ACCOUNTS + flows.account[origin, column]
            _change(changes, index, first_account + account, 1)
            events += 1
        if column != origin:
            _change(changes, index, cell, -1)
            if column < positions:
                _change(changes, index, np.int64(cell) - origin + column, 1)
            else:
                _change(changes, index, first_cohort + cohort, -1)
    return events


@inner
def _change(changes: Changes, index: int, target: Any, amount: int) -> None:
    last = changes.first[index + 1]
    for change in range(changes.first[index], last):
        if changes.target[change] == target:
            changes.amount[change] += amount
            return
    changes.target[last], changes.amount[last] = target, amount
    changes.first[index + 1] += 1
