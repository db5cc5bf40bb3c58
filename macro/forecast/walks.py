"""Errors that grow with time and are correlated between the sexes and over age."""

import zlib
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ...data.inputs.forecast_errors import Walk
from ...data.space import Floats, Ints

# Paths are drawn so many at a time, and so do not depend on how many are asked for.
PATHS_PER_BLOCK = 100


class RandomStreams(NamedTuple):
    """The random numbers of one block of paths."""

    seed: int
    block: int

    def stream(self, purpose: str) -> np.random.Generator:
        key = self.block, zlib.crc32(purpose.encode())
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


def draw_walk(walk: Walk, stream: np.random.Generator, years: int, ages: Ints) -> Floats:
    """The error after 0 to `years` years, by (year, path, sex, age group).

    After h years, a random walk's error is sd * sqrt(h + h**2 / drift_years) times Student's t
    (Christiansen and Keilman 2013, 3.5). Here that holds for whole paths: each has its own
    error in the drift, and its own in sd.
    """
    shape = PATHS_PER_BLOCK, 2, len(ages)
    rank = 1 - stream.random(PATHS_PER_BLOCK)
    normal = stream.standard_normal(((years + 1) * PATHS_PER_BLOCK, 2 * len(ages)))
    errors = (normal @ _root_of(walk, ages).T).reshape(years + 1, *shape)
    drift = errors[0] / np.sqrt(walk.drift_years)
    errors[0] = 0
    for year in range(1, years + 1):
        errors[year] += walk.persistence * errors[year - 1] + drift

    scale = np.broadcast_to(walk.sd, shape).astype(float)
    freedom = np.broadcast_to(walk.degrees_of_freedom, shape[1:])
    for value in np.unique(freedom[np.isfinite(freedom)]):
        scale[:, freedom == value] *= np.sqrt(value / chdtri(value, rank))[:, None]
    return errors * scale


def interval_errors(walk: Walk, stream: np.random.Generator, count: int, cohorts: Ints) -> Floats:
    """The mean error in each interval's years, by (interval, path, sex, cohort)."""
    step = int(cohorts[1] - cohorts[0])
    errors = draw_walk(walk, stream, count * step, cohorts)[1:]
    return errors.reshape(count, step, *errors.shape[1:]).mean(axis=1)


def factor_of(log_error: Floats) -> Floats:
    """The exponential, kept finite under the longest tails."""
    return np.exp(np.clip(log_error, -20, 20))


def sd_of_mean(walk: Walk, weights: Floats, ages: Ints) -> Floats:
    """The part of a cell's sd that is left in a mean with weights by (..., sex, age group)."""
    flat = weights.reshape(*weights.shape[:-2], -1)
    shares = flat / np.maximum(flat.sum(axis=-1, keepdims=True), 1e-300)
    return np.linalg.norm(shares @ _root_of(walk, ages), axis=-1)


def correlation_root(sexes: float, neighbours: float, groups: int) -> Floats:
    """The Cholesky factor of the correlations among the cells (sex, age group)."""
    return np.kron(_autoregressive_root(sexes, 2), _autoregressive_root(neighbours, groups))


def _root_of(walk: Walk, ages: Ints) -> Floats:
    neighbours = walk.age_correlation ** ((ages[1] - ages[0]) / 5)
    return correlation_root(walk.sex_correlation, neighbours, len(ages))


def _autoregressive_root(correlation: float, size: int) -> Floats:
    """The Cholesky factor of an AR(1) correlation matrix, which exists for 1 and -1 too."""
    lag = np.subtract.outer(np.arange(size), np.arange(size))
    root = np.tril(float(correlation) ** np.abs(lag))
    root[:, 1:] *= np.sqrt(1 - correlation**2)
    return root
