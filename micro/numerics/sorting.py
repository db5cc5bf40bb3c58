"""Sorting by counting, which is several times faster than by comparing."""

import numpy as np

from ...data.space import Floats, Ints
from .jit import kernel

STEPS = 4096


def by_bucket(buckets: Ints, count: int) -> tuple[Ints, Ints]:
    """A stable argsort of numbers under `count`, and the edges of their buckets in it."""
    order, firsts = np.empty(len(buckets), np.int32), np.zeros(count + 1, np.int64)
    _sort(buckets.astype(np.uint32, copy=False), order, firsts)
    return order, firsts


def in_order(keys: Floats) -> Ints:
    """An argsort of keys in [0, 1] that are random anyway, and so need not be told apart finely."""
    return by_bucket((keys * STEPS).astype(np.int32).view(np.uint32), STEPS + 1)[0]


@kernel
def _sort(buckets: Ints, order: Ints, firsts: Ints) -> None:
    for bucket in buckets:
        firsts[bucket] += 1
    for bucket in range(len(firsts) - 1):
        firsts[bucket + 1] += firsts[bucket]
    for index in range(len(buckets) - 1, -1, -1):
        bucket = buckets[np.uint64(index)]
        firsts[bucket] -= 1
        order[np.uint64(firsts[bucket])] = index
