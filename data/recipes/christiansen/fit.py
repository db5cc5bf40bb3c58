"""Calibrate one of the two models from its starting rates."""

import warnings

import pandas as pd
from sources import parameters
from start import starting_model
from targets import targets

import kinfold
from kinfold.app.terminal import progress_bars


def fit(name: str) -> pd.DataFrame:
    model, _ = starting_model(name)
    tables = {"targets": targets(name, model), "parameters": parameters(name)}
    with progress_bars() as progress, warnings.catch_warnings():
        # The paper's relations run six times as fast as closed consistency, and lead near its fit.
        warnings.filterwarnings("ignore", "The fit holds with")
        near = kinfold.calibrate(model, **tables, consistency="relations", progress=progress)
        result = kinfold.calibrate(model, **tables, initial=near.factors, progress=progress)
    if not result.converged:
        raise SystemExit("The fit did not converge, so nothing is stored.")
    return result.factors
