"""The yearly totals of a new model, which time the events within its intervals."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...data.inputs.demography import Demography
from ...data.space import Floats
from ...data.states.templates import STEP


def yearly_totals(
    demography: Demography, timing: Mapping[str, Floats], components: pd.DataFrame
) -> pd.DataFrame:
    """The totals that were given, or else the series in `timing` at the model's own level."""
    columns = {}
    for name, series in timing.items():
        given = getattr(demography, name)
        columns[name] = np.where(
            np.isnan(given),
            benchmarked(np.where(np.isnan(given), series, np.nan), components[name].to_numpy()),
            given,
        )
    if demography.migration.any():
        columns["net_migration"] = demography.migration.sum(axis=(1, 2))
    table = pd.DataFrame(columns, pd.Index(demography.years, name="year"))
    return table.dropna(how="all").dropna(how="all", axis=1).reset_index()


def benchmarked(series: Floats, totals: Floats) -> Floats:
    """The series times the factors that change least from year to year and give the totals.

    This is Denton's proportional method. An interval with a year that is not positive stays NaN.
    """
    whole = (series > 0).reshape(-1, STEP).all(axis=1)
    result, known = np.full(len(series), np.nan), whole.repeat(STEP)
    if not whole.any():
        return result
    shares = series[known] / series[known].reshape(-1, STEP).sum(axis=1).repeat(STEP)
    means = np.eye(whole.sum()).repeat(STEP, axis=1) * shares
    levels = totals[whole] / series[known].reshape(-1, STEP).sum(axis=1)
    changes = np.diff(np.eye(known.sum()), axis=0)[np.diff(np.flatnonzero(known)) == 1]
    system = np.block([[changes.T @ changes, means.T], [means, np.zeros((len(means),) * 2)]])
    factors = np.linalg.solve(system, np.concatenate([np.zeros(len(shares)), levels]))
    result[known] = series[known] * factors[: len(shares)].clip(min=0)
    return result
