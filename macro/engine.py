"""One interval of a multistate projection (Van Imhoff and Keilman 1991, chapter 4).

Vectors are rows, as in the book. Leading axes, usually (sex, cohort), are batched.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from ..data.space import FEMALE, Floats, Ints, Mask, StateSpace
from ..data.states.settings import Method


class Interval(NamedTuple):
    """What happens to the cohorts. Axes (sex, cohort, position), or those of flows."""

    start: Floats
    rates: Floats
    person_years: Floats
    events: Floats
    end: Floats


@contextmanager
def one_thread() -> Iterator[None]:
    """More threads are no faster here, and would make the last digits depend on their number."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


_thread_pools = cache(ThreadpoolController)  # finding them takes longer than a small projection


def project_interval(space: StateSpace, start: Floats, rates: Floats, method: Method) -> Interval:
    """Project cohorts through one step at constant rates, with entries spread evenly."""
    intensities = intensity_matrix(space, rates)
    entries = rates[..., space.immigrants].copy()
    years = np.empty_like(start)
    years[:, 1:] = person_years(
        intensities[:, 1:], start[:, 1:], entries[:, 1:], space.step, method
    )
    entries[:, 0] += np.einsum("cp,scpq->sq", years[FEMALE, 1:], rates[:, 1:, :, space.births])
    years[:, 0] = person_years(intensities[:, 0], start[:, 0], entries[:, 0], space.step, method)
    events = rates * exposure(space, years)
    end = start + inflow(space, events) - outflow(space, events)
    return Interval(start, rates, years, events, end)


def as_cohorts(stocks: Floats) -> Floats:
    """Stocks by age group as the start of an interval, with an empty newborn cohort in front."""
    return np.concatenate([np.zeros_like(stocks[:, :1]), stocks], axis=1)


def as_age_groups(end: Floats) -> Floats:
    """The end of an interval as stocks. The two oldest cohorts share the open age group."""
    stocks = end[:, :-1].copy()
    stocks[:, -1] += end[:, -1]
    return stocks


def exposure(space: StateSpace, years: Floats) -> Floats:
    """What turns each flow's rate into events: its origin's person-years, or 1 for immigrants."""
    factors = np.repeat(years[..., None], space.immigrants + 1, axis=-1)
    factors[..., space.births] = years[..., FEMALE, None, :, :, None]
    factors[..., space.immigrants] = 1
    return factors


def entrants(space: StateSpace, events: Floats) -> Floats:
    """Immigrants and newborns, by (sex, cohort, position)."""
    entries = events[..., space.immigrants].copy()
    entries[..., 0, :] += events[..., space.births].sum(axis=(-3, -2))
    return entries


def inflow(space: StateSpace, events: Floats) -> Floats:
    moves = events[..., space.moves]
    return entrants(space, events) + moves.sum(axis=-2) - np.einsum("...pp->...p", moves)


def outflow(space: StateSpace, events: Floats) -> Floats:
    stays = np.einsum("...pp->...p", events[..., space.moves])
    return events[..., : space.leaving.stop].sum(axis=-1) - stays


def intensity_matrix(space: StateSpace, rates: Floats) -> Floats:
    """The book's M: rates of moves, with minus the rate of leaving on the diagonal."""
    matrix = rates[..., space.moves].copy()
    np.einsum("...pp->...p", matrix)[...] = -outflow(space, rates)
    return matrix


def person_years(
    intensities: Floats, start: Floats, entries: Floats, step: float, method: Method
) -> Floats:
    """Years lived in each position during the step.

    The years lived up to time t obey z' = z M + start + t entries / step. With t and 1 as two
    more states that system is homogeneous, so one exponential solves it for any M, singular too.
    """
    count = start.shape[-1]
    if method == "linear":  # equation 4.22
        matrix = np.eye(count) - step / 2 * intensities.swapaxes(-1, -2)
        return np.linalg.solve(matrix, step * (start + entries / 2)[..., None])[..., 0]
    size = np.maximum((start + entries).sum(axis=-1, keepdims=True), 1e-300)
    augmented = np.zeros((*start.shape[:-1], count + 2, count + 2))
    augmented[..., :count, :count] = step * intensities
    augmented[..., count, :count] = entries / size
    augmented[..., count + 1, :count] = start / size
    augmented[..., count + 1, count] = 1
    return step * size * np.maximum(expm(augmented)[..., count + 1, :count], 0)


def years_per_person(intensities: Floats, step: float, method: Method) -> Floats:
    """The years that one person lives in the step, by (sex, cohort, first position, position).

    In the newborn cohort that person is born at a uniform moment of the step.
    """
    count = intensities.shape[-1]
    identity = np.eye(count)
    if method == "linear":
        years: Floats = step * np.linalg.inv(identity - step / 2 * intensities)
        years[:, 0] /= 2
        return years
    # For the newborn the exponential is integrated twice, by Van Loan's block matrix.
    augmented = np.tile(np.eye(2 * count, k=-count), (len(intensities), 1, 1))
    augmented[:, :count, :count] = step * intensities[:, 0]
    years = _mean_expm(step * intensities)
    years[:, 0] = _mean_expm(augmented)[:, count:, :count]
    return step * years


def transition_probabilities(space: StateSpace, rates: Floats, method: Method) -> Floats:
    """Where a person is after one step, by (sex, cohort, origin, position or exit).

    The newborn cohort's probabilities run from birth, at a uniform moment, to the step's end.
    """
    intensities, identity = intensity_matrix(space, rates), np.eye(len(space.positions))
    years = years_per_person(intensities, space.step, method)
    probabilities = np.concatenate(
        [identity + years @ intensities, years @ rates[..., space.leaving]], axis=-1
    )
    probabilities[np.abs(probabilities) < 1e-13] = 0
    return probabilities


def expm(matrices: Floats) -> Floats:
    """The exponential of each matrix in a stack, by scaling and squaring.

    SciPy's takes a stack too, but one matrix at a time, which is several times slower here.
    """
    small, halvings = _halved(matrices)
    result = _series(small, _INVERSE_FACTORIALS[:-1])
    for rest in _doublings(halvings):
        part = result[rest]
        result[rest] = part @ part
    return result


def _mean_expm(matrices: Floats) -> Floats:
    """The mean of exp(t M) for t from 0 to 1, for each matrix in a stack."""
    small, halvings = _halved(matrices)
    mean = _series(small, _INVERSE_FACTORIALS[1:])
    whole = small @ mean
    np.einsum("...pp->...p", whole)[...] += 1
    for rest in _doublings(halvings):
        first_half, part = mean[rest], whole[rest]
        mean[rest], whole[rest] = (first_half + first_half @ part) / 2, part @ part
    return mean


def _halved(matrices: Floats) -> tuple[Floats, Ints]:
    """Each matrix at a norm of at most 0.8, and how often it was halved for that."""
    norms = (np.abs(matrices) @ np.ones(matrices.shape[-1])).max(axis=-1)
    halvings = np.ceil(np.log2(np.maximum(norms / 0.8, 1))).astype(int)
    return matrices * np.exp2(-halvings)[..., None, None], halvings


def _doublings(halvings: Ints) -> Iterator[Mask | slice]:
    """In each round, the matrices that are not yet back at their size."""
    for done in range(halvings.max(initial=0)):
        rest = halvings > done
        yield slice(None) if rest.all() else rest


def _series(matrices: Floats, coefficients: Floats) -> Floats:
    """A power series of 16 terms, four at a time. Taylor's leaves 1e-15 at a norm of 0.8."""
    powers = np.empty((4, *matrices.shape))
    powers[0], powers[1] = np.eye(matrices.shape[-1]), matrices
    np.matmul(matrices, matrices, out=powers[2])
    np.matmul(powers[2], matrices, out=powers[3])
    fourth = powers[2] @ powers[2]
    blocks = (coefficients.reshape(4, 4) @ powers.reshape(4, -1)).reshape(powers.shape)
    result: Floats = blocks[3]
    for block in blocks[2::-1]:
        block += np.matmul(result, fourth, out=powers[0])
        result = block
    return result


_INVERSE_FACTORIALS = 1 / np.cumprod([1.0, *range(1, 17)])
