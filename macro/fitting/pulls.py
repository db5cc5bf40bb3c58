"""What a change in the positions' attractions, and in the paces of events, does to the rates."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag

from ...data.model.model import Model
from ...data.space import FEMALE, MALE, Floats, Ints
from ...data.states.meanings import (
    ALONE,
    CHILD,
    INSTITUTION,
    LONE_PARENT,
    PARTNER,
    Meanings,
)
from ..engine import as_cohorts
from ..links.consequences import Links
from .coarse_counts import ratio
from .gross_flows import GrossFlows

NUDGE = 1e-4  # for derivatives
# One count cannot tell age from cohort. So from the first of these cohorts on, births are too few
# to set the share of mothers, and from the second, new unions are too few to set that of partners.
LATE_BIRTHS, LATE_UNIONS = 35, 50
LAST_BIRTHS, LAST_UNIONS = 45, 65  # the same, where the cohorts' own changes are known
# From then on, shares change by who dies. Assumed: populations differ a fifth as much in their
# positions' relative risks of death as in their rates of moving.
PULL_ON_DEATHS = 0.2


def by_cohort(values: Floats) -> Floats:
    """From (sex, age group, ...) to the cohorts that enter each. The two oldest share the last."""
    return np.concatenate([values, values[:, -1:]], axis=1)


class Pulls:
    """With `cohorts_known`, repeated counts have told age from cohort, and more can be fitted.

    Attributes
    ----------
    partners : the shares of each cohort of men by their partners' cohort.
    pooled : by (sex, cohort, position, position), with which position each is fitted.
    unfitted : the late unions, by (cohort, origin, destination). Where more of the old are married
        than the borrowed rates leave, the fit would remarry them for that.
    """

    def __init__(self, model: Model, known: GrossFlows, *, cohorts_known: bool) -> None:
        self.known, self._paced = known, known.moves
        links = Links(model, "exponential")
        self.space, self.meanings, role = model.space, links.meanings, links.meanings.role
        cohorts, positions = self.space.cohorts, np.arange(len(role))
        couples = links.at_start(None, as_cohorts(model.stocks)).couples.sum(axis=2).T
        self.partners = ratio(couples, couples.sum(axis=1, keepdims=True))
        self._bears = cohorts < (LAST_BIRTHS if cohorts_known else LATE_BIRTHS)
        # With one count, all parents but the younger mothers go with the childless of their kind,
        # or the fit would make parents of people who have no children.
        apart = np.outer([True, False], self._bears)[..., None, None] | cohorts_known
        same = np.eye(len(role))
        self.pooled = np.where(apart, same, same[_childless(self.meanings)])
        self._pulling = (
            _with_own_children(self.meanings)
            if cohorts_known
            else np.tile(positions, (len(role), 1))
        )
        is_late = cohorts >= (LAST_UNIONS if cohorts_known else LATE_UNIONS)
        self._last_to_unite = np.count_nonzero(~is_late) - 1
        self._on_deaths = PULL_ON_DEATHS * cohorts_known * is_late[:, None]
        unites = np.outer((role != PARTNER) & (role != INSTITUTION), role == PARTNER)
        self.unfitted = is_late[:, None, None] & unites
        self._shared = np.outer(role == PARTNER, role != INSTITUTION)
        self._free = np.ones((len(role), len(role)), dtype=bool)
        self._free[links.parents, links.fallen] = False
        # Fewer residents come of fewer admissions, and not of sending them home again.
        self._free[role == INSTITUTION] = False
        # Separations of known number keep the donor's ages, or they would crowd among the young.
        self._free[known.moves.any(axis=0) & np.outer(role == PARTNER, role != PARTNER)] = False
        self._free = self._free & ~self.unfitted

    def jacobian(self, reached: Callable[[Floats], Floats]) -> Floats:
        """Of the shares and the totals, by the attractions and the paces.

        Cohorts hardly affect one another, so one run gives a derivative for them all.
        """
        shape, paces = self.space.flow_shape[:3], len(self._paced)
        (_, cohorts, count), size = shape, int(np.prod(shape))
        of_all_ages = np.eye(2 * count).reshape(-1, 2, 1, count).repeat(cohorts, axis=2)
        nudges = NUDGE * block_diag(of_all_ages.reshape(2 * count, size), np.eye(paces))
        base = reached(0 * nudges[0])
        slopes = np.stack([reached(nudge) - base for nudge in nudges], axis=-1) / NUDGE
        shares, totals = slopes[:size], slopes[size:].reshape(paces, cohorts, len(nudges))
        # By (sex, the attraction's sex, cohort, the attraction's cohort)
        sources = np.tile(np.eye(cohorts), (2, 2, 1, 1))
        sources[MALE, FEMALE] = self.partners
        of_shares = shares[:, : 2 * count].reshape(*shape, 2, count)
        of_shares = np.einsum("scptq,stcd->scptdq", of_shares, sources)
        of_totals = totals[..., : 2 * count].reshape(paces, cohorts, 2, count).swapaxes(1, 2)
        return np.block(
            [
                [of_shares.reshape(size, size), shares[:, 2 * count :]],
                [of_totals.reshape(paces, size), totals[..., 2 * count :].sum(axis=1)],
            ]
        )

    def applied(self, flows: Floats, change: Floats, paces: Floats) -> Floats:
        """The moves and the relative risks after a change by (sex, cohort, position)."""
        change = np.einsum("scpq,scq->scp", self.pooled, change)
        flows = self.moved(flows, change, np.tensordot(paces, self._paced, 1))
        flows[..., self.space.death] *= np.exp(-change * self._on_deaths)
        raised = change[FEMALE][:, self.meanings.after_birth] - change[FEMALE]
        flows[..., self.space.births] *= np.exp(raised * self._bears[:, None])[..., None]
        return flows

    def moved(self, flows: Floats, change: Floats, paces: Floats | float = 0.0) -> Floats:
        """The moves alone."""
        space, meanings, flows = self.space, self.meanings, flows.copy()
        logs = (change[..., self._pulling] - change[..., None]) * self._free + paces
        # Whoever keeps the children, he separates when she does.
        hers, single = logs[FEMALE].copy(), meanings.has_role(ALONE, LONE_PARENT)
        ends = flows[FEMALE][..., space.moves] * single
        hers[..., single] = ratio((ends * hers).sum(axis=-1), ends.sum(axis=-1))[..., None]
        logs[MALE] = np.where(self._shared, np.tensordot(self.partners, hers, 1), logs[MALE])
        flows[..., space.moves] *= np.exp(logs)
        return flows

    def with_late_unions_following(self, flows: Floats, borrowed: Floats) -> Floats:
        """They fall with age as the donor's do, from the level of the last cohort that is fitted.

        After a sudden fall, the few old who seek a partner would find mostly far younger ones.
        """
        moves, last, flows = self.space.moves, self._last_to_unite, flows.copy()
        level = ratio(flows[:, last, None, :, moves], borrowed[:, last, None, :, moves])
        flows[..., moves] = np.where(self.unfitted, level * borrowed[..., moves], flows[..., moves])
        return flows


def _childless(meanings: Meanings) -> Ints:
    """By position, that of the same kind without children."""
    childless = np.arange(len(meanings.role))
    for position in np.argsort(meanings.children):
        if meanings.role[position] != CHILD:
            childless[meanings.after_birth[position]] = childless[position]
    return childless


def _with_own_children(meanings: Meanings) -> Ints:
    """By (origin, destination), the position of the destination's kind with the origin's children.

    Its attraction pulls on the move. So parents and the childless may differ in how they live, but
    no move is made more common because it turns the one into the other.
    """
    positions = np.arange(len(meanings.role))
    is_adult = meanings.has_role(ALONE, PARTNER, LONE_PARENT)
    by_children = [_childless(meanings)]
    for _ in range(meanings.children.max()):
        by_children.append(meanings.after_birth[by_children[-1]])
    is_silent = meanings.open_ended & (meanings.children == 0)
    return np.where(
        np.outer(~is_silent, is_adult), np.array(by_children)[meanings.children], positions
    )
