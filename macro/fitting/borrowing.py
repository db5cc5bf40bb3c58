"""Rates for a population that has no data on transitions: another model's, fitted to its shares."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.model.model import Model
from ...data.progress import Progress
from ...data.space import FEMALE, Floats
from ...data.states.meanings import (
    ADULT_AGE,
    CHILD,
    INSTITUTION,
    LONE_PARENT,
    PARTNER,
)
from ...data.states.templates import grouping
from ..engine import as_cohorts, project_interval, transition_probabilities
from ..projection import Projection
from .attractions import Aim, fitted
from .coarse_counts import ratio
from .cohort_flows import cohort_flows
from .components import Components
from .definitions import under_own_definitions
from .extension import extended
from .gross_flows import GrossFlows
from .past_shares import Counts, past_shares
from .pulls import Pulls, by_cohort
from .two_sexes import widowhood

LEVEL_ROUNDS = 8
HIGHEST_RETURN = 0.1  # a year, from an institution. Assumed.
RARE_UNION = 0.005  # a kind that has a smaller share of all couples is entered by nobody
# Assumed, so that the fit has something to scale: families join and leave shared households.
LEAST_SHARING = 0.003
# Where widowhood explains all of the donor's rate, this share still counts as separation.
LEAST_SEPARATION = 0.02


class Borrowed(NamedTuple):
    """A model with the rates of another, the donor, fitted to its own shares."""

    model: Model  # with the fitted inputs
    unfitted: Projection  # one interval at the donor's transition rates
    aim: Floats  # what the first interval's end was fitted to, by (sex, age group, position)


def borrow_rates(
    model: Model,
    donor: Model,
    components: Sequence[Components],
    counts: Counts,
    damping: float,
    known: GrossFlows,
    progress: Progress,
) -> Borrowed:
    """Fit one count so that the shares by age stay, and several so that the cohorts' flows go on.

    `damping` is the part of their trend that is left after a year.
    """
    space = model.space
    own = under_own_definitions(model, donor, collapsed_rates(donor, model))
    template = _for_held_positions(model, own)
    first = extended(model, None, template, components[0], 1)
    recent = _with_recent_fertility(components, first)
    before = extended(model, None, template, recent, 1)
    pulls = Pulls(model, known, cohorts_known=len(counts.years) > 1)
    aim, trend = Aim(model.stocks, counts.records.sum(axis=0), recent), np.zeros_like(model.stocks)
    damping **= space.step
    if len(counts.years) > 1:
        past = past_shares(counts, space.ages, space.step * np.arange(3))
        flows = cohort_flows(_five_year_matrix(before), past)
        aim, trend = aim._replace(persons=flows.after(model.stocks, damping)), flows.trend
    pattern = fitted(model, template, before, aim, pulls, progress)

    projection, task = None, "Deaths, births and migration"
    for index, wanted in enumerate(components):
        progress(task, index, len(components))
        projection = extended(model, projection, pattern, wanted, LEVEL_ROUNDS)
        pattern = pulls.moved(pattern, by_cohort(trend) * damping ** (index + 2))
    progress(task, len(components), len(components))
    assert projection is not None
    return Borrowed(projection.model, first, aim.persons)


def _five_year_matrix(first: Projection) -> Floats:
    """By (sex, the age group that a cohort enters, origin, destination)."""
    space = first.space
    assert first.ageing is not None
    chances = transition_probabilities(space, first.intervals[0].rates, first.method)
    return first.ageing.redirect(chances)[:, :-1, :, space.moves]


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
