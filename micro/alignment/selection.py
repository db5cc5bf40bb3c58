"""Who has an event. The modes differ only in where the multipliers come from.

An aligned simulation solves for them, and rounds. A free one sets them to zero. One with a baseline
takes that run's.
"""

from collections.abc import Mapping

import numpy as np

from ...data.space import Floats, Ints, Mask
from ...data.states.meanings import ADULT_AGE, ALONE, CHILD, INSTITUTION, LODGER, OTHER
from ..numerics.chance import Chance
from ..numerics.jit import kernel
from ..population.people import GONE_CELL, NOBODY, Array
from ..population.state import Population
from .groups import Grouping, Groups
from .multipliers import Multipliers
from .phases import ACCOUNTS, KINDS, OF_COUPLES, Phase
from .plan import HIGHEST_RISK, Planner
from .ranking import lowest_ranks, turn_again, turn_to, whole_numbers
from .scaling import scaled, solve
from .shortlist import Shortlist, shortlist
from .targets import target_count, targets

# The shortlist has this many times the planned events, which is the most that odds can be raised.
OVERSAMPLING = 4.0
# It has everybody with these roles: few of them can have the event, or their homes differ greatly.
LISTED_WHOLE = {
    Phase.MOVING_OUT: (LODGER, OTHER),
    Phase.RETURN_HOME: (ALONE, LODGER, OTHER),
    Phase.REUNION: (INSTITUTION,),
}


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
        self.grouping = Grouping(planner.phases, self.plan, population.ledger)
        self.shape, self.cell_of = self.grouping.shape, self.grouping.cell_of

    def draw(self, phase: Phase, relative_risks: Floats | None) -> tuple[Ints, Ints]:
        """Who has the phase's event, and the column of flows that each is bound for."""
        population, flows = self.population, self.planner.phases.drawn[phase]
        risks = self.plan.phases[phase].risks
        risk, chance = flows.by_origin(risks).ravel(), self._chance(phase)
        if not risk.any():
            return np.zeros(0, np.int32), np.zeros(0, np.int64)
        given, cells = self.baseline[phase] if self.baseline else None, self._cells(phase)
        factors, of_risks = self._scaled_risks(cells, relative_risks, given)
        listed = np.minimum(risk * self._oversampling(phase), 1)
        found = shortlist(
            population, KINDS[phase], cells, self.cell_of, listed, factors, chance.key
        )
        groups = self.grouping.groups(phase, found, (risk / (listed + 1e-300))[found.cells])

        if self.aligned:
            multipliers = self._solved(phase, groups)
        else:
            multipliers = given.of_targets if given else np.zeros(target_count(self.shape))
        tilts, events = scaled(groups.options, multipliers)
        prior, tilted = (
            np.bincount(groups.group, groups.options.odds * each, len(groups.cell))
            for each in (1, tilts)
        )
        ranks, tilt = np.empty(len(found.rows)), tilted / (prior + 1e-300)
        _rank(found.cells, found.draws, found.effect, risk, groups.weight, tilt, ranks)

        keys = population.people.stream[found.rows].astype(np.int64) * (GONE_CELL + 1) + found.cells
        if self.aligned:
            winners = self._rounded(phase, groups, events, found, ranks)
            self.multipliers[phase] = Multipliers(
                multipliers, of_risks, *turn_to(winners, ranks, keys)
            )
        elif given:
            turn_again(given.rounded, given.of_rounded, ranks, keys)
        chosen = np.flatnonzero(self._matched(found, ranks) if phase == Phase.UNION else ranks < 1)

        rows, flow = found.rows[chosen], np.empty(len(chosen), np.int64)
        _choose_flows(
            groups.options.first_option,
            groups.flow,
            tilts,
            risks.reshape(-1, risks.shape[2]),
            found.cells[chosen] // self.shape[2],
            found.effect[chosen],
            chance.of("destination").uniforms(population.people.stream[rows]),
            flow,
        )
        return rows, flows.column[flow]

    def _chance(self, phase: Phase) -> Chance:
        return self.population.chance.of(self.population.year).of(phase.name)

    def _solved(self, phase: Phase, groups: Groups) -> Floats:
        ledger, done = self.population.ledger, np.zeros((2, ACCOUNTS))
        if phase == Phase.MOVING_IN and (so_far := ledger.by_cause.get(phase.cause)) is not None:
            # Grown children have just moved in along with their families.
            done[:, 0] = so_far[:, ADULT_AGE:, self.planner.meanings.role == CHILD].sum((1, 2, 3))
        persons = self.grouping.by_cohort(ledger.persons)
        return solve(groups.options, *targets(self.plan, phase, self.scale, persons, done))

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

    def _rounded(
        self,
        phase: Phase,
        groups: Groups,
        events: Floats,
        found: Shortlist,
        ranks: Floats,
    ) -> Mask:
        """The lowest ranks, in each cell as many as are expected there."""
        # Deaths are rounded by cohort, so that a change of position seldom changes who dies.
        width = self.shape[2] if phase == Phase.DEATH else 1
        size = int(np.prod(self.shape)) // width
        expected = np.bincount(groups.cell[groups.group] // width, events, size).reshape(2, -1)
        if phase in (Phase.BIRTH, Phase.DEATH):  # exactly, where the solver stops near enough
            wanted = self.scale * self.plan.phases[phase].events.sum(axis=1, keepdims=True)
            expected = expected * (wanted / np.maximum(expected.sum(axis=1, keepdims=True), 1e-200))
        draws = self._chance(phase).of("rounding").generator().random(expected.shape)
        # The offset moves on with the planned events, so that the years' roundings do not add up.
        before = sum(
            self.planner.plan(year).phases[phase].drawn.sum(axis=(1, 2))
            for year in range(self.index)
        )
        offset = self.population.chance.of(phase.name).generator().random() + self.scale * before
        numbers = whole_numbers(expected.astype(float), draws, np.reshape(offset % 1, (-1, 1)))
        return lowest_ranks(self.cell_of[found.cells] // width, ranks, numbers.ravel())

    def _matched(self, found: Shortlist, ranks: Floats) -> Mask:
        """It takes two: each sex sends the harmonic mean of their numbers to the market."""
        sex = found.cells // (len(self.cell_of) // 2)
        women, men = np.bincount(sex[ranks < 1], minlength=2)
        mean = (
            2 * women * men / max(women + men, 1) + self._chance(Phase.UNION).generator().random()
        )
        return ranks < 1 if women == men else lowest_ranks(sex, ranks, np.full(2, int(mean)))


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
