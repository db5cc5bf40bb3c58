"""The shares by position five and ten years ago, from counts at any dates.

Each share's logit is a smooth curve in time, seen through the chance variation of a finite
population. Its changes are alike at neighbouring ages and in both sexes, so a cell of few persons
borrows from those around it, and otherwise from the assumption of no change. The estimate is that
Gaussian process's mean given the counts. For a large population it is their cubic spline.
"""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve
from scipy.special import expit

from ...data.space import Floats, Ints, Mask
from .coarse_counts import ratio

SPAN = 15  # years. Of older counts, only the latest can matter.
# Assumed, as standard deviations: a logit's yearly change, and the yearly change in that
SLOPE_SD, BEND_SD = 0.05, 0.01
AGE_CORRELATION_YEARS, SEX_CORRELATION = 15.0, 0.8
SAME_PERSONS = 0.8  # of an age group, a year later
UNKNOWN_LEVEL = 100.0  # a variance
FEWEST_CHANGES, NEAR_YEARS = 5, 4  # to tell what is usual in a yearly series, and in one year of it
UNUSUAL = 2.0  # times the median sum of squares


class Counts(NamedTuple):
    """A population at several dates, of which the last is the jump-off."""

    years: Ints
    persons: Floats  # (date, sex, age group, position)
    records: Floats  # the effective number of persons observed, by (date, sex, age group)
    breaks: tuple[int, ...] = ()  # the first years of new definitions, ascending
    are_samples: bool = False  # drawn anew at each date

    @property
    def eras(self) -> Ints:
        """By date, the number of breaks before it."""
        return np.searchsorted(self.breaks, self.years, side="right")

    @property
    def lasting(self) -> float:
        """The correlation of a cell's chance variation in two years in a row."""
        return 0.0 if self.are_samples else SAME_PERSONS

    def only(self, dates: Mask) -> "Counts":
        return self._replace(
            years=self.years[dates], persons=self.persons[dates], records=self.records[dates]
        )


def dates_in_use(years: list[int]) -> list[int]:
    """Those of the last SPAN years, and the one before if they do not cover them."""
    return years[max(bisect_right(years, years[-1] - SPAN) - 1, 0) :]


def past_shares(counts: Counts, ages: Ints, years_ago: Ints) -> Floats:
    """By (years ago, sex, age group, position), in the jump-off's definitions."""
    logits, noise, half = _logits(counts)
    ago = counts.years[-1] - counts.years
    by_age = np.exp(-np.abs(ages[:, None] - ages) / AGE_CORRELATION_YEARS)
    alike = np.kron([[1, SEX_CORRELATION], [SEX_CORRELATION, 1]], by_age)
    apart = np.eye(len(alike))
    curves = np.kron(_covariance(ago, ago), alike)
    chance = np.kron(counts.lasting ** np.abs(ago[:, None] - ago), apart)
    wanted = np.kron(_covariance(years_ago, ago), alike)

    changes = []
    for position, eras in enumerate(jumps(counts).cumsum(axis=0).T):
        own, sd = (logits - logits[-1])[..., position], noise[..., position]
        levels = np.kron(UNKNOWN_LEVEL * (eras[:, None] == eras), apart)
        weights = solve(curves + levels + chance * np.outer(sd, sd), own.ravel(), assume_a="pos")
        level = (levels[-len(apart) :] @ weights).reshape(own.shape[1:])
        changes.append(level + (wanted @ weights).reshape(-1, *level.shape))
    past = expit(logits[-1] + np.stack(changes, axis=-1)) * (1 + 2 * half) - half
    past = np.maximum(past, 0) * counts.persons.any(axis=0)
    return ratio(past, past.sum(axis=-1, keepdims=True))


def jumps(counts: Counts) -> Mask:
    """By (date, position), whether the step to that count is no part of the trend.

    Every position jumps at a break. But yearly counts tell by themselves: a jump is a change that
    is unusually far from those of the years around it, and at a break any that is further than
    usual.
    """
    is_break = np.diff(counts.eras, prepend=counts.eras[0]) > 0
    found = np.repeat(is_break[:, None], counts.persons.shape[-1], axis=1)
    dates = np.flatnonzero(np.diff(counts.years) == 1) + 1
    if len(dates) < FEWEST_CHANGES:
        return found
    (logits, noise, _), years = _logits(counts), counts.years[dates]
    changes = logits[dates] - logits[dates - 1]
    nearest = np.argsort(np.abs(years[:, None] - years), kind="stable")[:, 1 : NEAR_YEARS + 1]
    surprises = changes - np.median(changes[nearest], axis=1)
    variances = 2 * (1 - counts.lasting) * noise.mean(axis=0) ** 2 + BEND_SD**2
    sizes = (surprises**2 / variances).sum(axis=(1, 2))
    usual = np.maximum(np.median(sizes, axis=0), changes[0, ..., 0].size)  # at least as by chance
    found[dates] = sizes > np.outer(np.where(is_break[dates], 1, UNUSUAL), usual)
    return found


def _logits(counts: Counts) -> tuple[Floats, Floats, Floats]:
    """With their standard errors, and the share of half a person, which keeps them finite."""
    shares = ratio(counts.persons, counts.persons.sum(axis=-1, keepdims=True))
    size = counts.records[..., None]
    half = 0.5 / (size.mean(axis=0) + 1)
    # By the mean share, or a count that is low by chance would weigh less than a high one
    mean = ratio((size * shares).sum(axis=0), size.sum(axis=0))
    noise = np.sqrt(1 / (size * mean + 0.5) + 1 / (size * (1 - mean) + 0.5))
    logits = np.log((shares + half) / (1 - shares + half))
    return logits, np.where(size > 0, noise, UNKNOWN_LEVEL), half


def _covariance(first: Ints, second: Ints) -> Floats:
    """Of the changes since so many years ago: a line, and an integrated random walk."""
    near, far = np.minimum.outer(first, second), np.maximum.outer(first, second)
    return SLOPE_SD**2 * near * far + BEND_SD**2 * near**2 * (3 * far - near) / 6
