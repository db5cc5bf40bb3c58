"""What a measure counts in one replicate, and the rows that their sum gives."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...data.space import Floats, Ints
from .references import RUN, Row


def tally(steps: Ints, values: np.ndarray, size: int) -> Floats:
    """By step: the sum of the values, and the number of records. Other steps are left out."""
    kept = (steps >= 0) & (steps < size)
    return np.array([np.bincount(steps[kept], of, size) for of in (values[kept], None)], float)


def distribution(steps: Ints, size: int) -> Floats:
    """As a tally whose means are the steps' shares. The last step is open."""
    counts = np.bincount(np.minimum(steps, size - 1), minlength=size)
    return np.array([counts, np.full(size, len(steps))], float)


def means(group: str, steps: Sequence[int], counts: Floats) -> Iterator[Row]:
    for step, total, records in zip(steps, *counts.tolist(), strict=True):
        if records:
            yield Row(group, step, RUN, total / records, int(records))
