"""The fit of borrowed rates to the shares that each cohort should have after an interval.

A rate from i to j is the donor's times exp(a[j] - a[i]), where a position's *attraction* a varies
by sex and smoothly by age. Closed consistency derives widowhood, the falls in parity and the men's
side of couples' events, so the fit does not pull on the first two, and the men follow the women.

Shares tell only net flows. A known total of events is one more target, and gives the rates of that
event one more log factor, their *pace*.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...data.model.model import Model
from ...data.progress import Progress
from ...data.space import Floats, Mask
from ...data.states.meanings import INSTITUTION, OTHER
from ..engine import Interval, as_cohorts, project_interval
from ..links.widowhood import as_flows
from ..projection import Projection
from .calibration import CORRELATION_YEARS
from .coarse_counts import ratio
from .components import Components, with_vital_rates
from .extension import FAINTEST_RATE, extended
from .pulls import Pulls, by_cohort
from .singles import Singles
from .two_sexes import widowhood

FIT_ROUNDS = 12
LEAST_GAIN = 0.01  # the share by which a round must change the misfit for another to follow
ATTRACTION_SD = 1.0  # of an attraction, before the fit
TOLERANCE = 0.004  # in the square root of a share, on top of sampling error
PACE_SD = 1.0
TOTAL_TOLERANCE = 0.005  # in the logarithm of a known total
LONGEST_STEP = 1.5  # in an attraction or a pace, in one round


class Aim(NamedTuple):
    """What the first interval should give."""

    persons: Floats  # at its end, by (sex, age group, position). Only the shares count.
    records: Floats  # the effective sample size by (sex, age group), or infinite
    components: Components


def fitted(
    model: Model, template: Floats, first: Projection, aim: Aim, pulls: Pulls, progress: Progress
) -> Floats:
    """Take turns at a Gauss-Newton step towards the shares, and at closed consistency.

    `first` is one interval at the template's rates. The result is a *pattern*: moves without
    widowhood, and relative risks of births and deaths.
    """
    space, known, wanted = model.space, pulls.known, aim.components
    start, count = as_cohorts(model.stocks), len(space.positions)
    target = _roots(pulls, by_cohort(aim.persons))
    with np.errstate(divide="ignore"):
        precision = (TOLERANCE**2 + 0.5 / by_cohort(aim.records)) ** -0.5
    precision *= by_cohort(model.stocks.sum(axis=2)) > 0
    distances = np.abs(space.cohorts[:, None] - space.cohorts)
    prior = (
        np.kron(np.linalg.inv(np.exp(-distances / CORRELATION_YEARS)), np.eye(count))
        / ATTRACTION_SD**2
    )
    prior = block_diag(prior, prior, np.eye(len(known.wanted)) / PACE_SD**2)
    flows = borrowed = _consistent(template, first, pulls.unfitted)
    logs = np.zeros(len(prior))  # the attractions, and then the paces
    projection, interval, singles = first, first.intervals[0], Singles(model)

    ageing = first.ageing
    assert ageing is not None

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
        return np.append(_roots(pulls, ageing.moved(lived.end)) * precision[..., None], parts)

    misfit = np.inf
    for done in range(FIT_ROUNDS):
        progress("Fitting to the shares", done, FIT_ROUNDS)
        found = known.found(projection) + 1e-9 * known.wanted
        misses = np.append(
            (_roots(pulls, interval.end) - target) * precision[..., None],
            np.log(found / known.wanted) / TOTAL_TOLERANCE,
        )
        before, misfit = misfit, (misses**2).sum()
        if abs(before - misfit) < LEAST_GAIN * misfit:
            break
        flows = _with_shared_births(model, flows, interval)
        jacobian = pulls.jacobian(reached)
        step = _bounded_step(jacobian.T @ jacobian + prior, jacobian.T @ misses + prior @ logs)
        logs += step
        flows = pulls.with_late_unions_following(attracted(flows, step), borrowed)
        projection = extended(model, None, flows, wanted, 1)
        flows, interval = _consistent(flows, projection, pulls.unfitted), projection.intervals[0]
    progress("Fitting to the shares", FIT_ROUNDS, FIT_ROUNDS)
    return flows


def _bounded_step(curvature: Floats, slope: Floats) -> Floats:
    """Levenberg's. Cutting only the longest short would leave others that were to offset them."""
    values, vectors = np.linalg.eigh(curvature)
    dampings = np.append(0, np.geomspace(0.1, 1e7, 100))[:, None]
    steps = -(slope @ vectors) / (values + dampings) @ vectors.T
    return steps[np.argmax(np.abs(steps).max(axis=1) <= LONGEST_STEP)]


def _roots(pulls: Pulls, persons: Floats) -> Floats:
    """The square roots of each cohort's shares, whose sampling errors are all alike."""
    persons = np.einsum("scp,scpq->scq", np.maximum(persons, 0), pulls.pooled)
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


def _consistent(pattern: Floats, projection: Projection, unfitted: Mask) -> Floats:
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
    happens &= ~unfitted
    pattern[..., space.moves] = np.where(happens, own, pattern[..., space.moves])
    return pattern
