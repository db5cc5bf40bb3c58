"""Pair two sides by their buckets, without scoring any pair of persons."""

from typing import NamedTuple

import numpy as np

from ...data.space import Floats, Ints
from ..numerics.jit import inner, kernel
from ..numerics.sorting import by_bucket

MOST_ROUNDS = 400
# What staying unpaired is worth beside an affinity of 1.
SLACK = 1e-5


class Affinity(NamedTuple):
    """Weights by (left, right), which multiply. A side's bucket is its flat (kind, age)."""

    by_age: Floats
    by_kind: Floats = np.ones((1, 1))


class _Side(NamedTuple):
    """The buckets that have members."""

    bucket: Ints
    free: Ints  # how many
    end: Ints  # where they end in `members`
    members: Ints  # by bucket


def pair(
    left: Ints, right: Ints, affinity: Affinity, generator: np.random.Generator
) -> tuple[Ints, Ints]:
    """From each member's bucket to the indices of the pairs. Some of either side may be left over.

    The first members of a left bucket get the right side's low buckets. So members in a random
    order pair at random.
    """
    if not len(left) or not len(right):
        return np.zeros(0, np.int32), np.zeros(0, np.int32)
    sides = _side(left), _side(right)
    rows, columns = len(sides[0].bucket), len(sides[1].bucket)
    plan, turned = np.empty((rows, columns), np.float32), np.empty((columns, rows), np.float32)
    _sinkhorn(*sides, affinity, plan, turned, np.empty((5, max(rows, columns)), np.float32))
    pairs, work = np.empty((2, min(len(left), len(right))), np.int32), np.empty((2, columns))
    order, draws = generator.permutation(rows), generator.random((rows, 4))
    count = _allot(plan, *sides, order, draws, work, pairs)
    return pairs[0, :count], pairs[1, :count]


def _side(buckets: Ints) -> _Side:
    members, firsts = by_bucket(buckets, int(buckets.max()) + 1)
    sizes = firsts[1:] - firsts[:-1]
    used = sizes.nonzero()[0]
    return _Side(used, sizes[used], firsts[1:][used], members)


@kernel
def _sinkhorn(
    left: _Side, right: _Side, affinity: Affinity, plan: Floats, turned: Floats, work: Floats
) -> None:
    """Expected pairs by (left bucket, right bucket): the affinity, fitted to both margins."""
    (rows, columns), (left_ages, right_ages) = plan.shape, affinity.by_age.shape
    for column in range(columns):
        his_kind, his_age = divmod(right.bucket[column], right_ages)
        for row in range(rows):
            kind = np.uint32(left.bucket[row]) // np.uint32(left_ages)
            by_age = affinity.by_age[left.bucket[row] - kind * left_ages, his_age]
            plan[row, column] = turned[column, row] = by_age * affinity.by_kind[kind, his_kind]

    size = len(left.members) + len(right.members)
    of_left, of_right, reach = work[0, :rows], work[1, :columns], work[2]
    left_shares, right_shares = work[3, :rows], work[4, :columns]
    for row in range(rows):
        left_shares[row], of_left[row] = left.free[row] / size, 1
    for column in range(columns):
        right_shares[column] = right.free[column] / size
        of_right[column] = np.sqrt(right_shares[column])
    missed = np.inf
    for done in range(MOST_ROUNDS + 1):
        is_last = size * missed < 1 + 2e-4 * size or done == MOST_ROUNDS
        _refit(turned, of_right, left_shares, of_left, reach, done > 1 and not is_last)
        if is_last:
            break
        missed = _refit(plan, of_left, right_shares, of_right, reach, done > 1)
    for row in range(rows):
        for column in range(columns):
            plan[row, column] *= size * of_left[row] * of_right[column]


@inner
def _refit(
    affinity: Floats, others: Floats, shares: Floats, own: Floats, reach: Floats, further: bool
) -> float:
    """Fit the columns' factors to their shares, and return by how much those were missed.

    Going `further`, by three quarters of the step, takes a fifth of the rounds (over-relaxation).
    """
    for column in range(len(own)):
        reach[column] = 0
    for row in range(len(others)):
        other = others[row]
        for column in range(len(own)):
            reach[column] += other * affinity[row, column]
    one, missed = np.float32(1), 0.0
    for column in range(len(own)):
        fitted = shares[column] / (reach[column] + np.float32(SLACK))
        reach[column] *= abs(fitted - own[column])
        root = np.sqrt(min(max(fitted / own[column], np.float32(0.25)), np.float32(4)))
        own[column] = fitted * (root * np.sqrt(root) if further else one)
    for column in range(len(own)):
        missed += reach[column]
    return missed


@kernel
def _allot(
    plan: Floats, left: _Side, right: _Side, order: Ints, draws: Floats, work: Floats, pairs: Ints
) -> int:
    """Round the plan, one left bucket at a time, against what is still free on the right.

    Returns the number of pairs.
    """
    count, expected, weights = 0, work[0], work[1]  # the plan would leave `expected` free
    for other in range(len(expected)):
        expected[other] = right.free[other]
    for bucket in order:
        planned = 0.0
        for other in range(len(expected)):
            planned += plan[bucket, other]
        wanted = min(int(planned + draws[bucket, 0]), left.free[bucket])
        for attempt in range(1, draws.shape[1]):
            if wanted == 0:
                break
            total = 0.0
            for other in range(len(expected)):
                weights[other] = plan[bucket, other] * right.free[other] / expected[other]
            for weight in weights:
                total += weight
            if total < 1e-12:
                break
            reached, factor = draws[bucket, attempt], wanted / total
            for other in range(len(expected)):
                reached += factor * weights[other]
                if reached >= 1:
                    for _ in range(min(int(reached), right.free[other], wanted)):
                        pairs[0, count] = _take(left, bucket)
                        pairs[1, count] = _take(right, other)
                        count, wanted = count + 1, wanted - 1
                    reached -= int(reached)
        for other in range(len(expected)):
            expected[other] = max(expected[other] - plan[bucket, other], 1e-3)
    return count


@inner
def _take(side: _Side, bucket: int) -> int:
    side.free[bucket] -= 1
    return side.members[side.end[bucket] - side.free[bucket] - 1]
