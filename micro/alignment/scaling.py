"""Logit scaling with many soft targets.

Candidates with one effect form a group, and each flow open to them is an *option*. An option's odds
against no event are its prior odds times exp(multipliers . its changes in the targets). The
multipliers make the expected changes miss each target by its multiplier times its variance. That is
the least change in relative entropy, plus miss^2 / (2 variance) for each target.
"""

from typing import NamedTuple

import numpy as np

from ...data.space import Floats, Ints
from ..numerics.jit import inner, kernel

MOST_STEPS, MOST_DIRECTIONS = 25, 40
LONGEST_STEP, FURTHEST_START = 2.0, 3.0
# A step's *length* is the sum over targets of the squared change, each over its Poisson variance.
# Chance alone gives one for each target, so some hundreds. The last step is at most this long, or
# this much for each event, and leaves about a tenth of that.
NEAR_ENOUGH, NEAR_FOR_EACH, LEFT = 50.0, 0.02, 0.1
RARE = 0.02  # an option's share of its group's events
LARGEST_EXPONENT = 30.0


class Options(NamedTuple):
    """Two nested lists, as in a sparse matrix: each group's options, and each option's changes."""

    candidates: Floats  # (group)
    first_option: Ints  # (group + 1)
    odds: Floats  # (option)
    first_change: Ints  # (option + 1)
    target: Ints  # (change)
    amount: Floats  # (change)


class _Work(NamedTuple):
    """By target."""

    step: Floats
    missed: Floats
    poisson: Floats  # the variance that chance would give the change
    diagonal: Floats  # the curvature that is taken to concern this target alone
    inverse: Floats  # of the preconditioner
    direction: Floats
    curved: Floats


def solve(
    options: Options, wanted: Floats, variances: Floats, start: Floats, near: float = NEAR_ENOUGH
) -> Floats:
    """The multipliers, by Newton's method on the dual. That of a target out of reach is zero."""
    multipliers = start.clip(-FURTHEST_START, FURTHEST_START)
    odds, events = np.empty((2, len(options.odds)))
    work = _Work(*np.empty((7, len(wanted))))
    _solve(options, wanted, variances, near, multipliers, odds, events, work)
    return multipliers


def scaled(options: Options, multipliers: Floats) -> tuple[Floats, Floats]:
    """Each option's odds, and its expected events."""
    odds, events = np.empty((2, len(options.odds)))
    _scale(options, multipliers, odds, events)
    return odds, events


@inner
def _dot(options: Options, option: int, values: Floats) -> float:
    total = 0.0
    for change in range(options.first_change[option], options.first_change[option + 1]):
        total += options.amount[change] * values[options.target[change]]
    return total


@inner
def _add(options: Options, option: int, times: float, totals: Floats) -> None:
    for change in range(options.first_change[option], options.first_change[option + 1]):
        totals[options.target[change]] += times * options.amount[change]


@kernel
def _scale(options: Options, multipliers: Floats, odds: Floats, events: Floats) -> float:
    """Returns the sum of the events."""
    everything = 0.0
    for group in range(len(options.candidates)):
        total = 1.0
        for option in range(options.first_option[group], options.first_option[group + 1]):
            exponent = _dot(options, option, multipliers)
            exponent = min(max(exponent, -LARGEST_EXPONENT), LARGEST_EXPONENT)
            odds[option] = options.odds[option] * np.exp(exponent)
            total += odds[option]
        for option in range(options.first_option[group], options.first_option[group + 1]):
            events[option] = options.candidates[group] / total * odds[option]
            everything += events[option]
    return everything


@kernel
def _solve(
    options: Options,
    wanted: Floats,
    variances: Floats,
    near: float,
    multipliers: Floats,
    odds: Floats,
    events: Floats,
    work: _Work,
) -> int:
    """Each step is found by conjugate gradients, with the diagonal as preconditioner."""
    step, missed, poisson, diagonal, inverse, direction, curved = work
    passes = 0
    for _ in range(MOST_STEPS):
        passes += 1000
        near_enough = min(near, NEAR_FOR_EACH * _scale(options, multipliers, odds, events))
        for target in range(len(wanted)):
            missed[target] = wanted[target] - variances[target] * multipliers[target]
            step[target] = direction[target] = poisson[target] = 0
            diagonal[target] = variances[target]
        _add_up(options, events, work)
        for target in range(len(wanted)):
            in_reach = poisson[target] > 0
            inverse[target] = in_reach / (poisson[target] + variances[target])
            multipliers[target] *= in_reach

        first = before = 0.0
        for done in range(MOST_DIRECTIONS):
            size = length = 0.0
            for target in range(len(wanted)):
                size += missed[target] ** 2 * inverse[target]
                length += (
                    min(abs(missed[target] * inverse[target]), LONGEST_STEP) ** 2 * poisson[target]
                )
            first = first if done else length
            if length <= LEFT * first:
                break
            passes += 1
            kept = size / before if done else 0.0
            for target in range(len(wanted)):
                direction[target] = missed[target] * inverse[target] + kept * direction[target]
                curved[target] = diagonal[target] * direction[target]
            _add_curvature(options, events, direction, odds, curved)
            curvature = 0.0
            for target in range(len(wanted)):
                curvature += direction[target] * curved[target]
            for target in range(len(wanted)):
                step[target] += direction[target] * (size / curvature)
                missed[target] -= curved[target] * (size / curvature)
            before = size
        for target in range(len(wanted)):  # a rare cell must not hold back all the others
            multipliers[target] += min(max(step[target], -LONGEST_STEP), LONGEST_STEP)
        if first <= near_enough:
            break
    return passes


@inner
def _add_up(options: Options, events: Floats, work: _Work) -> None:
    """The options' expected changes. A rare one then counts in the diagonal only, to save time."""
    for group in range(len(options.candidates)):
        first, last, total = options.first_option[group], options.first_option[group + 1], 0.0
        for option in range(first, last):
            total += events[option]
        for option in range(first, last):
            own, is_rare = events[option], events[option] < RARE * total
            for change in range(
                options.first_change[option], options.first_change[option + np.uint32(1)]
            ):
                target, amount = options.target[change], options.amount[change]
                work.missed[target] -= own * amount
                work.poisson[target] += own * amount**2
                if is_rare:
                    work.diagonal[target] += own * amount**2
            events[option] *= not is_rare


@inner
def _add_curvature(
    options: Options, events: Floats, direction: Floats, along: Floats, curved: Floats
) -> None:
    """The covariance of the changes, times a direction. `along` is room, by option."""
    for group in range(len(options.candidates)):
        first, last, mean = options.first_option[group], options.first_option[group + 1], 0.0
        for option in range(first, last):
            if events[option]:
                along[option] = _dot(options, option, direction)
                mean += events[option] * along[option]
        mean /= options.candidates[group]
        for option in range(first, last):
            if events[option]:
                _add(options, option, events[option] * (along[option] - mean), curved)
