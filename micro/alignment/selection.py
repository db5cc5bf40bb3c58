"""Who has an event. The modes differ only in where the multipliers come from.

An aligned simulation solves for them, and rounds. A free one sets them to zero. One with a baseline
takes that run's.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data.space import Floats, Ints, Mask
from ...data.states.meanings import ALONE, INSTITUTION, LODGER, OTHER
from ..events.effects import CODES
from ..numerics.chance import Chance
from ..numerics.jit import kernel
from ..population.people import GONE_CELL, NOBODY, Array
from ..population.state import Population
from .multipliers import Multipliers
from .phases import KINDS, OF_COUPLES, Drawn, Phase
from .plan import HIGHEST_RISK, Planner
from .ranking import lowest_ranks, whole_numbers
from .scaling import Options, scaled, solve
from .shortlist import Shortlist, shortlist
from .targets import changes_in_targets, target_count, targets

# The shortlist has this many times the planned events, which is the most that odds can be raised.
OVERSAMPLING = 3.0
# It has everybody with these roles: few of them can have the event, or their homes differ greatly.
LISTED_WHOLE = {
    Phase.MOVING_OUT: (LODGER, OTHER),
    Phase.RETURN_HOME: (ALONE, LODGER, OTHER),
    Phase.REUNION: (INSTITUTION,),
}


class Groups(NamedTuple):
    """The shortlist's candidates by effect."""

    options: Options
    cell: Ints  # (group): the candidate's own, by (sex, cohort, position)
    weight: Floats  # (group): a factor on the cell's risk
    group: Ints  # (option)
    flow: Ints  # (option)


class Selection:
    """The draws of one year.

    Attributes
    ----------
    multipliers : those of the phases so far, if aligned.
    """

    def __init__(
        self,
        population: Population,
        planner: Planner,
        scale: float,
        aligned: bool,
        baseline: Mapping[Phase, Multipliers] | None,
    ) -> None:
        self.population, self.planner, self.scale = population, planner, scale
        self.aligned, self.baseline = aligned, baseline
        self.index = population.year - population.first_year - 1
        self.plan, self.multipliers = planner.plan(self.index), dict[Phase, Multipliers]()
        self.shape = sexes, cohorts, positions = self.plan.turnover.shape
        bands = np.add.outer(np.arange(sexes) * cohorts, self.plan.cohort)
        self.cell_of = (
            np.add.outer(bands * positions, np.arange(positions)).ravel().astype(np.int32)
        )
        self._members = sparse.csr_array(1.0 * (np.arange(cohorts)[:, None] == self.plan.cohort))

    def draw(self, phase: Phase, relative_risks: Floats | None) -> tuple[Ints, Ints]:
        """Who has the phase's event, and the column of flows that each is bound for."""
        population, flows = self.population, self.planner.phases.drawn[phase]
        risks, chance = (
            self.plan.phases[phase].risks,
            population.chance.of(population.year).of(phase.name),
        )
        risk = flows.by_origin(risks).ravel()
        if not risk.any():
            return np.zeros(0, np.int32), np.zeros(0, np.int64)
        given, cells = self.baseline[phase] if self.baseline else None, self._cells(phase)
        factors, of_risks = self._scaled_risks(cells, relative_risks, given)
        listed = np.minimum(risk * self._oversampling(phase), 1)
        found = shortlist(
            population, KINDS[phase], cells, self.cell_of, listed, factors, chance.key
        )
        groups = self._groups(phase, flows, found, risk / np.maximum(listed, 1e-300))

        if self.aligned:
            persons = self._by_cohort(population.ledger.persons)
            multipliers = solve(groups.options, *targets(self.plan, phase, self.scale, persons))
        else:
            multipliers = given.of_targets if given else np.zeros(target_count(self.shape))
        tilts, events = scaled(groups.options, multipliers)
        prior = np.bincount(groups.group, groups.options.odds, len(groups.cell)) + 1e-300
        tilt = np.bincount(groups.group, groups.options.odds * tilts, len(groups.cell)) / prior
        ranks = np.empty(len(found.rows))
        _rank(found.cells, found.draws, found.effect, risk, groups.weight, tilt, ranks)

        if self.aligned:
            turned = np.flatnonzero(
                self._rounded(phase, groups, events, found, ranks, chance) != (ranks < 1)
            )
            keys = self._keys(found, turned)
            order = np.argsort(keys, kind="stable")
            # The rank is mirrored about 1, which keeps the draws even around their thresholds.
            given = Multipliers(
                multipliers, of_risks, keys[order], 2 * np.log(ranks[turned[order]])
            )
            self.multipliers[phase] = given
            ranks[turned] /= np.exp(2 * np.log(ranks[turned]))
        elif given and len(given.rounded):
            keys = self._keys(found, slice(None))
            place = np.minimum(np.searchsorted(given.rounded, keys), len(given.rounded) - 1)
            turned = np.flatnonzero(given.rounded[place] == keys)
            ranks[turned] /= np.exp(given.of_rounded[place[turned]])
        chosen = np.flatnonzero(
            self._matched(found, ranks, chance) if phase == Phase.UNION else ranks < 1
        )

        rows, flow = found.rows[chosen], np.empty(len(chosen), np.int64)
        draws = chance.of("destination").uniforms(population.people.stream[rows])
        bands = found.cells[chosen] // self.shape[2]
        by_band = risks.reshape(-1, risks.shape[2])
        _choose_flows(
            groups.options.first_option,
            groups.flow,
            tilts,
            by_band,
            bands,
            found.effect[chosen],
            draws,
            flow,
        )
        return rows, flows.column[flow]

    def _by_cohort(self, values: np.ndarray) -> Floats:
        return np.stack([self._members @ of_sex for of_sex in values])

    def _cells(self, phase: Phase) -> Array:
        """A couple's event is drawn on one partner, as on a woman, whatever their sexes."""
        people = self.population.people
        if phase not in OF_COUPLES or not self.population.has_same_sex_couples:
            return people.cell
        shift = (people.couple_sex - people.sex).astype(np.int16) * np.int16(len(self.cell_of) // 2)
        return people.cell + shift.view(np.uint16)

    def _scaled_risks(
        self, cells: Array, relative_risks: Floats | None, given: Multipliers | None
    ) -> tuple[Floats, Floats]:
        """Each row's relative risk, with a mean of 1 in its cell or on the baseline's scale."""
        if relative_risks is None:
            return np.zeros(0), np.zeros(0)
        if given:
            logs = given.of_relative_risks
        else:
            sums, sizes = (np.bincount(cells, w, len(self.cell_of)) for w in (relative_risks, None))
            logs = np.log(np.divide(sizes, sums, out=np.ones(len(sums)), where=sums > 0))
        return relative_risks * np.exp(logs)[cells], logs

    def _oversampling(self, phase: Phase) -> Floats:
        """By a record's cell. A cell with few events lists some more, for its rounding to pick."""
        planned = self.scale * self.plan.phases[phase].drawn.ravel()[self.cell_of] + 1e-100
        times = OVERSAMPLING + 4 * np.sqrt(OVERSAMPLING / planned) + 5 / planned
        everybody = self.planner.meanings.has_role(*LISTED_WHOLE.get(phase, ()))
        return np.where(everybody[self.cell_of % len(everybody)], 1e100, times)

    def _groups(self, phase: Phase, flows: Drawn, found: Shortlist, stands_for: Floats) -> Groups:
        """`stands_for` is the expected events behind a listed person, by a record's cell."""
        size, positions = int(np.prod(self.shape)), self.shape[2]
        persons, risks = self.population.ledger.persons, self.plan.phases[phase].risks
        by_flow = self._by_cohort(risks * persons[..., flows.origin]).reshape(-1, len(flows.origin))
        risk = flows.by_origin(risks)
        expected = self._by_cohort(risk * persons).ravel() + 1e-300
        mean_risk = self._by_cohort(risk**2 * persons).ravel() / expected

        cell = found.effects[:, 0] // CODES
        sums = np.bincount(found.effect + 1, stands_for[found.cells], len(cell) + 1)[1:]
        if phase in OF_COUPLES:  # as they were drawn, whatever their sex
            cell = np.zeros(len(cell) + 1, np.int32)
            cell[found.effect] = self.cell_of[found.cells]
            cell = cell[:-1]
        listed = np.bincount(self.cell_of[found.cells], stands_for[found.cells], size)
        # Those who can have the event bear the risk of those who cannot.
        weight = listed[cell] / np.bincount(cell, sums, size)[cell]

        origin = cell % positions
        counts = np.diff(flows.firsts)[origin]
        group = np.repeat(np.arange(len(cell)), counts)
        flow = (
            flows.firsts[origin][group]
            + np.arange(len(group))
            - (np.cumsum(counts) - counts)[group]
        )
        shares = by_flow[cell[group] // positions, flow] / expected[cell[group]]
        group, flow, shares = group[shares > 0], flow[shares > 0], shares[shares > 0]
        firsts = np.searchsorted(group, np.arange(len(cell) + 1))
        first_change, target, amount, events = changes_in_targets(
            found.effects, group, flow, flows, self.shape, phase
        )
        if phase == Phase.MOVING_OUT:  # of two who share a home, either's move leaves both alone
            weight[group] = weight[group] / np.maximum(events, 1)
            weight *= self._net_of_side_effects(expected.reshape(self.shape)).ravel()[cell]
        chance = np.minimum(mean_risk[cell] * weight, HIGHEST_RISK)
        candidates = expected[cell] * sums / listed[cell] / (mean_risk[cell] + 1e-300) + 1e-300
        odds = shares * (chance / (1 - chance))[group]
        return Groups(
            Options(candidates, firsts, odds, first_change, target, amount),
            cell,
            weight,
            group,
            flow,
        )

    def _net_of_side_effects(self, expected: Floats) -> Floats:
        """Factors on the risk of moving out. The bridge's moves include those whom others free."""
        shares = self.planner.meanings.has_role(LODGER, OTHER)
        side_effects = self.planner.phases.side_effects(self.population.ledger.by_cause)
        more = self._by_cohort(side_effects) / (expected @ shares)
        return 1 + np.clip(more, -1, OVERSAMPLING - 1)[..., None] * shares

    def _rounded(
        self,
        phase: Phase,
        groups: Groups,
        events: Floats,
        found: Shortlist,
        ranks: Floats,
        chance: Chance,
    ) -> Mask:
        """The lowest ranks, in each cell as many as are expected there."""
        # Deaths are rounded by cohort, so that a change of position seldom changes who dies.
        width = self.shape[2] if phase == Phase.DEATH else 1
        size = int(np.prod(self.shape)) // width
        expected = np.bincount(groups.cell[groups.group] // width, events, size).reshape(2, -1)
        draws = chance.of("rounding").generator().random(expected.shape)
        # The offset moves on with the planned events, so that the years' roundings do not add up.
        before = sum(
            self.planner.plan(year).phases[phase].drawn.sum(axis=(1, 2))
            for year in range(self.index)
        )
        offset = self.population.chance.of(phase.name).generator().random() + self.scale * before
        numbers = whole_numbers(expected.astype(float), draws, np.reshape(offset % 1, (-1, 1)))
        return lowest_ranks(self.cell_of[found.cells] // width, ranks, numbers.ravel())

    def _matched(self, found: Shortlist, ranks: Floats, chance: Chance) -> Mask:
        """It takes two: each sex sends the harmonic mean of their numbers to the market."""
        sex = found.cells // (len(self.cell_of) // 2)
        women, men = np.bincount(sex[ranks < 1], minlength=2)
        mean = 2 * women * men / max(women + men, 1) + chance.of("mean").generator().random()
        return ranks < 1 if women == men else lowest_ranks(sex, ranks, np.full(2, int(mean)))

    def _keys(self, found: Shortlist, which: Ints | slice) -> Ints:
        """Numbers by which another run with the same seed knows these persons."""
        streams = self.population.people.stream[found.rows[which]].astype(np.int64)
        return streams * (GONE_CELL + 1) + found.cells[which]


@kernel
def _rank(
    cells: Ints,
    draws: Floats,
    effect: Ints,
    risk: Floats,
    weight: Floats,
    tilt: Floats,
    ranks: Floats,
) -> None:
    for index in range(len(cells)):
        ranks[index], group = np.inf, effect[index]
        if group != NOBODY and draws[index] < 1 and tilt[group] > 0:
            chance = min(risk[cells[index]] * weight[group], HIGHEST_RISK)
            ranks[index] = draws[index] * (1 - chance) / ((1 - draws[index]) * chance * tilt[group])


@kernel
def _choose_flows(
    first_option: Ints,
    flow_of: Ints,
    tilts: Floats,
    risks: Floats,
    bands: Ints,
    groups: Ints,
    draws: Floats,
    flows: Ints,
) -> None:
    """By the risks of the person's sex and age, times the multipliers' factors."""
    for index in range(len(groups)):
        first, last, total = first_option[groups[index]], first_option[groups[index] + 1], 0.0
        for option in range(first, last):
            total += risks[bands[index], flow_of[option]] * tilts[option]
        rest = draws[index] * total
        for option in range(first, last):
            flows[index] = flow_of[option]
            rest -= risks[bands[index], flow_of[option]] * tilts[option]
            if rest < 0:
                break
