"""Fertility and mortality by age in the first year, which stand for those of all years before."""

from typing import NamedTuple

import numpy as np

from ...data.space import FEMALE, Floats, StateSpace
from ...data.states.meanings import ADULT_AGE, CHILD, OLDEST_MOTHER, PARTNER, Meanings
from ...macro.engine import Interval
from ...macro.links.families import AGE_AT_BIRTH


class VitalRates(NamedTuple):
    """Ages are those at the end of a year."""

    fertility: Floats  # (age)
    mean_age: float  # of childbearing
    survival: Floats  # (sex, age), from birth
    single: float  # the relative risk of a birth without a partner
    elsewhere: Floats  # (age): a woman's children who are no longer at home


def vital_rates(space: StateSpace, meanings: Meanings, year: Interval) -> VitalRates:
    years, ages = year.person_years.clip(1e-100), np.arange(year.start.shape[1])
    # From the rates, for a small population has ages without anybody.
    births = year.rates[..., space.births].sum(axis=(0, 3)) * years[FEMALE]
    fertility = np.zeros(max(len(ages), OLDEST_MOTHER + 1))
    fertility[ages] = births.sum(axis=1) / years[FEMALE].sum(axis=1)
    deaths = (year.rates[..., space.death] * years).sum(axis=2) / years.sum(axis=2)
    is_partner = meanings.role == PARTNER
    as_partners = births[:, is_partner].sum(axis=1) / years[FEMALE][:, is_partner].sum(axis=1)
    expected = as_partners @ years[FEMALE][:, ~is_partner].sum(axis=1)
    stocks = np.roll(year.start, -1, axis=1).sum(axis=0) + 1e-100
    gone = (1 - stocks[:, meanings.role == CHILD].sum(axis=1) / stocks.sum(axis=1)) * (
        ages >= ADULT_AGE
    )
    return VitalRates(
        fertility,
        float(np.average(ages, weights=fertility[ages])) if fertility.any() else AGE_AT_BIRTH,
        np.exp(-deaths.cumsum(axis=1)),
        float(min(births[:, ~is_partner].sum() / (expected + 1e-100), 1)),
        np.convolve(fertility, gone)[ages],
    )
