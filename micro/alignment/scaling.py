"""Logit scaling with many soft targets.

Candidates with one effect form a group, and each flow open to them is an *option*. An option's odds
against no event are its prior odds times exp(multipliers . its changes in the targets). The
multipliers make the expected changes miss each target by its multiplier times its variance. That is
the least change in relative entropy, plus miss^2 / (2 variance) for each target.

Many groups differ only in changes that come with every flow. They then share a *menu* of options.
"""

from typing import NamedTuple

import numpy as np

from ...data.space import Floats, Ints
from ..numerics.jit import inner, kernel

MOST_STEPS, MOST_DIRECTIONS = 25, 40
LONGEST_STEP, FURTHEST_START, SHORTENING = 2.0, 3.0, 0.75
# A step's *length* is the sum over targets of the squared change, each over its Poisson variance.
# Chance alone gives one for each target, so some hundreds. The last step is at most this long, or
# this much for each event, and leaves about a tenth of that.
NEAR_ENOUGH, NEAR_FOR_EACH, LEFT = 50.0, 0.02, 0.1
LARGEST_EXPONENT = 30.0


class Changes(NamedTuple):
    """Lists of changes in the targets, as the rows of a sparse matrix."""

    first: Ints  # (list + 1)
    target: Ints  # (change)
    amount: Floats


class Options(NamedTuple):
    candidates: Floats  # (group)
    odds: Floats  # of any event
    most: Floats  # events: the shortlist has no more
    menu: Ints
    common: Changes  # by group: those of all its options
    first_option: Ints  # (menu + 1)
    share: Floats  # (option): of its menu's odds
    own: Changes  # by option


class Scaled(NamedTuple):
    """What some multipliers make of the options. A *tilt* is their factor on the odds."""

    tilt: Floats  # (group)
    events: Floats
    menus_tilt: Floats  # (menu)
    menus_events: Floats
    options_tilt: Floats  # (option)
    options_share: Floats  # of its menu's events


class _Work(NamedTuple):
    step: Floats  # (target)
    missed: Floats
    poisson: Floats  # the variance that chance would give the change
    inverse: Floats  # of the preconditioner
    direction: Floats
    curved: Floats
    along: Floats  # (option): its changes times the direction
    menus_along: Floats  # (menu)
    menus_pull: Floats


def solve(
    options: Options, wanted: Floats, variances: Floats, start: Floats, near: float = NEAR_ENOUGH
) -> Floats:
    """The multipliers, by Newton's method on the dual. That of a target out of reach is zero."""
    multipliers, room = start.clip(-FURTHEST_START, FURTHEST_START), _room(options)
    sizes = (*[len(wanted)] * 6, len(options.share), *[len(room.menus_tilt)] * 2)
    _solve(options, wanted, variances, near, multipliers, room, _Work(*map(np.empty, sizes)))
    return multipliers


def scaled(options: Options, multipliers: Floats) -> Scaled:
    _scale(options, multipliers, found := _room(options))
    return found


def _room(options: Options) -> Scaled:
    sizes = len(options.menu), len(options.first_option) - 1, len(options.share)
    return Scaled(*(np.empty(size) for size in sizes for _ in range(2)))


@kernel
def _scale(options: Options, multipliers: Floats, found: Scaled) -> float:
    """Returns the sum of the events."""
    for menu in range(len(found.menus_tilt)):
        first, last, total = options.first_option[menu], options.first_option[menu + 1], 0.0
        for option in range(first, last):
            found.options_tilt[option] = _tilt(options.own, option, multipliers)
            total += options.share[option] * found.options_tilt[option]
        for option in range(first, last):
            found.options_share[option] = options.share[option] * found.options_tilt[option] / total
        found.menus_tilt[menu], found.menus_events[menu] = total, 0
    everything = 0.0
    for group, menu in enumerate(options.menu):
        found.tilt[group] = _tilt(options.common, group, multipliers) * found.menus_tilt[menu]
        odds = options.odds[group] * found.tilt[group]
        events = options.candidates[group] * odds / (1 + odds)
        found.events[group] = events = min(events, options.most[group])
        found.menus_events[menu] += events
        everything += events
    return everything


@kernel
def _solve(
    options: Options,
    wanted: Floats,
    variances: Floats,
    near: float,
    multipliers: Floats,
    found: Scaled,
    work: _Work,
) -> None:
    """Each step is found by conjugate gradients, with the diagonal as preconditioner."""
    step, missed, poisson, inverse, direction, curved, _, _, _ = work
    longest = LONGEST_STEP
    for taken in range(MOST_STEPS):
        near_enough = min(near, NEAR_FOR_EACH * _scale(options, multipliers, found))
        for target in range(len(wanted)):
            missed[target] = wanted[target] - variances[target] * multipliers[target]
            step[target] = direction[target] = poisson[target] = 0
        for group, events in enumerate(found.events):
            _expect(options.common, group, events, missed, poisson)
        for menu, events in enumerate(found.menus_events):
            for option in range(options.first_option[menu], options.first_option[menu + 1]):
                _expect(options.own, option, events * found.options_share[option], missed, poisson)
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
            kept = size / before if done else 0.0
            for target in range(len(wanted)):
                direction[target] = missed[target] * inverse[target] + kept * direction[target]
                curved[target] = variances[target] * direction[target]
            _add_curvature(options, found, work)
            curvature = 0.0
            for target in range(len(wanted)):
                curvature += direction[target] * curved[target]
            for target in range(len(wanted)):
                step[target] += direction[target] * (size / curvature)
                missed[target] -= curved[target] * (size / curvature)
            before = size
        if taken >= MOST_STEPS // 2:  # by now the steps go in a circle, and shorter ones close in
            longest *= SHORTENING
        for target in range(len(wanted)):  # a rare cell must not hold back all the others
            multipliers[target] += min(max(step[target], -longest), longest)
        if first <= near_enough:
            break


@inner
def _add_curvature(options: Options, found: Scaled, work: _Work) -> None:
    """The covariance of the changes, times the direction.

    A group at its `most` counts as if it could still rise. Without it, steps overshoot.
    """
    for menu in range(len(found.menus_tilt)):
        work.menus_along[menu] = work.menus_pull[menu] = 0
        for option in range(options.first_option[menu], options.first_option[menu + 1]):
            work.along[option] = _dot(options.own, option, work.direction)
            work.menus_along[menu] += found.options_share[option] * work.along[option]
    for group, menu in enumerate(options.menu):  # from whether there is an event
        variance = found.events[group] * (1 - found.events[group] / options.candidates[group])
        pull = variance * (_dot(options.common, group, work.direction) + work.menus_along[menu])
        _add(options.common, group, pull, work.curved)
        work.menus_pull[menu] += pull
    for menu, events in enumerate(found.menus_events):  # and from which option it takes
        for option in range(options.first_option[menu], options.first_option[menu + 1]):
            pull = work.menus_pull[menu] + events * (work.along[option] - work.menus_along[menu])
            _add(options.own, option, found.options_share[option] * pull, work.curved)


@inner
def _tilt(changes: Changes, index: int, multipliers: Floats) -> float:
    exponent = _dot(changes, index, multipliers)
    return np.exp(min(max(exponent, -LARGEST_EXPONENT), LARGEST_EXPONENT)) if exponent else 1.0


@inner
def _dot(changes: Changes, index: int, values: Floats) -> float:
    total = 0.0
    for change in range(changes.first[np.uint64(index)], changes.first[np.uint64(index + 1)]):
        total += changes.amount[change] * values[changes.target[change]]
    return total


@inner
def _add(changes: Changes, index: int, times: float, totals: Floats) -> None:
    for change in range(changes.first[np.uint64(index)], changes.first[np.uint64(index + 1)]):
        totals[changes.target[change]] += times * changes.amount[change]


@inner
def _expect(changes: Changes, index: int, events: float, missed: Floats, poisson: Floats) -> None:
    for change in range(changes.first[np.uint64(index)], changes.first[np.uint64(index + 1)]):
        target, amount = changes.target[change], changes.amount[change]
        missed[target] -= events * amount
        poisson[target] += events * amount**2
