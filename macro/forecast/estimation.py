"""The errors of shares, estimated from their past or from an old forecast's."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.inputs.forecast_errors import SHARE_COLUMNS, Fraction
from ...data.inputs.forecast_paths import Series
from ...data.space import SEXES, Floats
from .population import ratio_or_zero
from .walks import correlation_root


class Steps(NamedTuple):
    """A walk's steps. What is not known is NaN."""

    residuals: Floats  # (step, sex, age group), each scaled to one year
    freedom: Floats  # (sex, age group)
    span: Floats  # (sex, age group): the years that gave the drift, infinite if there is none


def logits(counts: Floats, fraction: Fraction) -> Floats:
    """A share of 0 or 1 has no logit, and is left out."""
    part, rest = counts @ fraction.part, counts @ fraction.rest
    return np.log(np.where((part > 0) & (rest > 0), ratio_or_zero(part, rest), np.nan))


def forecast_errors(
    observed: Series, fraction: Fraction, forecast: Series, in_forecast: Fraction
) -> tuple[Floats, Floats]:
    """The dates, and the errors of the logits. Unless the jump-off is observed, its error is 0."""
    if not np.isin(observed.ages, forecast.ages).all():
        cause = "the age groups must be the old forecast's, or unions of them"
        raise InputError(cause, observed.file)
    within = (forecast.years[0] <= observed.years) & (observed.years <= forecast.years[-1])
    years = observed.years[within]
    if not (years > forecast.years[0]).any():
        span = f"{forecast.years[0]:g} to {forecast.years[-1]:g}"
        raise InputError(f"no year lies after the start of the old forecast, {span}", observed.file)
    counts = np.add.reduceat(forecast.counts, np.searchsorted(forecast.ages, observed.ages), axis=2)
    weights = [np.interp(years, forecast.years, unit) for unit in np.eye(len(forecast.years))]
    expected = logits(np.tensordot(np.transpose(weights), counts, 1), in_forecast)
    errors = logits(observed.counts[within], fraction) - expected
    if years[0] == forecast.years[0]:
        return years, errors
    return np.insert(years, 0, forecast.years[0]), np.insert(errors, 0, 0, axis=0)


def steps_of(years: Floats, values: Floats, drift: bool) -> Steps:
    """The steps of a random walk that is seen at any dates, less each cell's own drift."""
    changes = np.diff(values, axis=0)
    known = ~np.isnan(changes)
    lengths = np.diff(years)[:, None, None]
    span = (known * lengths).sum(axis=0)
    if drift:
        changes = changes - lengths * ratio_or_zero(np.nansum(changes, axis=0), span)
    freedom = np.maximum(known.sum(axis=0) - drift, 0)
    residuals = np.where(freedom > 0, changes / np.sqrt(lengths), np.nan)
    return Steps(residuals, freedom, span if drift else np.full(span.shape, np.inf))


def correlation(first: Floats, second: Floats) -> float:
    """Around zero, over the pairs that are known."""
    known = ~np.isnan(first + second)
    first, second = first[known], second[known]
    return float(ratio_or_zero(first @ second, np.sqrt((first @ first) * (second @ second))))


def estimates(
    tree: Sequence[Fraction], steps: Sequence[Steps], observed: Series, by: Sequence[str]
) -> pd.DataFrame:
    """For each fraction a general row, and one for each cell of `by` that has an estimate."""
    ages = observed.ages
    pooled = tuple(axis for axis, name in enumerate(("sex", "age")) if name not in by)
    standard = []
    for fraction, own in zip(tree, steps, strict=True):
        if not own.freedom.any():
            raise InputError(
                "{} against {} has too few shares between 0 and 1. ".format(*fraction.names)
                + "A random walk needs two dates, and one with drift three.",
                observed.file,
            )
        sd = _sd(own, pooled)
        standard.append(own.residuals / np.where(sd > 0, sd, np.nan))
    scores = np.concatenate(standard)
    sexes = correlation(scores[:, 0], scores[:, 1])
    width = np.median(np.diff(ages)) if len(ages) > 1 else 5
    neighbours = max(correlation(scores[..., 1:], scores[..., :-1]), 0)
    root = correlation_root(sexes, neighbours, len(ages))
    between = root @ root.T

    bands = [f"{low}-{high - 1}" for low, high in pairwise(ages)]
    labels = np.meshgrid(SEXES, [*bands, f"{ages[-1]}+"], indexing="ij")
    keys = [labels[axis] if axis not in pooled else np.full((2, len(ages)), "") for axis in (0, 1)]
    cells = dict.fromkeys([("", ""), *zip(keys[0].flat, keys[1].flat, strict=True)])
    rows = []
    for fraction, own in zip(tree, steps, strict=True):
        for sex, age in cells:
            chosen = ((keys[0] == sex) | (not sex)) & ((keys[1] == age) | (not age))
            if (freedom := own.freedom * chosen).any():
                sd = np.sqrt(np.nansum(own.residuals[:, chosen] ** 2) / freedom.sum())
                span = 1 / np.mean(1 / own.span[freedom > 0]) if _has_drift(own) else np.nan
                estimates = sd, sexes, neighbours ** (5 / width), span, _effective(freedom, between)
                rows.append((*fraction.names, str(sex), str(age), *estimates))
    frame = pd.DataFrame(rows, columns=SHARE_COLUMNS)
    return frame.drop(columns=[name for name in ("sex", "age") if name not in by])


def _has_drift(steps: Steps) -> bool:
    return bool(np.isfinite(steps.span).all())


def _sd(steps: Steps, pooled: tuple[int, ...]) -> Floats:
    squares = np.nansum(steps.residuals**2, axis=0).sum(axis=pooled, keepdims=True)
    return np.sqrt(ratio_or_zero(squares, steps.freedom.sum(axis=pooled, keepdims=True)))


def _effective(freedom: Floats, between: Floats) -> float:
    """Satterthwaite's degrees of freedom: correlated cells tell less than independent ones."""
    each = freedom.ravel()
    return float(each.sum() ** 2 / (np.minimum.outer(each, each) * between**2).sum())
