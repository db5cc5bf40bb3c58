"""Rates for a population that has no data on transitions: another model's, fitted to its shares.

The fit asks that each cohort should, after one interval, have the shares by position that the next
older one has now. A rate from i to j is the donor's times exp(a[j] - a[i]), where a position's
*attraction* a varies by sex and smoothly by age. Closed consistency derives widowhood, the falls in
parity and the men's side of couples' events, so the fit does not pull on the first two, and
the men follow the women.

Shares tell only net flows. A known total of events is one more target, and gives the rates of that
event one more log factor, their *pace*.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...data.model.model import Model
from ...data.model.options import MacroOptions
from ...data.progress import Progress
from ...data.space import FEMALE, MALE, Floats, Mask
from ...data.states.meanings import (
    ADULT_AGE,
    ALONE,
    CHILD,
    INSTITUTION,
    LONE_PARENT,
    OTHER,
    PARTNER,
)
from ...data.states.templates import grouping
from ..engine import Interval, as_cohorts, exposure, project_interval
from ..links.consequences import Links
from ..links.widowhood import as_flows
from ..projection import Projection, project_scenario
from .calibration import CORRELATION_YEARS
from .coarse_counts import ratio
from .components import Components, births_and_deaths, with_migration, with_vital_rates
from .definitions import under_own_definitions
from .gross_flows import GrossFlows
from .singles import Singles
from .two_sexes import matched_by_age, widowhood

FIT_ROUNDS, LEVEL_ROUNDS = 12, 8
LEAST_GAIN = 0.01  # the share by which a round must change the misfit for another to follow
ATTRACTION_SD = 1.0  # of an attraction, before the fit
TOLERANCE = 0.004  # in the square root of a share, on top of sampling error
PACE_SD = 1.0
TOTAL_TOLERANCE = 0.005  # in the logarithm of a known total
NUDGE = 1e-4  # for derivatives
LONGEST_STEP = 0.7  # in an attraction or a pace, in one round
LATE_BIRTHS = 35  # from this cohort on, births are too few to set the share of mothers
LATE_UNIONS = 50  # and from this one on, new unions are too few to set the share of partners
HIGHEST_MOVE = 0.8  # a year. Faster rates leave the bridge no room within five years.
HIGHEST_RETURN = 0.1  # a year, from an institution. Assumed.
RARE_UNION = 0.005  # a kind that has a smaller share of all couples is entered by nobody
FAINTEST_RATE = 1e-7
# Assumed, so that the fit has something to scale: families join and leave shared households.
LEAST_SHARING = 0.003
# Where widowhood explains all of the donor's rate, this share still counts as separation.
LEAST_SEPARATION = 0.02
VITAL_TOLERANCE = 0.001  # the relative miss in births and in deaths


class Borrowed(NamedTuple):
    """A model with the rates of another, the donor, fitted to its own shares."""

    model: Model  # with the fitted inputs
    unfitted: Projection  # one interval at the donor's transition rates


def borrow_rates(
    model: Model,
    donor: Model,
    components: Sequence[Components],
    records: Floats,
    known: GrossFlows,
    progress: Progress,
) -> Borrowed:
    """`records` is the effective sample size by (sex, age group), or infinite for a census."""
    own = under_own_definitions(model, donor, collapsed_rates(donor, model))
    template = _for_held_positions(model, own)
    first = _extended(model, None, template, components[0], 1)
    recent = _with_recent_fertility(components, first)
    before = _extended(model, None, template, recent, 1)
    pattern = _fitted(
        model, _consistent(template, before), before, recent, records, known, progress
    )
    projection, task = None, "Deaths, births and migration"
    for index, wanted in enumerate(components):
        progress(task, index, len(components))
        projection = _extended(model, projection, pattern, wanted, LEVEL_ROUNDS)
    progress(task, len(components), len(components))
    assert projection is not None
    return Borrowed(projection.model, first)


def collapsed_rates(donor: Model, model: Model) -> Floats:
    """The donor's rates for groups of its positions: their events over their years lived.

    Widowhood is left out, for it follows from the new population's own deaths.
    """
    space, group = model.space, grouping(model.space, donor.positions)
    rates = donor.inputs[0]
    years = project_interval(
        donor.space, as_cohorts(donor.stocks), rates, "exponential"
    ).person_years
    rates = np.maximum(rates - widowhood(donor, rates, years), LEAST_SEPARATION * rates)
    assert model.meanings is not None
    assert donor.meanings is not None
    if model.meanings.by_family:  # the donor's "others" are nearly all single
        other, in_family = donor.meanings.other, donor.meanings.has_role(PARTNER, LONE_PARENT)
        group[other], rates[:, :, in_family, other] = group[donor.meanings.single_with(0)], 0
    weights = (years + 1e-6)[..., None] * group
    weights /= weights.sum(axis=2, keepdims=True) + 1e-300
    flows = np.zeros(space.flow_shape)
    moves = np.einsum("scpg,scpq,qh->scgh", weights, rates[..., donor.space.moves], group)
    flows[..., space.moves] = moves * (1 - np.eye(len(space.positions)))
    flows[..., space.death] = np.einsum("scpg,scp->scg", weights, rates[..., donor.space.death])
    births = rates[..., donor.space.births].sum(axis=-1)
    flows[..., space.births.start] = np.einsum("cpg,scp->scg", weights[FEMALE], births)
    return flows


def _with_recent_fertility(components: Sequence[Components], first: Projection) -> Components:
    """The first interval's components, with the fertility of the one before it.

    That made the jump-off's mothers. Were their share held at a lower or later fertility, first
    births would crowd out the others. The level is by the child-woman ratio, and the ages are the
    first two intervals' carried backwards.
    """
    wanted, following = components[0], components[:2][-1]
    children, women = first.stocks[:, :, 0].sum(axis=(1, 2)), first.stocks[:, FEMALE].sum(axis=2)
    ratios = ratio(children, women @ wanted.fertility[:-1])
    level = float(ratios[0] / ratios[1]) if ratios.all() else 1.0
    shape = wanted.fertility * ratio(wanted.fertility, following.fertility).clip(0.5, 2)
    years = first.intervals[0].person_years[FEMALE].sum(axis=1)
    fertility = shape * level * ratio(years @ wanted.fertility, years @ shape)
    return wanted._replace(fertility=fertility, births=level * wanted.births)


def _for_held_positions(model: Model, flows: Floats) -> Floats:
    """Open the ways that other countries need, and close those into positions nobody holds."""
    space, meanings, flows = model.space, model.meanings, flows.copy()
    assert meanings is not None
    child, other = int(np.flatnonzero(meanings.role == CHILD)[0]), meanings.other
    young = (space.cohorts < ADULT_AGE) & (not meanings.by_family)
    for way in ((child, other), (other, child)):
        flows[:, young, *way] = np.maximum(flows[:, young, *way], LEAST_SHARING)
    # Where the donor has no births at an age, mothers differ as they do at all ages together.
    births = flows[..., space.births.start]
    births += 0.02 * births.mean(axis=1, keepdims=True)
    # Residents return as they came. The donor's mostly go to live alone, and the fit would have to
    # remarry the old to make up for that.
    for resident in np.flatnonzero(meanings.role == INSTITUTION):
        returns = flows[:, :, resident, space.moves]
        came = flows[..., resident] * as_cohorts(model.stocks) * (returns > 0)
        level = np.minimum(returns.sum(axis=-1, keepdims=True), HIGHEST_RETURN)
        returns[...] = level * ratio(came, came.sum(axis=-1, keepdims=True))
    persons, is_partner = model.stocks.sum(axis=(0, 1)), meanings.role == PARTNER
    held = np.where(
        is_partner, np.equal.outer(meanings.union, meanings.union) @ (persons * is_partner), persons
    )
    absent = held <= RARE_UNION * persons[is_partner].sum() * is_partner
    absent &= meanings.has_role(PARTNER, INSTITUTION)
    for position in np.flatnonzero(absent & is_partner):
        # Those who would have formed the absent kind of union form the other.
        twin = is_partner & (meanings.children == meanings.children[position])
        for index in np.flatnonzero(twin & ~absent):
            flows[:, :, ~is_partner, index] += flows[:, :, ~is_partner, position]
    flows[..., space.moves] *= ~np.outer(~absent, absent)
    flows[:, :, absent & (held == 0), space.moves] = 0
    return flows


def _fitted(
    model: Model,
    flows: Floats,
    first: Projection,
    wanted: Components,
    records: Floats,
    known: GrossFlows,
    progress: Progress,
) -> Floats:
    """Take turns at a Gauss-Newton step towards the shares, and at closed consistency.

    The result is a *pattern*: moves without widowhood, and relative risks of births and deaths.
    """
    space = model.space
    start, count = as_cohorts(model.stocks), len(space.positions)
    # Each cohort should come to resemble the age group that it enters.
    entered = np.minimum(np.arange(len(space.cohorts)), len(space.ages) - 1)
    target = _roots(model, model.stocks[:, entered])
    with np.errstate(divide="ignore"):
        precision = (TOLERANCE**2 + 0.5 / records[:, entered]) ** -0.5
    precision *= model.stocks.sum(axis=2)[:, entered] > 0
    distances = np.abs(space.cohorts[:, None] - space.cohorts)
    prior = (
        np.kron(np.linalg.inv(np.exp(-distances / CORRELATION_YEARS)), np.eye(count))
        / ATTRACTION_SD**2
    )
    prior = block_diag(prior, prior, np.eye(len(known.wanted)) / PACE_SD**2)
    borrowed, logs = flows, np.zeros(len(prior))  # the attractions, and then the paces
    projection, interval, pulls = first, first.intervals[0], _Pulls(model, known)
    singles = Singles(model)

    def attracted(flows: Floats, change: Floats) -> Floats:
        flows = pulls.applied(
            flows, change[: start.size].reshape(start.shape), change[start.size :]
        )
        return with_vital_rates(model, singles.tied(flows), interval.person_years, wanted)

    def reached(change: Floats) -> Floats:
        """Each in its tolerances: the shares, and then each cohort's part of the totals."""
        own = attracted(flows, change)
        inputs = own + widowhood(model, own, interval.person_years)
        inputs[..., space.immigrants] = interval.rates[..., space.immigrants]
        lived = project_interval(space, start, inputs, "exponential")
        parts = known.by_cohort(own, lived.person_years) / found[:, None] / TOTAL_TOLERANCE
        return np.append(_roots(model, lived.end) * precision[..., None], parts)

    misfit = np.inf
    for done in range(FIT_ROUNDS):
        progress("Fitting to the shares", done, FIT_ROUNDS)
        found = known.found(projection) + 1e-9 * known.wanted
        misses = np.append(
            (_roots(model, interval.end) - target) * precision[..., None],
            np.log(found / known.wanted) / TOTAL_TOLERANCE,
        )
        before, misfit = misfit, (misses**2).sum()
        if abs(before - misfit) < LEAST_GAIN * misfit:
            break
        flows = _with_shared_births(model, flows, interval)
        jacobian = pulls.jacobian(reached)
        step = -np.linalg.solve(jacobian.T @ jacobian + prior, jacobian.T @ misses + prior @ logs)
        step = step.clip(-LONGEST_STEP, LONGEST_STEP)
        logs += step
        flows = _with_late_unions_following(model, attracted(flows, step), borrowed)
        projection = _extended(model, None, flows, wanted, 1)
        flows, interval = _consistent(flows, projection), projection.intervals[0]
    progress("Fitting to the shares", FIT_ROUNDS, FIT_ROUNDS)
    return flows


class _Pulls:
    """What a change in the attractions and the paces does to the rates.

    Attributes
    ----------
    partners : the shares of each cohort of men by their partners' cohort.
    """

    def __init__(self, model: Model, known: GrossFlows) -> None:
        self._paced = known.moves
        links = Links(model, "exponential")
        self.space, self.meanings, role = model.space, links.meanings, links.meanings.role
        couples = links.at_start(None, as_cohorts(model.stocks)).couples.sum(axis=2).T
        self.partners = ratio(couples, couples.sum(axis=1, keepdims=True))
        self._pooled = _pooled(model)
        self._shared = np.outer(role == PARTNER, role != INSTITUTION)
        self._free = np.ones((len(role), len(role)), dtype=bool)
        self._free[links.parents, links.fallen] = False
        # Fewer residents come of fewer admissions, and not of sending them home again.
        self._free[role == INSTITUTION] = False
        # Separations of known number keep the donor's ages, or they would crowd among the young.
        self._free[known.moves.any(axis=0) & (role != PARTNER)] = False
        self._free = self._free & ~_late_unions(model)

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
        space, meanings, flows = self.space, self.meanings, flows.copy()
        change = np.einsum("scpq,scq->scp", self._pooled, change)
        logs = (change[..., None, :] - change[..., None]) * self._free
        logs += np.tensordot(paces, self._paced, 1)
        # Whoever keeps the children, he separates when she does.
        hers, single = logs[FEMALE].copy(), meanings.has_role(ALONE, LONE_PARENT)
        ends = flows[FEMALE][..., space.moves] * single
        hers[..., single] = ratio((ends * hers).sum(axis=-1), ends.sum(axis=-1))[..., None]
        logs[MALE] = np.where(self._shared, np.tensordot(self.partners, hers, 1), logs[MALE])
        flows[..., space.moves] *= np.exp(logs)
        raised = change[FEMALE][:, meanings.after_birth] - change[FEMALE]
        flows[..., space.births] *= np.exp(raised)[..., None]
        return flows


def _pooled(model: Model) -> Floats:
    """By (sex, cohort, position, position): with which position each is fitted.

    Only younger women's births decide who is a parent. All other parents go with the childless of
    their kind, or the fit would make parents of people who have no children.
    """
    assert model.meanings is not None
    childless = np.arange(len(model.positions))
    for position in np.argsort(model.meanings.children):
        if model.meanings.role[position] != CHILD:
            childless[model.meanings.after_birth[position]] = childless[position]
    apart = np.outer([True, False], model.space.cohorts < LATE_BIRTHS)[..., None, None]
    return np.where(apart, np.eye(len(childless)), np.eye(len(childless))[childless])


def _late_unions(model: Model) -> Mask:
    """By (cohort, origin, destination). They are not fitted.

    The old are more often married than the young will be, and the fit would remarry them for that.
    """
    assert model.meanings is not None
    couple, private = model.meanings.role == PARTNER, model.meanings.role != INSTITUTION
    return (model.space.cohorts >= LATE_UNIONS)[:, None, None] & np.outer(~couple & private, couple)


def _with_late_unions_following(model: Model, flows: Floats, borrowed: Floats) -> Floats:
    """They fall with age as the donor's do, from the level of the last cohort that is fitted.

    After a sudden fall, the few old who seek a partner would find mostly far younger ones.
    """
    moves, flows = model.space.moves, flows.copy()
    last = np.searchsorted(model.space.cohorts, LATE_UNIONS) - 1
    level = ratio(flows[:, last, None, :, moves], borrowed[:, last, None, :, moves])
    flows[..., moves] = np.where(
        _late_unions(model), level * borrowed[..., moves], flows[..., moves]
    )
    return flows


def _roots(model: Model, persons: Floats) -> Floats:
    """The square roots of each cohort's shares, whose sampling errors are all alike."""
    persons = np.einsum("scp,scpq->scq", np.maximum(persons, 0), _pooled(model))
    return np.sqrt(ratio(persons, persons.sum(axis=2, keepdims=True)) + 1e-5)


def _with_shared_births(model: Model, flows: Floats, interval: Interval) -> Floats:
    """Mothers outside a family of their own bear as large a share as OTHR has of the youngest."""
    space, meanings, flows = model.space, model.meanings, flows.copy()
    assert meanings is not None
    shared: Mask = meanings.role == OTHER
    youngest, born = model.stocks[:, 0].sum(axis=0), interval.events[..., space.births]
    born = born.sum(axis=(0, 1, 2))
    odds = [ratio(each[shared].sum(), each[~shared].sum()).clip(1e-3) for each in (youngest, born)]
    flows[:, :, shared, space.births] *= np.clip(odds[0] / odds[1], 0.5, 2)
    return flows


def _extended(
    model: Model, begun: Projection | None, pattern: Floats, wanted: Components, rounds: int
) -> Projection:
    """One more interval under closed consistency, from inputs that have these components.

    Consistency changes the years lived in each position, and keeps only about all of the births
    and deaths that the inputs give in them. Each round allows for what the last one found.
    """
    space = model.space
    start = as_cohorts(begun.stocks[-1] if begun else model.stocks)
    earlier = list(begun.model.inputs) if begun else []
    tables = begun.origin.tables if begun and begun.origin else None
    options = MacroOptions(end=model.year_of(len(earlier) + 1), consistency="closed")
    years = space.step * (start + 1e-6)
    for done in range(7):
        inputs = _with_components(model, pattern, years, wanted)
        lived = project_interval(space, start, inputs, "exponential").person_years
        # Births make the mothers who have the next ones, so full steps can swing for ever.
        years = lived if done < 2 else (years + lived) / 2
    kept = np.ones(2)
    for _ in range(rounds):
        births, deaths = wanted.expected(years) / kept
        inputs = _with_components(
            model, pattern, years, wanted._replace(births=births, deaths=deaths)
        )
        longer = replace(model, inputs=np.stack([*earlier, inputs]))
        projection = project_scenario(longer, options, None, tables=tables, begun=begun)
        interval = projection.intervals[-1]
        found = births_and_deaths(space, interval.events)
        meant = wanted.expected(interval.person_years)
        if np.allclose(found, meant, rtol=VITAL_TOLERANCE):
            break
        years = interval.person_years
        unadjusted = births_and_deaths(space, inputs * exposure(space, years))
        kept = np.where(found > 0, ratio(found, unadjusted), 1)
    return projection


def _consistent(pattern: Floats, projection: Projection) -> Floats:
    """The pattern with the first interval's consistent moves, of which widowhood is no part."""
    model, space, interval = projection.model, projection.space, projection.intervals[0]
    assert model.meanings is not None
    widowed = ratio(projection.widowed[0], interval.person_years)
    own = (interval.rates - as_flows(space, model.meanings, widowed))[..., space.moves]
    pattern = pattern.copy()
    # A rate in a cell that is empty now must stay, for those who come there later.
    happens = interval.events[..., space.moves] * (own > FAINTEST_RATE) > 0
    # Returns are not fitted. Admissions are, but round after round of adjusting would roughen them.
    resident = model.meanings.role == INSTITUTION
    happens &= ~(resident | resident[:, None])
    happens &= ~_late_unions(model)
    pattern[..., space.moves] = np.where(happens, own, pattern[..., space.moves])
    return pattern


def _with_components(model: Model, pattern: Floats, years: Floats, wanted: Components) -> Floats:
    pattern = Singles(model).tied(pattern)
    flows = pattern * model.rules.within_limits
    flows[..., model.space.births] = pattern[..., model.space.births]
    flows = with_vital_rates(model, flows, years, wanted)
    flows = with_migration(model, flows, years, wanted.migration)
    flows = matched_by_age(model, flows, years)
    flows[..., model.space.moves] = np.minimum(flows[..., model.space.moves], HIGHEST_MOVE)
    flows += widowhood(model, flows, years)
    return flows * model.rules.within_limits * (flows > FAINTEST_RATE)
