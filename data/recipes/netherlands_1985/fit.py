"""Calibrate the rates of 1986-1990, by projecting them in the Realistic Scenario.

The search starts from the stored factors. Without that file it starts from the starting rates.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from rates import starting_model
from sources import FACTORS, PARAMETERS
from steps import fitted_factors
from targets import targets

from kinfold.data.inputs.calibration_tables import read_parameters, read_targets
from kinfold.data.model.options import MacroOptions
from kinfold.data.reading.sources import open_table
from kinfold.data.space import Floats
from kinfold.macro.fitting.calibration import Problem

IMBALANCE, ROUNDS = 0.02, 10


def fit() -> pd.DataFrame:
    model = starting_model()
    curves = read_parameters(open_table(PARAMETERS, "parameters"), model)
    options = MacroOptions(scenario="realistic").completed(model)
    aims = read_targets(open_table(targets(), "targets"), model)
    printed = Problem(model, aims, curves, options, None)
    # The book's rates meet the relations in the first interval, and only there (section 8.4.3).
    balanced = Problem(model, [], curves, replace(options, scenario="constant"), IMBALANCE)

    def misfit(logs: Floats) -> Floats:
        return np.concatenate([printed.misfit(logs), balanced.misfit(logs)])

    return fitted_factors(misfit, printed, curves, FACTORS, ROUNDS)
