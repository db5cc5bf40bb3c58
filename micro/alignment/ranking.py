"""Whole numbers of events, and the persons who have them.

A person's *rank* is the odds of their draw over the odds of their event. Under 1, a free draw gives
them the event. Taking a set number of the lowest ranks instead is Pareto sampling.
"""

import numpy as np

from ...data.space import Floats, Ints, Mask
from ..numerics.jit import kernel
from ..population.people import Array


def whole_numbers(expected: Floats, draws: Floats, offset: Floats) -> Ints:
    """Round by (sex, stratum), and each sex's total from an offset in [0, 1).

    A stratum's own draw decides whether it is rounded up, so that scenarios round alike.
    """
    numbers = np.floor(expected).astype(np.int64)
    rest = expected - numbers
    ranks = draws * (1 - rest) / ((1 - draws) * rest + 1e-300)
    places = np.argsort(np.argsort(ranks, axis=1, kind="stable"), axis=1, kind="stable")
    return numbers + ((places < np.floor(rest.sum(axis=1, keepdims=True) + offset)) & (rest > 0))


def lowest_ranks(strata: Ints, ranks: Floats, numbers: Ints) -> Mask:
    """Each stratum's `numbers` of lowest rank. An infinite rank never wins."""
    ends, winners = np.zeros(len(numbers) + 1, np.int64), np.zeros(len(ranks), dtype=bool)
    sorted_ranks, order = np.empty(len(ranks)), np.empty(len(ranks), np.int32)
    _pick(strata.astype(np.int32, copy=False), ranks, numbers, ends, sorted_ranks, order, winners)
    return winners


def turn_to(winners: Mask, ranks: Floats, keys: Ints) -> tuple[Ints, Floats]:
    """Give just the winners ranks under 1. Returns whose rank changed, and the log of its divisor.

    A rank is mirrored about 1, which keeps the draws even on both sides of their thresholds.
    """
    turned = np.flatnonzero(winners != (ranks < 1))
    turned = turned[np.argsort(keys[turned], kind="stable")]
    logs = 2 * np.log(ranks[turned])
    ranks[turned] /= np.exp(logs)
    return keys[turned], logs


def turn_again(known: Ints, logs: Floats, ranks: Floats, keys: Ints) -> None:
    """Do what `turn_to` did in another run, to those who have the same keys here."""
    if len(known):
        place = np.minimum(np.searchsorted(known, keys), len(known) - 1)
        turned = np.flatnonzero(known[place] == keys)
        ranks[turned] /= np.exp(logs[place[turned]])


@kernel
def _pick(
    strata: Ints,
    given: Floats,
    numbers: Ints,
    ends: Ints,
    ranks: Floats,
    order: Ints,
    winners: Array,
) -> None:
    # A counting sort by stratum, which leaves each one's end in `ends`
    for index in range(len(given)):
        ends[strata[index] + 1] += given[index] < np.inf
    for stratum in range(len(numbers)):
        ends[stratum + 1] += ends[stratum]
    for index in range(len(given)):
        if given[index] < np.inf:
            order[ends[strata[index]]], ranks[ends[strata[index]]] = index, given[index]
            ends[strata[index]] += 1
    for stratum in range(len(numbers)):
        first = ends[stratum - 1] if stratum else 0
        low, high, cut = first, ends[stratum], min(first + numbers[stratum], ends[stratum])
        while low < cut < high:  # Hoare's selection, with Lomuto's partition
            pivot, below = ranks[high - 1], np.uint64(low)
            for place in range(np.uint64(low), np.uint64(high)):
                rank, index = ranks[place], order[place]
                ranks[place], order[place] = ranks[below], order[below]
                ranks[below], order[below] = rank, index
                below += np.uint64(rank < pivot)
            # The pivot came last, and so now stands at `below`.
            if np.int64(below) < cut:
                low = np.int64(below) + 1
            else:
                high = np.int64(below)
        for place in range(first, cut):
            winners[order[place]] = True
