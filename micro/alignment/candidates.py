"""From the groups' odds to each candidate's rank, and to the winners' flows."""

from typing import NamedTuple

import numpy as np

from ...data.space import Floats, Ints
from ..numerics.chance import Key, uniform
from ..numerics.jit import kernel
from ..numerics.threads import Threads
from ..population.people import Array
from ..population.scanning import CERTAIN
from .groups import Groups
from .plan import HIGHEST_RISK, PhasePlan
from .scaling import Scaled
from .shortlist import Shortlist

FEWEST_CANDIDATES = 15_000  # for each thread


class Odds(NamedTuple):
    """What the multipliers make of the groups.

    A *rise* is the factor on the cell's risk that a weight and a tilt come to.
    """

    weight: Floats  # (group)
    tilt: Floats
    menu: Ints
    first_option: Ints  # (menu + 1)
    flow: Ints  # (option)
    tilts: Floats
    by_cell: Floats  # the expected events, their sums of rises and of squares; the highest weight


def odds_of(groups: Groups, scaled: Scaled, cells: int) -> Odds:
    options, by_cell = groups.options, np.zeros((4, cells))
    odds = options.odds * scaled.tilt
    _sum_up(
        groups.cell, scaled.events, odds / (1 + odds) / groups.mean_risk, groups.weight, by_cell
    )
    menus = options.menu, options.first_option, groups.flow, scaled.options_tilt
    return Odds(groups.weight, scaled.tilt, *menus, by_cell)


def rank(
    threads: Threads, found: Array, shortlist: Shortlist, odds: Odds, risk: Floats, stratum_of: Ints
) -> tuple[Floats, Ints]:
    """Each one's rank and stratum. `risk` is by a record's cell, and `stratum_of` by group."""
    ranks, strata = np.empty(len(found)), np.empty(len(found), np.uint16)

    def of_part(part: slice) -> None:
        own = found[part], shortlist.entry[part], shortlist.group_of
        _rank(*own, odds, stratum_of, risk, ranks[part], strata[part])

    threads.map(of_part, threads.split(len(ranks), FEWEST_CANDIDATES))
    return ranks, strata


def choose(
    threads: Threads,
    found: Array,
    shortlist: Shortlist,
    ranks: Floats,
    odds: Odds,
    plan: PhasePlan,
    columns: Ints,
    key: Key,
) -> tuple[Ints, Ints]:
    """The winners' rows, and their columns of flows. `columns` is by flow."""
    risks, positions = plan.risks.reshape(-1, plan.risks.shape[2]), plan.risk.shape[2]

    def of_part(part: slice) -> Ints:
        own = found[part], shortlist.entry[part], shortlist.group_of, ranks[part]
        chosen = np.empty((2, len(own[0]) + 1), np.int32)
        return chosen[:, : _choose(*own, odds, risks, columns, positions, key, chosen)]

    parts = threads.map(of_part, threads.split(len(ranks), FEWEST_CANDIDATES))
    rows, chosen_columns = np.concatenate(parts, axis=1)
    return rows, chosen_columns


@kernel
def _sum_up(cells: Ints, events: Floats, rises: Floats, weight: Floats, by_cell: Floats) -> None:
    for group, cell in enumerate(cells):
        by_cell[0, cell] += events[group]
        by_cell[1, cell] += events[group] * rises[group]
        by_cell[2, cell] += events[group] * rises[group] ** 2
        by_cell[3, cell] = max(by_cell[3, cell], weight[group])


@kernel
def _rank(
    found: Array,
    entry: Ints,
    group_of: Ints,
    odds: Odds,
    stratum_of: Ints,
    risk: Floats,
    ranks: Floats,
    strata: Ints,
) -> None:
    for index in range(len(found)):
        group, draw = group_of[entry[index]], (found[index].draw + 0.5) / CERTAIN
        chance = min(risk[found[index].cell] * odds.weight[group], HIGHEST_RISK)
        # Infinite for one who cannot have the event
        ranks[index] = draw * (1 - chance) / ((1 - draw) * chance * odds.tilt[group])
        strata[index] = stratum_of[group]


@kernel
def _choose(
    found: Array,
    entry: Ints,
    group_of: Ints,
    ranks: Floats,
    odds: Odds,
    risks: Floats,
    columns: Ints,
    positions: int,
    key: Key,
    chosen: Ints,
) -> int:
    """List rows and columns. Flows go by the risks of one's sex and age, times the tilts."""
    count = np.uint64(0)
    for index in range(len(ranks)):
        chosen[0, count], count = index, count + np.uint64(ranks[index] < 1)
    for place in range(count):
        candidate = np.uint32(chosen[0, place])
        winner, menu = found[candidate], odds.menu[group_of[entry[candidate]]]
        first, last = odds.first_option[menu], odds.first_option[menu + np.uint32(1)]
        taken = np.uint64(first)
        if last - first > 1:
            band, total = np.uint32(winner.cell) // np.uint32(positions), 0.0
            for option in range(first, last):
                total += risks[band, odds.flow[option]] * odds.tilts[option]
            rest = uniform(winner.stream, key) * total
            for option in range(first, last - np.uint32(1)):
                rest -= risks[band, odds.flow[option]] * odds.tilts[option]
                taken += np.uint64(rest >= 0)
        chosen[0, place], chosen[1, place] = winner.row, columns[odds.flow[taken]]
    return int(count)
