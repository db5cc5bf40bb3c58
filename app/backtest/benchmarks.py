"""What a spreadsheet would forecast: constant shares, or a trend in them."""

from collections.abc import Mapping

import numpy as np

from ...data.space import Floats
from ...macro.forecast.population import ratio_or_zero
from ...macro.forecast.walks import factor_of

TREND_YEARS = 10
TREND_KEPT = 0.5  # the part of the past slope that goes on


def trend_years(years: list[int], start: int) -> list[int]:
    """The counts of the last ten years, or else the last two."""
    past = [year for year in years if year <= start]
    return [year for year in past if year >= start - TREND_YEARS or year in past[-2:]]


def logit_slopes(counts: Mapping[int, Floats]) -> Floats:
    """Each share's least-squares slope by the year. Empty cells get Haldane's half a person."""
    persons, years = np.array(list(counts.values())), np.array(list(counts), dtype=float)
    logits = np.log((persons + 0.5) / (persons.sum(axis=-1, keepdims=True) - persons + 0.5))
    years -= years.mean()
    slopes = np.tensordot(years, logits, 1) / (years @ years)
    # Where nobody ever holds a position, or all do, only the half person's share has moved.
    is_fixed = (persons == 0).all(axis=0) | (persons == persons.sum(-1, keepdims=True)).all(axis=0)
    return np.where(is_fixed, 0, slopes)


def trended(shares: Floats, slopes: Floats, years: int) -> Floats:
    raised = shares * factor_of(TREND_KEPT * years * slopes)
    moved = ratio_or_zero(raised, raised + 1 - shares)
    return ratio_or_zero(moved, moved.sum(axis=-1, keepdims=True))
