"""Whole numbers from expected ones."""

from typing import NamedTuple

import numpy as np

from ...data.space import Floats, Ints


def round_in_order(expected: Floats, offset: Floats | float) -> Ints:
    """Systematic rounding along the last axis, from an offset drawn from [0, 1).

    Each cell is rounded up or down without bias, and so is the sum of every run of cells.
    """
    reached = np.floor(np.cumsum(expected, axis=-1) + offset + 1e-9).astype(np.int64)
    reached[..., 1:] -= reached[..., :-1].copy()
    return reached * (expected > 0)


class Remainders(NamedTuple):
    """What one rounding of a table leaves for the next, so that their errors do not add up."""

    owed: Floats  # (sex, age)
    offsets: Floats  # (sex, position)

    @classmethod
    def drawn(cls, shape: tuple[int, ...], generator: np.random.Generator) -> "Remainders":
        """Both sexes start from the same offsets, so equal totals of partners stay equal."""
        return cls(np.zeros(shape[:2]), np.tile(generator.random(shape[2]), (shape[0], 1)))


def round_table(expected: Floats, remainders: Remainders) -> Ints:
    """Round persons by (sex, age, position), keeping the totals by position and, nearly, by age."""
    counts, (owed, offsets) = np.zeros(expected.shape, np.int64), remainders
    later = expected.sum(axis=2)
    for position in np.argsort(expected.sum(axis=(0, 1)), kind="stable"):
        column = expected[..., position]
        if not column.any():
            continue
        # Each position makes up its part of what the smaller ones left owing at each age.
        wanted = np.maximum(column + owed * column / np.maximum(later, 1e-12), 1e-6 * column)
        wanted *= column.sum(axis=1, keepdims=True) / np.maximum(
            wanted.sum(axis=1)[:, None], 1e-300
        )
        counts[..., position] = round_in_order(wanted, offsets[:, position, None])
        owed += column - counts[..., position]
        later = later - column
    offsets[...] = (offsets + expected.sum(axis=1)) % 1
    return counts
