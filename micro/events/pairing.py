"""Pair two sides by their buckets, without scoring any pair of persons."""

from collections.abc import Callable

import numpy as np

from ...data.space import Floats, Ints
from ..numerics.jit import kernel

Affinity = Callable[[Ints, Ints], Floats]

MOST_ROUNDS = 400
# What staying unpaired is worth beside an affinity of 1.
SLACK = 1e-5


def pair(
    buckets: tuple[Ints, Ints],
    ranks: tuple[Floats, Floats],
    affinity: Affinity,
    generator: np.random.Generator,
) -> tuple[Ints, Ints]:
    """The indices of the pairs' left and right members. Some of either side may be left over.

    Parameters
    ----------
    buckets : each member's bucket, a small number.
    ranks : in [0, 1), the members' order within a bucket. Left members of low rank get the
        right side's low buckets; random ranks pair at random.
    affinity : a weight for each pair of buckets, from a column of left ones and a row of right.
    """
    if not len(buckets[0]) or not len(buckets[1]):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    sizes = [np.bincount(side) for side in buckets]
    left, right = (np.flatnonzero(size) for size in sizes)
    left_sizes, right_sizes = sizes[0][left], sizes[1][right]
    plan = _sinkhorn(left_sizes, right_sizes, affinity(left[:, None], right[None, :]))

    mates = np.full(len(buckets[0]), -1)
    _allot(
        plan,
        (np.cumsum(left_sizes), left_sizes.copy()),
        (np.cumsum(right_sizes), right_sizes.copy()),
        right_sizes.astype(float),
        generator.permutation(len(left)),
        generator.random((len(left), 4)),
        mates,
    )
    left_order, right_order = (_in_order(*side) for side in zip(buckets, ranks, strict=True))
    paired = mates >= 0
    return left_order[paired], right_order[mates[paired]]


def _in_order(buckets: Ints, ranks: Floats) -> Ints:
    """Like argsort by bucket and rank, but sorting plain numbers is several times faster."""
    index_bits = len(buckets).bit_length()
    rank_bits = min(63 - index_bits - int(buckets.max()).bit_length(), 50)
    keys = (
        buckets.astype(np.int64) << rank_bits | (ranks * 2.0**rank_bits).astype(np.int64)
    ) << index_bits
    keys |= np.arange(len(keys))
    keys.sort()
    return (keys & (1 << index_bits) - 1).astype(np.int32)


def _sinkhorn(left_sizes: Ints, right_sizes: Ints, affinity: Floats) -> Floats:
    """Expected pairs by (left bucket, right bucket): the affinity, fitted to both margins."""
    size = left_sizes.sum() + right_sizes.sum()
    left_shares, right_shares = left_sizes / size, right_sizes / size
    right = np.sqrt(right_shares)
    for _ in range(MOST_ROUNDS // 10):
        for _ in range(10):
            left = left_shares / (affinity @ right + SLACK)
            reach = left @ affinity
            paired, right = right * reach, right_shares / (reach + SLACK)
        if size * np.abs(right * reach - paired).sum() < 1 + 2e-4 * size:
            break
    left = left_shares / (affinity @ right + SLACK)
    return np.ascontiguousarray((size * left)[:, None] * affinity * right)


@kernel
def _allot(
    plan: Floats,
    left: tuple[Ints, Ints],
    right: tuple[Ints, Ints],
    expected: Floats,
    order: Ints,
    draws: Floats,
    mates: Ints,
) -> None:
    """Round the plan, one left bucket at a time, against what is still free on the right.

    `left` and `right` hold where each bucket ends among the sorted members, and how many are free.
    `expected` is how many the plan would leave free on the right.
    """
    (left_end, left_free), (right_end, right_free) = left, right
    for bucket in order:
        planned = 0.0
        for other in range(len(expected)):
            planned += plan[bucket, other]
        wanted = min(int(planned + draws[bucket, 0]), left_free[bucket])
        for attempt in range(1, draws.shape[1]):
            total = 0.0
            for other in range(len(expected)):
                total += plan[bucket, other] * right_free[other] / expected[other]
            if wanted == 0 or total < 1e-12:
                break
            reached, factor = draws[bucket, attempt], wanted / total
            for other in range(len(expected)):
                reached += factor * plan[bucket, other] * right_free[other] / expected[other]
                if reached >= 1:
                    for _ in range(min(int(reached), right_free[other], wanted)):
                        member = left_end[bucket] - left_free[bucket]
                        mates[member] = right_end[other] - right_free[other]
                        left_free[bucket] -= 1
                        right_free[other] -= 1
                        wanted -= 1
                    reached -= int(reached)
        for other in range(len(expected)):
            expected[other] = max(expected[other] - plan[bucket, other], 1e-3)
