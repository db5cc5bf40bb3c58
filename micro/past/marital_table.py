"""When unions began and marriages ended, by what a person is now.

The jump-off's shares by age are read as those of one cohort. The first year's rates give its moves
from each age to the next, raked to the shares at both. Those moves are then followed backwards.
"""

from typing import NamedTuple

import numpy as np

from ...data.space import Floats, Mask, StateSpace
from ...data.states.meanings import (
    ADULT_AGE,
    ALONE,
    CHILD,
    COHABITING,
    INSTITUTION,
    LODGER,
    MARRIED,
    OTHER,
    PARTNER,
    Meanings,
)
from ...macro.engine import Interval
from ...macro.links.widowhood import survivors
from ..population.people import DIVORCED, IN_MARRIAGE, MARITAL_STATUSES, WIDOWED

ROUNDS = 40  # of raking
SMOOTHING = 2.5  # years of age, as a standard deviation
TRACE = 1e-9  # so that every cell can be reached


class MaritalTable(NamedTuple):
    """Running sums from 0 along the last axis, which is an age at the end of a year."""

    # (sex, age, position, flat (status, age when the marriage ended)), for those who do not live
    # with a spouse. The married among them are in an institution.
    ended: Floats
    began: Floats  # (sex, age, union, age when it began)
    wedding: Floats  # (sex, age when the union began, age at the wedding)


def marital_table(
    space: StateSpace, meanings: Meanings, year: Interval, widowed: Floats, *, is_sample: bool
) -> MaritalTable:
    sexes, ages, positions = year.start.shape
    is_partner, is_resident = meanings.role == PARTNER, meanings.role == INSTITUTION
    married = is_partner & (meanings.union == MARRIED)
    shares = _shares(meanings, np.roll(year.start, -1, axis=1), is_sample)
    origins = _origins(space, meanings, year, shares, married)
    by_death, (couples, single) = np.zeros(origins.shape), survivors(meanings)
    lost = widowed[..., couples] / (year.events[:, :, couples, single] + 1e-300)
    by_death[:, :, couples, single] = lost.clip(0, 1)
    ends = origins * married[:, None]
    apart, bereaved = ends.sum(axis=2) * is_resident, (ends * by_death).sum(axis=2)
    divorced = ends.sum(axis=2) - apart - bereaved
    deaths = year.events[..., space.death].sum(axis=2) / (year.start.sum(axis=2) + 1e-300)
    stays_apart = (1 - deaths[::-1, :, None]).clip(0, 1) * is_resident

    ended = np.zeros((sexes, ages, positions, len(MARITAL_STATUSES), ages), np.float32)
    began, wedding = np.zeros((sexes, ages, positions, ages)), np.zeros((sexes, ages, ages))
    ended[:, 0, :, 0, 0] = began[:, 0, :, 0] = 1
    for age in range(1, ages):
        back, now = origins[:, age].swapaxes(1, 2), ended[:, age]
        before = ended[:, age - 1].reshape(sexes, positions, -1)
        now[...] = ((back * ~married).astype(np.float32) @ before).reshape(now.shape)
        still = now[:, :, IN_MARRIAGE].sum(axis=2)
        now[:, :, IN_MARRIAGE] = 0
        now[:, :, IN_MARRIAGE, age] = apart[:, age] + still * stays_apart[:, age]
        now[:, :, WIDOWED, age] = bereaved[:, age] + still * (1 - stays_apart[:, age])
        now[:, :, DIVORCED, age] = divorced[:, age]
        began[:, age] = (back * is_partner) @ began[:, age - 1]
        began[:, age, :, age] = back @ ~is_partner
        weds = np.einsum("sq,sqp->sp", shares[:, age] * married, back) * ~married
        wedding[:, :, age] = np.einsum("sp,spa->sa", weds * is_partner, began[:, age - 1])
        wedding[:, age, age] = weds @ ~is_partner + TRACE

    of_union = np.zeros((MARRIED + 1, positions))
    of_union[COHABITING], of_union[MARRIED] = is_partner & ~married, married
    began = (of_union + TRACE * is_partner) @ (shares[..., None] * began)
    return MaritalTable(*map(_running, (ended.reshape(*shares.shape, -1), began, wedding)))


def _shares(meanings: Meanings, stocks: Floats, is_sample: bool) -> Floats:
    """Chance in a sample's shares would pass for moves. An age without anybody is like the last."""
    if is_sample:
        ages = np.arange(stocks.shape[1])
        near = np.exp(-0.5 * ((ages[:, None] - ages) / SMOOTHING) ** 2)
        stocks = np.where(ages[:, None] < ADULT_AGE, stocks, (near * (near > 0.01)) @ stocks)
    shares, sums = np.empty(stocks.shape), stocks.sum(axis=2, keepdims=True)
    before = 1.0 * (meanings.role == ALONE)
    for age in range(stocks.shape[1]):
        own = stocks[:, age] / (sums[:, age] + 1e-300)
        shares[:, age] = before = np.where(sums[:, age] > 0, own, before)
    return (shares + TRACE) / (shares + TRACE).sum(axis=2, keepdims=True)


def _origins(
    space: StateSpace, meanings: Meanings, year: Interval, shares: Floats, married: Mask
) -> Floats:
    """By (sex, age, position a year ago, position now), the share of those in the latter."""
    moves = year.rates[..., space.moves].copy()
    # Couples who share a home, or come back from an institution, have neither parted nor met.
    moves *= 1 - np.outer(married, meanings.has_role(CHILD, LODGER, OTHER))
    moves *= 1 - np.outer(meanings.role == INSTITUTION, meanings.role == PARTNER)
    leaving = moves.sum(axis=3) + 1e-300
    moves *= (-np.expm1(-leaving) / leaving)[..., None]
    moves += np.exp(-leaving)[..., None] * np.eye(len(married)) + TRACE
    before = np.roll(shares, 1, axis=1) * np.exp(-year.rates[..., space.death].clip(0, 5))
    before /= before.sum(axis=2, keepdims=True)
    rows = before[:, :, None]
    for _ in range(ROUNDS):
        columns = shares[..., None] / (rows @ moves).swapaxes(2, 3)
        rows = before[:, :, None] / (moves @ columns).swapaxes(2, 3)
    moves *= rows.swapaxes(2, 3)
    return moves / moves.sum(axis=2, keepdims=True)


def _running(weights: Floats) -> Floats:
    sums = np.zeros((*weights.shape[:-1], weights.shape[-1] + 1), np.float32)
    np.cumsum(weights, axis=-1, out=sums[..., 1:])
    return sums
