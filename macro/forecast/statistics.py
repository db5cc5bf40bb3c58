"""What is said of a sample of paths, which lie along the first axis."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...data.space import Floats
from .population import ratio_or_zero
from .quantities import PRECISION


def paths_needed(percent: float) -> int:
    """The whole range of n paths holds one more with the probability (n - 1) / (n + 1)."""
    return math.ceil(round((100 + percent) / (100 - percent), 6))


def describe(values: Floats, intervals: Sequence[float]) -> dict[str, Floats]:
    """The mean, median and coefficient of variation, and the bounds of central intervals.

    An interval for which the paths are too few has no bounds.
    """
    mean = values.mean(axis=0)
    cv = np.sqrt(_variance(values)) / np.where(mean == 0, np.nan, np.abs(mean))
    levels = [0.5 + side * percent / 200 for percent in intervals for side in (-1, 1)]
    # Weibull's ranks: one more path falls between the bounds with just the stated probability.
    median, *bounds = np.quantile(values, [0.5, *levels], axis=0, method="weibull")
    figures = {"mean": mean, "median": median, "cv": cv}
    for percent, lower, upper in zip(intervals, bounds[::2], bounds[1::2], strict=True):
        if len(values) < paths_needed(percent):
            lower[:] = upper[:] = np.nan
        figures[f"lower_{percent:g}"], figures[f"upper_{percent:g}"] = lower, upper
    return figures


def split_variance(paths: Floats, numbers: Callable[[Floats], Floats]) -> dict[str, Floats]:
    """The parts of a quantity's variance that the shares alone and the population alone cause.

    Each is varied with the other at its mean. For one cell this is Alho and Keilman's (2010,
    section 4) formula for the coefficient of variation of a product.
    """
    sizes = paths.sum(axis=-1, keepdims=True, dtype=float)
    mean_size = sizes.mean(axis=0)
    pieces = [slice(first, first + 100) for first in range(0, len(paths), 100)]
    shares = sum(ratio_or_zero(paths[piece], sizes[piece]).sum(axis=0) for piece in pieces)
    mean_shares = ratio_or_zero(np.asarray(shares), (sizes > 0).sum(axis=0))

    def variance(stocks: Callable[[slice], Floats]) -> Floats:
        return _variance(np.concatenate([numbers(stocks(piece)) for piece in pieces]))

    total = variance(lambda piece: paths[piece])
    whole = np.where(total > 0, total, np.nan)
    of_shares = variance(lambda piece: paths[piece] * ratio_or_zero(mean_size, sizes[piece]))
    of_population = variance(lambda piece: mean_shares * sizes[piece])
    return {
        "sd": np.sqrt(total),
        "shares": of_shares / whole,
        "population": of_population / whole,
        "interaction": 1 - (of_shares + of_population) / whole,
    }


def apart_from_noise(values: Floats, intervals: Sequence[float]) -> dict[str, Floats]:
    """Describe values by (path, replicate, cell) as they would be without Monte Carlo noise.

    An analysis of variance parts the rates from the noise. The paths' means are then drawn
    together until they vary only as much as the rates make them.
    """
    means = values.mean(axis=1)
    noise, seen = values.var(axis=1, ddof=1).mean(axis=0), means.var(axis=0, ddof=1)
    rates = np.maximum(seen - noise / values.shape[1], 0)
    centre = means.mean(axis=0)
    shrunk = centre + (means - centre) * np.sqrt(ratio_or_zero(rates, seen))
    return describe(shrunk, intervals) | {"sd_rates": np.sqrt(rates), "sd_noise": np.sqrt(noise)}


def _variance(values: Floats) -> Floats:
    """Zero where the paths differ by rounding only."""
    variance = values.var(axis=0, ddof=1)
    return np.where(variance <= (PRECISION * values.mean(axis=0)) ** 2, 0, variance)
