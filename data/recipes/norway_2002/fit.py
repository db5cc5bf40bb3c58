"""Fit the means of the paper's kind of forecast to Table 2, and the population to its size.

The search starts from the stored factors, if there are any.
"""

import numpy as np
import pandas as pd
from counting import households
from sources import FACTORS, PERSONS_2030, TABLE_2, YEARS
from start import starting_problem
from steps import fitted_factors

import kinfold
from kinfold.data.space import Floats

ROUNDS = 6
# Other households are few, and Table 2 counts them in another way in 2002.
TOLERANCES = pd.Series(dict.fromkeys(TABLE_2, 0.01) | {"other": 0.08, "all": 0.005})
POPULATION_TOLERANCE = 0.001


def fit() -> pd.DataFrame:
    problem, curves = starting_problem()

    def misfit(logs: Floats) -> Floats:
        forecast = kinfold.forecast(
            problem.model_at(logs),
            years=[year - 1 for year in YEARS],
            population="fixed",
            balance=False,
        )
        means = households(forecast, as_the_paper=True).groupby("year").mean()
        misses = (means / TABLE_2.loc["mean"].loc[YEARS] - 1) / TOLERANCES
        persons = forecast.summary("persons")["projection"].iloc[-1]
        return np.append(misses, (persons / PERSONS_2030 - 1) / POPULATION_TOLERANCE)

    return fitted_factors(misfit, problem, curves, FACTORS, ROUNDS)
