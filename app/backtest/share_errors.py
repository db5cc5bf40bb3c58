"""The errors of a forecast's shares, estimated from a backtest's misses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.inputs.forecast_errors import SHARE_COLUMNS, Fraction
from ...data.space import SEXES, Floats
from ...data.states.templates import covered_by
from ...macro.forecast.estimation import correlation, logits
from ...macro.forecast.population import ratio_or_zero
from .grid import Grid
from .trials import MODEL, Trial

_COLUMNS = [name for name in SHARE_COLUMNS if name != "degrees_of_freedom"]
_KINDS = {
    "child": "CHLD",
    "alone": "SIN0",
    "married": "MAR",
    "cohabiting": "COH",
    "lone_parent": "SINC",
    "other": "OTHR",
    "institution": "INST",
}
TREE = (
    ("institution", "child + married + cohabiting + alone + lone_parent + other"),
    ("child", "married + cohabiting + alone + lone_parent + other"),
    ("married + cohabiting", "alone + lone_parent + other"),
    ("married", "cohabiting"),
    ("other", "alone + lone_parent"),
    ("lone_parent", "alone"),
    *((f"{stem}C", f"{stem}0") for stem in ("MAR", "COH")),
    *((f"{stem}1", f"{stem}2 + {stem}3") for stem in ("MAR", "COH", "SIN")),
    *((f"{stem}2", f"{stem}3") for stem in ("MAR", "COH", "SIN")),
)
# A cell has half its weight where chance alone gives its logit an sd of 0.1.
CHANCE_VARIANCE = 0.1**2
# A cell's sd also rests on the other sex and the nearby ages, with this weight for each step.
NEIGHBOUR_WEIGHT = 0.25
DRIFT_YEARS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, np.inf)  # to choose from
# With one horizon the growth cannot be estimated. This is the Dutch series' own.
USUAL_DRIFT_YEARS = 1.0


class Misses(NamedTuple):
    """One fraction's, by (forecast, sex, age group). A forecast is a start and a horizon."""

    names: tuple[str, str]
    errors: Floats  # of the logit
    weights: Floats  # from 0, where there is no logit, to 1 for a large cell


def estimate_errors(trials: Sequence[Trial], grid: Grid) -> pd.DataFrame:
    """A table for `forecast`, with an sd for each fraction, sex and age. It may be empty."""
    horizons = np.concatenate([trial.horizons[1:] for trial in trials]).astype(float)
    observed = np.concatenate([trial.observed[1:] for trial in trials])
    expected = np.concatenate([trial.expected[MODEL][1:] for trial in trials])
    found = (_misses(fraction, observed, expected) for fraction in tree_on(grid))
    if not (misses := [own for own in found if own.errors.any()]):
        return pd.DataFrame(columns=_COLUMNS)
    drift_years = _drift_years(misses, horizons)
    spread = np.sqrt(horizons + horizons**2 / drift_years)[:, None, None]
    misses = [own._replace(errors=own.errors / spread) for own in misses]

    near = _nearness(grid)
    sds = [np.sqrt(_pooled(own, near)) for own in misses]
    scores = np.concatenate(
        [
            np.where(own.weights > 0, ratio_or_zero(own.errors * own.weights**0.5, sd), np.nan)
            for own, sd in zip(misses, sds, strict=True)
        ]
    )
    sexes = correlation(scores[:, 0], scores[:, 1])
    neighbours = max(correlation(scores[..., 1:], scores[..., :-1]), 0)
    width = np.median(np.diff(grid.ages)) if len(grid.ages) > 1 else 5
    shared = sexes, neighbours ** (5 / width), drift_years

    rows = []
    cells = [(sex, age) for sex in SEXES for age in grid.age_labels]
    for own, sd in zip(misses, sds, strict=True):
        general = np.sqrt(np.average(own.errors**2, weights=own.weights))
        rows.append((*own.names, "", "", general, *shared))
        rows += [
            (*own.names, *cell, one, *shared) for cell, one in zip(cells, sd.flat, strict=True)
        ]
    return pd.DataFrame(rows, columns=_COLUMNS).round(6)


def tree_on(grid: Grid) -> list[Fraction]:
    """The fractions whose sides the grid tells apart."""
    tree, members = [], grid.members
    for names in TREE:
        sides = [covered_by(*(_KINDS.get(n, n) for n in side.split(" + "))) for side in names]
        part, rest = (members @ side for side in sides)
        if not (members[part] & ~sides[0]).any() and not (members[rest] & ~sides[1]).any():
            tree.append(Fraction(names, part, rest, ()))
    return tree


def _misses(fraction: Fraction, observed: Floats, expected: Floats) -> Misses:
    errors = logits(observed, fraction) - logits(expected, fraction)

    def information(persons: Floats) -> Floats:
        """n p (1 - p), the inverse of the logit's binomial variance."""
        part, rest = persons @ fraction.part, persons @ fraction.rest
        return ratio_or_zero(part * rest, part + rest)

    least = np.minimum(information(observed), information(expected))
    return Misses(fraction.names, np.nan_to_num(errors), least / (least + 1 / CHANCE_VARIANCE))


def _drift_years(misses: Sequence[Misses], horizons: Floats) -> float:
    """The growth h + h**2 / n that is most likely, if each cell has a variance of its own."""
    if len(set(horizons)) < 2:
        return USUAL_DRIFT_YEARS

    def deviance(drift_years: float) -> float:
        growth, total = (horizons + horizons**2 / drift_years)[:, None, None], 0.0
        for _, errors, weights in misses:
            variance = ratio_or_zero((weights * errors**2 / growth).sum(0), weights.sum(0))
            total += (weights * np.log(np.where(variance > 0, variance * growth, 1))).sum()
        return total

    return min(DRIFT_YEARS, key=deviance)


def _nearness(grid: Grid) -> Floats:
    """The weight of each cell (sex, age group) in each other's sd."""
    steps = np.abs(np.subtract.outer(grid.ages, grid.ages)) / 5
    return np.kron(NEIGHBOUR_WEIGHT ** (1 - np.eye(2)), NEIGHBOUR_WEIGHT**steps)


def _pooled(misses: Misses, near: Floats) -> Floats:
    squares, weights = (misses.weights * misses.errors**2).sum(0), misses.weights.sum(0)
    return ((near @ squares.ravel()) / (near @ weights.ravel())).reshape(weights.shape)
