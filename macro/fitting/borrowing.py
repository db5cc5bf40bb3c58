"""Rates for a population that has no data on transitions: another model's, fitted to its shares.

The fit asks that each cohort should, after one interval, have the shares by position that the next
older one has now. A rate from i to j is the donor's times exp(a[j] - a[i]), where a position's
*attraction* a varies by sex and smoothly by age.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...data.model.model import Model
from ...data.model.options import MacroOptions
from ...data.progress import Progress
from ...data.space import FEMALE, Floats, Mask
from ...data.states.meanings import ADULT_AGE, CHILD, INSTITUTION, OTHER, PARTNER
from ...data.states.templates import INSTITUTION_AGE, grouping
from ..engine import Interval, as_age_groups, as_cohorts, project_interval
from ..projection import project_model
from .calibration import CORRELATION_YEARS
from .coarse_counts import ratio
from .components import Components, births_and_deaths, with_migration, with_vital_rates
from .two_sexes import matched_by_age, widowhood

FIT_ROUNDS, LEVEL_ROUNDS = 10, 8
ATTRACTION_SD = 0.7  # of an attraction, before the fit
TOLERANCE = 0.004  # in the square root of a share, on top of sampling error
LONGEST_STEP = 0.7
HIGHEST_MOVE = 0.8  # a year. Faster rates leave the bridge no room within five years.
FAINTEST_RATE = 1e-7
# Assumed, so that the fit has something to scale: families join and leave shared households.
LEAST_SHARING = 0.003
# Where widowhood explains all of the donor's rate, this share still counts as separation.
LEAST_SEPARATION = 0.02
VITAL_TOLERANCE = 0.002  # the relative miss in births and in deaths


class Borrowed(NamedTuple):
    """A model with the rates of another, the donor, fitted to its own shares."""

    model: Model  # with the fitted inputs and lingering
    unfitted: Floats  # stocks after one interval at the donor's transition rates


class _Settled(NamedTuple):
    """A round of the fit, after its rates were made consistent."""

    pattern: Floats  # consistent moves without widowhood, and relative risks of births and deaths
    inputs: Floats
    interval: Interval
    model: Model  # with the lingering at which they settled


def borrow_rates(
    model: Model,
    donor: Model,
    components: Sequence[Components],
    records: Floats,
    progress: Progress,
) -> Borrowed:
    """`records` is the effective sample size by (sex, age group), or infinite for a census."""
    template = _for_held_positions(model, collapsed_rates(donor, model))
    unfitted = _settled(model, model.stocks, template, components[0], 1).interval
    fitted, _, _, model = _fitted(model, template, components[0], records, progress)
    stocks, inputs, task = model.stocks, [], "Deaths, births and migration"
    for index, wanted in enumerate(components):
        progress(task, index, len(components))
        settled = _settled(model, stocks, fitted, wanted, LEVEL_ROUNDS)
        inputs.append(settled.inputs)
        stocks = as_age_groups(np.maximum(settled.interval.end, 0))
    progress(task, len(components), len(components))
    before = as_age_groups(np.maximum(unfitted.end, 0))
    return Borrowed(replace(model, inputs=np.stack(inputs)), before)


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
    weights = (years + 1e-6)[..., None] * group
    weights /= weights.sum(axis=2, keepdims=True)
    flows = np.zeros(space.flow_shape)
    moves = np.einsum("scpg,scpq,qh->scgh", weights, rates[..., donor.space.moves], group)
    flows[..., space.moves] = moves * (1 - np.eye(len(space.positions)))
    flows[..., space.death] = np.einsum("scpg,scp->scg", weights, rates[..., donor.space.death])
    births = rates[..., donor.space.births].sum(axis=-1)
    flows[..., space.births.start] = np.einsum("cpg,scp->scg", weights[FEMALE], births)
    return flows


def _for_held_positions(model: Model, flows: Floats) -> Floats:
    """Open the ways that other countries need, and close those into positions nobody holds."""
    space, meanings, flows = model.space, model.meanings, flows.copy()
    assert meanings is not None
    child, other = (int(np.flatnonzero(meanings.role == role)[0]) for role in (CHILD, OTHER))
    young = space.cohorts < ADULT_AGE
    for way in ((child, other), (other, child)):
        flows[:, young, *way] = np.maximum(flows[:, young, *way], LEAST_SHARING)
    # The donor admits nobody to an institution in the cohort that reaches its lowest age.
    first, residents = INSTITUTION_AGE // space.step, np.flatnonzero(meanings.role == INSTITUTION)
    flows[:, first][..., residents] = flows[:, first + 1][..., residents] / 4
    # Where the donor has no births at an age, mothers differ as they do at all ages together.
    births = flows[..., space.births.start]
    births += 0.02 * births.mean(axis=1, keepdims=True)
    held = model.stocks.sum(axis=(0, 1)) > 0
    for union in np.unique(meanings.union[meanings.role == PARTNER]):
        couples = (meanings.role == PARTNER) & (meanings.union == union)
        held[couples] = held[couples].any()
    absent = ~held & meanings.has_role(PARTNER, INSTITUTION)
    for position in np.flatnonzero(absent & (meanings.role == PARTNER)):
        # Those who would have formed the absent kind of union form the other.
        twin = (meanings.role == PARTNER) & (meanings.children == meanings.children[position])
        single = ~meanings.has_role(PARTNER)
        for index in np.flatnonzero(twin & ~absent):
            flows[:, :, single, index] += flows[:, :, single, position]
    flows[..., np.flatnonzero(absent)] = 0
    flows[:, :, absent, space.moves] = 0
    return flows


def _fitted(
    model: Model, template: Floats, wanted: Components, records: Floats, progress: Progress
) -> _Settled:
    """Take turns at a Gauss-Newton step towards the shares, and at closed consistency."""
    space = model.space
    start, count = as_cohorts(model.stocks), len(space.positions)
    # Each cohort should come to resemble the age group that it enters.
    entered = np.minimum(np.arange(len(space.cohorts)), len(space.ages) - 1)
    target = _roots(model.stocks)[:, entered]
    with np.errstate(divide="ignore"):
        precision = (TOLERANCE**2 + 0.5 / records[:, entered]) ** -0.5
    precision *= model.stocks.sum(axis=2)[:, entered] > 0
    distances = np.abs(space.cohorts[:, None] - space.cohorts)
    prior = (
        np.kron(np.linalg.inv(np.exp(-distances / CORRELATION_YEARS)), np.eye(count))
        / ATTRACTION_SD**2
    )
    attraction = np.zeros(start.shape)
    flows, _, interval, _ = _settled(model, model.stocks, template, wanted, 1)

    def attracted(flows: Floats, change: Floats) -> Floats:
        assert model.meanings is not None
        flows = flows.copy()
        pull = change[..., None, :] - change[..., None]
        # Fewer residents come of fewer admissions, and not of sending them home again.
        pull[..., model.meanings.role == INSTITUTION, :] = 0
        flows[..., space.moves] *= np.exp(pull)
        raised = change[FEMALE][:, model.meanings.after_birth] - change[FEMALE]
        flows[..., space.births] *= np.exp(raised)[..., None]
        return with_vital_rates(model, flows, interval.person_years, wanted)

    def reached(flows: Floats) -> Floats:
        inputs = flows + widowhood(model, flows, interval.person_years)
        inputs[..., space.immigrants] = interval.rates[..., space.immigrants]
        return _roots(project_interval(space, start, inputs, "exponential").end)

    for done in range(FIT_ROUNDS):
        progress("Fitting to the shares", done, FIT_ROUNDS)
        flows = _with_shared_births(model, flows, interval)
        misses = (_roots(interval.end) - target) * precision[..., None]
        base = reached(attracted(flows, 0 * attraction))
        # Cohorts hardly affect one another, so one run gives a derivative for them all.
        nudges = [np.broadcast_to(1e-4 * unit, start.shape) for unit in np.eye(count)]
        slopes = np.stack([reached(attracted(flows, nudge)) - base for nudge in nudges], axis=-1)
        slopes *= 1e4 * precision[..., None, None]
        step = np.zeros_like(attraction)
        for sex in range(2):
            jacobian = block_diag(*slopes[sex])
            gradient = jacobian.T @ misses[sex].ravel() + prior @ attraction[sex].ravel()
            step[sex].flat = -np.linalg.solve(jacobian.T @ jacobian + prior, gradient)
        step /= np.maximum(np.abs(step).max(axis=2, keepdims=True) / LONGEST_STEP, 1)
        attraction += step
        settled = _settled(model, model.stocks, attracted(flows, step), wanted, 1)
        flows, interval = settled.pattern, settled.interval
    progress("Fitting to the shares", FIT_ROUNDS, FIT_ROUNDS)
    return settled


def _roots(persons: Floats) -> Floats:
    """The square roots of the shares by position, whose sampling errors are all alike."""
    persons = np.maximum(persons, 0)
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


def _settled(
    model: Model,
    stocks: Floats,
    pattern: Floats,
    wanted: Components,
    rounds: int,
) -> _Settled:
    """Inputs with these components, and their interval under closed consistency.

    Consistency moves deaths and births too. Each round puts them back and keeps its other changes.
    """
    space, start, pattern = model.space, as_cohorts(stocks), pattern.copy()
    options = MacroOptions(end=model.start + space.step, consistency="closed")
    years = space.step * (start + 1e-6)
    for done in range(7):
        inputs = _with_components(model, pattern, years, wanted)
        lived = project_interval(space, start, inputs, "exponential").person_years
        # Births make the mothers who have the next ones, so full steps can swing for ever.
        years = lived if done < 2 else (years + lived) / 2
    for _ in range(rounds):
        inputs = _with_components(model, pattern, years, wanted)
        one_interval = replace(model, stocks=stocks, inputs=inputs[None])
        interval = project_model(one_interval, options).intervals[0]
        # A rate in a cell that is empty now must stay, for those who come there later.
        change = np.where(interval.events > 0, ratio(interval.rates, inputs), 1)
        moves = np.minimum(pattern[..., space.moves], HIGHEST_MOVE)
        pattern[..., space.moves] = moves * change[..., space.moves]
        lived = interval.person_years
        years = (years + lived) / 2
        found, meant = births_and_deaths(space, interval.events), wanted.expected(lived)
        if np.allclose(found, meant, rtol=VITAL_TOLERANCE):
            break
    return _Settled(pattern, inputs, interval, model)


def _with_components(model: Model, pattern: Floats, years: Floats, wanted: Components) -> Floats:
    flows = pattern * model.rules.within_limits
    flows[..., model.space.births] = pattern[..., model.space.births]
    flows = with_vital_rates(model, flows, years, wanted)
    flows = with_migration(model, flows, years, wanted.migration)
    flows = matched_by_age(model, flows, years)
    flows[..., model.space.moves] = np.minimum(flows[..., model.space.moves], HIGHEST_MOVE)
    flows += widowhood(model, flows, years)
    return flows * model.rules.within_limits * (flows > FAINTEST_RATE)
