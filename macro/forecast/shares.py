"""Random shares on a tree of logit fractions (Alho and Keilman 2010, 3.6)."""

from collections.abc import Sequence

import numpy as np

from ...data.inputs.forecast_errors import Fraction
from ...data.space import Floats
from .population import ratio_or_zero
from .walks import factor_of


def shares_of(stocks: Floats) -> Floats:
    """Each position's share in its age group. An empty group has those of the nearest full one."""
    totals = stocks.sum(axis=-1)
    groups = np.arange(totals.shape[-1])
    distance = np.where(totals[..., None, :] > 0, np.abs(groups[:, None] - groups), np.inf)
    nearest = distance.argmin(axis=-1)[..., None]
    return np.take_along_axis(ratio_or_zero(stocks, totals[..., None]), nearest, axis=-2)


def shifted_shares(shares: Floats, tree: Sequence[Fraction], errors: Sequence[Floats]) -> Floats:
    """Add each fraction's errors to its logit. Shares have positions on the last axis.

    The odds are multiplied instead, which is the same and leaves shares of 0 and 1 as they are.
    Positions that no fraction parts keep their proportions.
    """
    if not tree:
        return shares
    sides = np.array([fraction.part + 2 * fraction.rest for fraction in tree])
    leaves, leaf_of = np.unique(sides, axis=1, return_inverse=True)
    factors = np.ones((leaves.shape[1], *errors[0].shape))
    for fraction, side, error in zip(tree, leaves, errors, strict=True):
        part, rest, odds = shares @ fraction.part, shares @ fraction.rest, factor_of(error)
        of_rest = ratio_or_zero(part + rest, part * odds + rest)
        factors[side == 1] *= of_rest * odds
        factors[side == 2] *= of_rest
    return shares * np.moveaxis(factors, 0, -1)[..., leaf_of.ravel()]
