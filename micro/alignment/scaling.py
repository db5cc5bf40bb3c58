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
LONGEST_STEP = 1.0
# The last step moves at most this share of the events.
NEAR_ENOUGH = 1e-3
LARGEST_EXPONENT = 30.0


class Options(NamedTuple):
    """Two nested lists, as in a sparse matrix: each group's options, and each option's changes."""

    candidates: Floats  # (group)
    first_option: Ints  # (group + 1)
    odds: Floats  # (option)
    first_change: Ints  # (option + 1)
    target: Ints  # (change)
    amount: Floats  # (change)


def solve(options: Options, wanted: Floats, variances: Floats) -> Floats:
    """The multipliers, by Newton's method on the dual. That of a target out of reach is zero."""
    multipliers, work = np.zeros(len(wanted)), np.empty((5, len(wanted)))
    wanted = wanted * (np.bincount(options.target, minlength=len(wanted)) > 0)
    events = scaled(options, multipliers)[1]
    for _ in range(MOST_STEPS):
        _newton_step(options, events, wanted - variances * multipliers, variances, work)
        # A rare cell must not hold back the step of all the others.
        multipliers += np.clip(work[0], -LONGEST_STEP, LONGEST_STEP)
        before, events = events, scaled(options, multipliers)[1]
        if np.abs(events - before).sum() <= NEAR_ENOUGH * events.sum():
            break
    return multipliers


def scaled(options: Options, multipliers: Floats) -> tuple[Floats, Floats]:
    """Each option's factor on its odds, and its expected events."""
    factors, events = np.empty((2, len(options.odds)))
    _scale(options, multipliers, factors, events)
    return factors, events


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
def _scale(options: Options, multipliers: Floats, factors: Floats, events: Floats) -> None:
    for group in range(len(options.candidates)):
        total = 1.0
        for option in range(options.first_option[group], options.first_option[group + 1]):
            exponent = _dot(options, option, multipliers)
            factors[option] = np.exp(min(max(exponent, -LARGEST_EXPONENT), LARGEST_EXPONENT))
            total += options.odds[option] * factors[option]
        for option in range(options.first_option[group], options.first_option[group + 1]):
            events[option] = (
                options.candidates[group] * options.odds[option] * factors[option] / total
            )


@kernel
def _newton_step(
    options: Options, events: Floats, wanted: Floats, variances: Floats, work: Floats
) -> None:
    """Leave the step in work[0], by conjugate gradients with the diagonal as preconditioner."""
    step, residual, diagonal, direction, curved = work[0], work[1], work[2], work[3], work[4]
    for target in range(len(wanted)):
        step[target], direction[target] = 0, 0
        residual[target], diagonal[target] = wanted[target], variances[target]
    for option in range(len(events)):
        _add(options, option, -events[option], residual)
        for change in range(options.first_change[option], options.first_change[option + 1]):
            diagonal[options.target[change]] += events[option] * options.amount[change] ** 2

    first = before = 0.0
    for done in range(MOST_DIRECTIONS):
        size = 0.0
        for target in range(len(wanted)):
            size += residual[target] ** 2 / diagonal[target]
        first = max(first, size)
        if size <= 1e-4 * first:
            return
        for target in range(len(wanted)):
            kept = direction[target] * size / before if done else 0.0
            direction[target] = residual[target] / diagonal[target] + kept
            curved[target] = variances[target] * direction[target]
        for group in range(len(options.candidates)):
            mean = 0.0
            if options.first_option[group + 1] == options.first_option[group] + 1:
                option = options.first_option[group]
                free = events[option] * (1 - events[option] / options.candidates[group])
                _add(options, option, free * _dot(options, option, direction), curved)
                continue
            for option in range(options.first_option[group], options.first_option[group + 1]):
                mean += (
                    events[option] * _dot(options, option, direction) / options.candidates[group]
                )
            for option in range(options.first_option[group], options.first_option[group + 1]):
                _add(
                    options,
                    option,
                    events[option] * (_dot(options, option, direction) - mean),
                    curved,
                )
        curvature = 0.0
        for target in range(len(wanted)):
            curvature += direction[target] * curved[target]
        for target in range(len(wanted)):
            step[target] += direction[target] * size / curvature
            residual[target] -= curved[target] * size / curvature
        before = size
