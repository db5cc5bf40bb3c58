"""Whole numbers from expected ones."""

import numpy as np

from ...data.space import Floats, Ints


def round_in_order(expected: Floats, offset: Floats | float) -> Ints:
    """Systematic rounding along the last axis, from an offset drawn from [0, 1).

    Each cell is rounded up or down without bias, and so is the sum of every run of cells.
    """
    reached = np.floor(np.cumsum(expected, axis=-1) + offset + 1e-9).astype(np.int64)
    return np.diff(reached, axis=-1, prepend=0) * (expected > 0)


def round_table(expected: Floats, generator: np.random.Generator) -> Ints:
    """Round persons by (sex, age, position), keeping the totals by position and, nearly, by age.

    Both sexes start from the same offsets, so equal totals of partners stay equal.
    """
    counts = np.zeros(expected.shape, np.int64)
    owed = np.zeros(expected.shape[:2])
    later = expected.sum(axis=2)
    for position in np.argsort(expected.sum(axis=(0, 1)), kind="stable"):
        column = expected[..., position]
        # Each position makes up its part of what the smaller ones left owing at each age.
        wanted = np.maximum(column + owed * column / np.maximum(later, 1e-12), 1e-6 * column)
        wanted *= column.sum(axis=1, keepdims=True) / np.maximum(
            wanted.sum(axis=1)[:, None], 1e-300
        )
        counts[..., position] = round_in_order(wanted, generator.random())
        owed += column - counts[..., position]
        later = later - column
    return counts


def fill(weights: Floats, limits: Floats, totals: Floats, axis: int) -> Floats:
    """Share out totals along an axis in proportion to weights, with no cell above its limit."""
    totals = np.maximum(totals, 0)
    full = np.zeros(weights.shape, dtype=bool)
    for _ in range(6):
        free = np.where(full, 0, weights)
        rest = np.maximum(totals - (limits * full).sum(axis, keepdims=True), 0)
        shares = free * (rest / np.maximum(free.sum(axis, keepdims=True), 1e-200))
        over = shares > limits
        if not over.any():
            break
        full |= over
    return np.where(full, limits, shares)
