"""Estimate the default errors of fertility, mortality and migration from Norway, 1967-2023.

python data/recipes/forecast_errors/estimate.py

The results are the constants RATE_ERRORS in data/forecast_errors.py.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import detrend

from kinfold.data.inputs.forecast_errors import Walk, rate_error_frame
from kinfold.data.space import Floats
from kinfold.macro.forecast.estimation import correlation
from kinfold.macro.forecast.walks import sd_of_mean

INPUTS = Path(__file__).parent / "inputs"
# Rates are taken over five years, in which chance and single bad winters count for little. From
# one such mean to the next, a random walk's variance is so many times that of one year's step.
STEPS_BETWEEN_PERIODS = (2 * 5**2 + 1) / (3 * 5)


def series(name: str) -> Floats:
    """By (year, sex, age group)."""
    table = pd.read_csv(INPUTS / f"{name}.csv", index_col=["year", "sex"])
    return table.to_numpy(float).reshape(-1, 2, table.shape[1])


def by_period(values: Floats) -> Floats:
    """Sums over the last whole periods of five years."""
    return values[len(values) % 5 :].reshape(-1, 5, *values.shape[1:]).sum(axis=1)


def by_cell(total: Walk, weights: Floats) -> Walk:
    """Errors that are not fully correlated cancel in part, so each must exceed their total's."""
    ages = 5 * np.arange(weights.shape[1])
    return total._replace(sd=float(total.sd / sd_of_mean(total, weights, ages)))


def fertility() -> Walk:
    """A random walk without drift in the births, over those that fixed rates would give."""
    rates = pd.read_csv(INPUTS / "fertility.csv", index_col=0).to_numpy()
    schedule, births = rates.mean(axis=0), pd.read_csv(INPUTS / "births.csv")["births"].to_numpy()
    expected = series("person-years")[:, 0, 3:10] @ schedule
    changes = np.diff(np.log(by_period(births) / by_period(expected)))
    by_age = np.diff(np.log(rates), axis=0) * np.sqrt(schedule)
    ages = correlation(by_age[:, 1:], by_age[:, :-1])
    total = np.sqrt(np.mean(changes**2) / STEPS_BETWEEN_PERIODS)
    return by_cell(Walk(total, age_correlation=ages), np.outer([1, 0], schedule))


def mortality() -> Walk:
    """A random walk with drift in the log rates. Ages count by their deaths."""
    deaths = by_period(series("deaths"))
    changes = np.diff(np.log(deaths / by_period(series("person-years"))), axis=0)
    residuals, weights = changes - changes.mean(axis=0), deaths.sum(axis=0) / deaths.sum()
    scores = residuals * np.sqrt(weights)
    sexes = correlation(scores[:, 0], scores[:, 1])
    ages = correlation(scores[..., 1:], scores[..., :-1])
    total = np.sqrt((residuals * weights).sum(axis=(1, 2)).var(ddof=1) / STEPS_BETWEEN_PERIODS)
    return by_cell(Walk(total, sexes, ages, 5 * len(changes)), weights)


def migration(trend: bool = True) -> Walk:
    """An AR(1) process in net migration for each 1,000 inhabitants, around a line or a level."""
    rates = 1000 * series("net-migration") / series("person-years").sum(axis=(1, 2), keepdims=True)
    deviations = detrend(rates, axis=0, type="linear" if trend else "constant")
    totals = deviations.sum(axis=(1, 2))
    persistence = totals[1:] @ totals[:-1] / (totals[:-1] @ totals[:-1])
    steps = deviations[1:] - persistence * deviations[:-1]
    sexes = correlation(steps[:, 0], steps[:, 1])
    ages = correlation(steps[..., 1:], steps[..., :-1])
    sd = steps.sum(axis=(1, 2)).std(ddof=2 + trend)
    return Walk(sd, sexes, ages, len(steps), persistence=persistence)


def estimates() -> dict[str, Walk]:
    return {"fertility": fertility(), "mortality": mortality(), "migration": migration()}


if __name__ == "__main__":
    other = {"migration, no trend": migration(trend=False)}
    print(rate_error_frame(estimates() | other).to_string(index=False))
