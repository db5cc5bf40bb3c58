"""Steady thin estimates: smooth them over age, and pull them towards a template.

Both work on a rate and its information: the person-years of plain observation that it is worth.
"""

import numpy as np

from ...data.space import Floats
from .people import HIGHEST_RATE

_PENALTIES = 10.0 ** np.arange(3, -1.6, -0.5)
# A slight pull towards a level, without which events at one end would tilt the line for ever.
_SLOPE_PENALTY = 0.02


def smoothed(rate: Floats, information: Floats, distinct: float) -> tuple[Floats, Floats]:
    """Along axis 1. Cohorts without information are left as they are."""
    rate, information = rate.copy(), information.copy()
    observed = ((rate * information).sum(axis=1) > 1e-3) & ((information > 0).sum(axis=1) > 2)
    for sex, origin, destination in np.argwhere(observed):
        rates, years = rate[sex, :, origin, destination], information[sex, :, origin, destination]
        known = np.flatnonzero(years)
        span = slice(known[0], known[-1] + 1)
        exposure = distinct * years[span]
        curve, variance = _whittaker(rates[span] * exposure, exposure)
        rates[known] = np.minimum(curve[known - known[0]], HIGHEST_RATE)
        # A curve that is near 0 must not seem to rest on more person-years than there are.
        years[known] = np.minimum(1 / (curve * variance)[known - known[0]], exposure.sum())
    return rate, information


def _whittaker(events: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """Poisson rates whose logarithms' second differences are penalized, and those logs' variances.

    The penalty is the one under which the events are likeliest, by Laplace's approximation.
    """
    identity = np.eye(len(events))
    bends, slopes = np.diff(identity, 2, axis=0), np.diff(identity, axis=0)
    penalty = _PENALTIES[:, None, None] * (bends.T @ bends) + _SLOPE_PENALTY * (slopes.T @ slopes)
    logs = np.full((len(penalty), len(events)), np.log(events.sum() / exposure.sum()))
    for _ in range(200):
        expected = exposure * np.exp(logs)
        curvature = penalty + expected[:, :, None] * identity
        pull = (penalty @ logs[..., None])[..., 0]
        step = np.linalg.solve(curvature, (events - expected - pull)[..., None])[..., 0]
        if (largest := np.abs(step).max(axis=1, keepdims=True)).max() < 1e-7:
            break
        logs += step / np.maximum(largest / 2, 1)
    fit = (events * logs - expected - logs * pull / 2).sum(axis=1)
    # The level is free, so the prior's determinant is that of the rest.
    prior = np.linalg.slogdet(penalty + 1 / len(events))[1]
    best = np.argmax(fit + (prior - np.linalg.slogdet(curvature)[1]) / 2)
    return np.exp(np.maximum(logs[best], -100)), np.linalg.inv(curvature[best]).diagonal()


def shrunk(
    rate: Floats, information: Floats, template: Floats, events: float
) -> tuple[Floats, Floats, Floats]:
    """The rates, their information and the data's share in it, under a gamma prior.

    The template counts as this many events. Where its rate is 0, it counts for nothing.
    """
    prior = events / np.where(template > 0, template, np.inf)
    both = information + prior
    share = information / np.where(both > 0, both, np.inf)
    return share * rate + (1 - share) * template, both, share
