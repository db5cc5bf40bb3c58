"""Trials as frames, and the errors and the coverage in those."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...data.space import SEXES, Floats
from .grid import Grid
from .trials import CONSTANT, METHODS, MODEL, Trial

SPLITS = ("sex", "age", "position")
TIME = ["start", "year", "horizon"]
LOWER, UPPER = "lower_80", "upper_80"
SOURCE = "share_errors"
_ROUNDING = 1e-6  # of the paths' single precision, relative to the age group


def cell_frame(trial: Trial, grid: Grid, columns: Mapping[str, Floats]) -> pd.DataFrame:
    """A row for each cell, with the persons who were observed in it."""
    axes = trial.years, SEXES, grid.age_labels, grid.positions
    frame = pd.MultiIndex.from_product(axes, names=["year", *SPLITS]).to_frame(index=False)
    frame.insert(0, "start", trial.start)
    frame.insert(2, "horizon", frame["year"] - trial.start)
    figures = {"observed": trial.observed, **columns}
    return frame.assign(**{name: values.ravel() for name, values in figures.items()})


def errors(cells: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Half the sum of absolute differences, in per cent of the persons of that sex and age."""
    keys, whole = [*TIME, *by], [*TIME, *(name for name in by if name != "position")]
    persons = cells.groupby(whole)["observed"].transform("sum")
    misses = cells[list(METHODS)].sub(cells["observed"], axis=0).abs()
    parts = 50 * misses.div(persons.where(persons > 0), axis=0)
    table = parts.groupby([cells[key] for key in keys], sort=False).sum(min_count=1)
    table["ratio"] = table[MODEL] / table[CONSTANT].where(table[CONSTANT] > 0)
    return table.reset_index()


def coverage(intervals: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Shares of 0 or 1 that were forecast as certain, and came true, are no test of an interval."""
    observed, lower, upper = (intervals[name] for name in ("observed", LOWER, UPPER))
    sizes = intervals.groupby([SOURCE, *TIME, "sex", "age"])["observed"].transform("sum")
    slack = _ROUNDING * sizes
    is_settled = ((observed == 0) & (upper <= slack)) | (
        (observed == sizes) & (lower >= sizes - slack)
    )
    held = (lower - slack <= observed) & (observed <= upper + slack)
    parts = pd.DataFrame({"cells": 1, "held": held, "persons": observed, "within": held * observed})
    keys = [intervals[key][~is_settled] for key in (SOURCE, "start", *by)]
    sums = parts[~is_settled].groupby(keys, sort=False).sum()
    table = sums[["cells"]].assign(
        weighted=100 * sums["within"] / sums["persons"].replace(0, np.nan),
        unweighted=100 * sums["held"] / sums["cells"],
    )
    return table.reset_index()
