"""Whole numbers of events, and the persons who have them.

A person's *rank* is the odds of their draw over the odds of their event. Under 1, a free draw gives
them the event. Taking a set number of the lowest ranks instead is Pareto sampling.
"""

from typing import NamedTuple

import numpy as np

from ...data.space import Floats, Ints
from ..numerics.jit import inner, kernel


def whole_numbers(expected: Floats, draws: Floats, offset: Floats) -> Ints:
    """Round by (sex, stratum), and each sex's total from an offset in [0, 1).

    A stratum's own draw decides whether it is rounded up, so that scenarios round alike.
    """
    numbers = expected.astype(np.int64)
    rest = expected - numbers
    with np.errstate(divide="ignore", over="ignore"):
        ranks = (draws + 1e-100) * (1 - rest) / ((1 - draws) * rest)
    sexes = np.arange(len(rest), dtype=np.uint16).repeat(rest.shape[1])
    turn(sexes, ranks.ravel(), rest.sum(axis=1) + offset.ravel())
    return numbers + (ranks < 1)


def turn(strata: Ints, ranks: Floats, numbers: Ints | Floats) -> tuple[Ints, Floats]:
    """Leave each stratum its `numbers` of ranks under 1, by turning those nearest to 1.

    A rank is mirrored about 1, which keeps the draws even on both sides of their thresholds. An
    infinite one never wins. Returns whose rank changed, and the log of its divisor.
    """
    lacking = numbers.astype(np.int64)
    room = len(ranks) + int(lacking.sum())
    heaps = _Heaps(np.empty(room), np.empty(room, np.int64), np.empty(len(numbers) + 1, np.int64))
    count = _turn(strata, ranks, lacking, np.empty((2, len(numbers))), heaps)
    return heaps.candidate[:count], heaps.distance[:count].copy()


def turn_again(known: Ints, logs: Floats, ranks: Floats, keys: Ints) -> None:
    """Do what `turn` did in another run, to those who have the same keys here."""
    if len(known):
        order = known.argsort()
        place = order[np.minimum(known[order].searchsorted(keys), len(known) - 1)]
        turned = np.flatnonzero(known[place] == keys)
        ranks[turned] /= np.exp(logs[place[turned]])


class _Heaps(NamedTuple):
    """For each stratum the nearest so far, the furthest of them on top."""

    distance: Floats
    candidate: Ints
    first: Ints  # (stratum + 1)


@kernel
def _turn(strata: Ints, ranks: Floats, lacking: Ints, windows: Floats, heaps: _Heaps) -> int:
    """`windows` hold the ranks between which a stratum's heap has use for one.

    In the end the heaps' arrays begin with those who were turned, and their logs.
    """
    for index in range(len(ranks)):
        lacking[strata[index]] -= ranks[index] < 1
    low, high, heaps.first[0] = windows[0], windows[1], 0
    for stratum in range(len(lacking)):
        low[stratum] = 0 if lacking[stratum] < 0 else 1
        high[stratum] = np.inf if lacking[stratum] > 0 else 1
        heaps.first[stratum + 1] = heaps.first[stratum] + abs(lacking[stratum])
    for place in range(heaps.first[-1]):
        heaps.distance[place] = np.inf
    for index in range(len(ranks)):
        own, rank = strata[index], ranks[index]
        if max(low[own] - rank, rank - high[own]) < 0:  # in one test, which seldom holds
            first, sign = heaps.first[own], 1 if lacking[own] > 0 else -1
            _replace_top(heaps, first, abs(lacking[own]), sign * rank, index)
            windows[int(sign > 0), own] = sign * heaps.distance[first]
    count = 0
    for place in range(heaps.first[-1]):
        if heaps.distance[place] < np.inf:
            heaps.candidate[count] = turned = heaps.candidate[place]
            heaps.distance[count] = 2 * np.log(ranks[turned])
            ranks[turned], count = 1 / ranks[turned], count + 1
    return count


@inner
def _replace_top(heaps: _Heaps, first: int, size: int, distance: float, index: int) -> None:
    distances, indices, place = heaps.distance[first:], heaps.candidate[first:], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += distances[min(child + 1, size - 1)] > distances[child]
        if distances[child] <= distance:
            break
        distances[place], indices[place], place = distances[child], indices[child], child
    distances[place], indices[place] = distance, index
