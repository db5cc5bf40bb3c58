"""Calibrate norway-1990 under both consistencies at once.

The search starts from the stored factors. Without that file it starts from the starting rates.
"""

import numpy as np
import pandas as pd
from sources import FACTORS, PARAMETERS
from start import starting_model
from steps import fitted_factors
from targets import closed_targets, targets

from kinfold.data.inputs.calibration_tables import read_parameters, read_targets
from kinfold.data.model.options import Consistency, MacroOptions
from kinfold.data.reading.sources import open_table
from kinfold.data.space import Floats
from kinfold.macro.fitting.calibration import Problem

IMBALANCE, ROUNDS = 0.03, 10
# These relations are meant to change the rates. Counted from 0, as the number 20 stands twice.
RATIONING = [64, 65]
MODEL = starting_model()
CURVES = read_parameters(open_table(PARAMETERS, "parameters"), MODEL)


def problem(figures: pd.DataFrame, consistency: Consistency, imbalance: float | None) -> Problem:
    aims = read_targets(open_table(figures, "targets"), MODEL)
    options = MacroOptions(consistency=consistency).completed(MODEL)
    return Problem(MODEL, aims, CURVES, options, imbalance)


def fit() -> pd.DataFrame:
    published = problem(targets(MODEL), "relations", IMBALANCE)
    closed = problem(closed_targets(), "closed", None)

    def misfit(logs: Floats) -> Floats:
        misses = published.misfit(logs)
        imbalances = misses[len(published.wanted) :].reshape(published.intervals, -1)
        imbalances[:, RATIONING] = 0
        return np.concatenate([misses, closed.misfit(logs)])

    return fitted_factors(misfit, published, CURVES, FACTORS, ROUNDS)
