"""Candidates with the same effect are one group, so the problem does not grow with their number."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data.space import Floats, Ints
from ...data.states.meanings import LODGER, OTHER
from ..events.effects import CODES
from ..population.ledger import Ledger
from .phases import OF_COUPLES, Phase, Phases
from .plan import HIGHEST_RISK, YearPlan
from .scaling import Options
from .shortlist import Shortlist
from .targets import changes_in_targets


class Groups(NamedTuple):
    options: Options
    cell: Ints  # (group): the candidate's own, by (sex, cohort, position)
    weight: Floats  # (group): a factor on the cell's risk
    group: Ints  # (option)
    flow: Ints  # (option)


class Grouping:
    """One year's.

    Attributes
    ----------
    shape : that of the targets' cells, (sex, cohort, position).
    cell_of : the flat index into it, by a record's cell.
    """

    def __init__(self, phases: Phases, plan: YearPlan, ledger: Ledger) -> None:
        self.phases, self.plan, self.ledger = phases, plan, ledger
        self.shape = sexes, cohorts, positions = plan.turnover.shape
        bands = np.add.outer(np.arange(sexes) * cohorts, plan.cohort)
        cell_of = np.add.outer(bands * positions, np.arange(positions))
        self.cell_of = cell_of.ravel().astype(np.int32)
        self._members = sparse.csr_array(1.0 * (np.arange(cohorts)[:, None] == plan.cohort))

    def by_cohort(self, values: np.ndarray) -> Floats:
        """From (sex, age, ...) to (sex, cohort, ...)."""
        return np.stack([self._members @ of_sex for of_sex in values])

    def groups(self, phase: Phase, found: Shortlist, stands_for: Floats) -> Groups:
        """`stands_for` is the expected events behind each listed person."""
        flows, risks = self.phases.drawn[phase], self.plan.phases[phase].risks
        persons, risk = self.ledger.persons, flows.by_origin(risks)
        by_flow = self.by_cohort(risks * persons[..., flows.origin]).reshape(-1, len(flows.origin))
        expected = self.by_cohort(risk * persons).ravel() + 1e-300
        mean_risk = self.by_cohort(risk**2 * persons).ravel() / expected

        cell, own = found.effects[:, 0] // CODES, self.cell_of[found.cells]
        if phase in OF_COUPLES:  # as they were drawn, whatever their sex
            cell[found.effect[found.effect >= 0]] = own[found.effect >= 0]
        sums = np.bincount(found.effect + 1, stands_for, len(cell) + 1)[1:]
        listed = np.bincount(own, stands_for, len(expected))[cell]
        # Those who can have the event bear the risk of those who cannot.
        weight = listed / np.bincount(cell, sums)[cell]

        band, origin = np.divmod(cell, self.shape[2])
        counts = np.diff(flows.firsts)[origin]
        group = np.repeat(np.arange(len(cell)), counts)
        flow = np.arange(len(group)) + (flows.firsts[origin] - np.cumsum(counts) + counts)[group]
        shares = by_flow[band[group], flow] / expected[cell[group]]
        group, flow, shares = group[shares > 0], flow[shares > 0], shares[shares > 0]
        first_change, target, amount, events = changes_in_targets(
            found.effects, group, flow, flows, self.shape, phase
        )
        if phase == Phase.MOVING_OUT:  # of two who share a home, either's move leaves both alone
            weight[group] = weight[group] / np.maximum(events, 1)
            weight *= self._net_of_side_effects(expected.reshape(self.shape)).ravel()[cell]

        chance = np.minimum(mean_risk[cell] * weight, HIGHEST_RISK)
        candidates = expected[cell] * sums / listed / (mean_risk[cell] + 1e-300) + 1e-300
        firsts = np.searchsorted(group, np.arange(len(cell) + 1))
        odds = shares * (chance / (1 - chance))[group]
        options = Options(candidates, firsts, odds, first_change, target, amount)
        return Groups(options, cell, weight, group, flow)

    def _net_of_side_effects(self, expected: Floats) -> Floats:
        """Factors on the risk of moving out. The bridge's moves include those whom others free."""
        shares = self.phases.meanings.has_role(LODGER, OTHER)
        more = self.by_cohort(self.phases.side_effects(self.ledger.by_cause)) / (expected @ shares)
        return 1 + np.maximum(more, -1)[..., None] * shares
