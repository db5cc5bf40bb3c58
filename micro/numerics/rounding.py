"""Whole numbers from expected ones."""

import numpy as np

from ...data.space import Floats, Ints


def round_in_order(expected: Floats, offset: Floats | float) -> Ints:
    """Systematic rounding along the last axis, from an offset drawn from [0, 1).

    Each cell is rounded up or down without bias, and so is the sum of every run of cells.
    """
    reached = np.floor(np.cumsum(expected, axis=-1) + offset + 1e-9).astype(np.int64)
    reached[..., 1:] -= reached[..., :-1].copy()
    return reached * (expected > 0)


def round_table(
    expected: Floats, generator: np.random.Generator, owed: Floats | None = None
) -> Ints:
    """Round persons by (sex, age, position), keeping the totals by position and, nearly, by age.

    Both sexes start from the same offsets, so equal totals of partners stay equal. `owed` is what
    earlier roundings left by (sex, age). It is made up for, and brought up to date.
    """
    counts = np.zeros(expected.shape, np.int64)
    owed = np.zeros(expected.shape[:2]) if owed is None else owed
    later = expected.sum(axis=2)
    for position in np.argsort(expected.sum(axis=(0, 1)), kind="stable"):
        column, offset = expected[..., position], generator.random()
        if not column.any():
            continue
        # Each position makes up its part of what the smaller ones left owing at each age.
        wanted = np.maximum(column + owed * column / np.maximum(later, 1e-12), 1e-6 * column)
        wanted *= column.sum(axis=1, keepdims=True) / np.maximum(
            wanted.sum(axis=1)[:, None], 1e-300
        )
        counts[..., position] = round_in_order(wanted, offset)
        owed += column - counts[..., position]
        later = later - column
    return counts
