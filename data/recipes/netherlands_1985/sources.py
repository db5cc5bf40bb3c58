"""The recipe's input tables, and the labels that its parts share."""

from pathlib import Path

import numpy as np
import pandas as pd
from steps import MODELS

RECIPE = Path(__file__).parent
INPUTS, MODEL = RECIPE / "inputs", MODELS / "netherlands-1985"
PARAMETERS, FACTORS = RECIPE / "parameters.csv", RECIPE / "factors.csv"

SEXES = ("F", "M")
CHILDREN = ["CMAR", "CUNM", "C1PA"]
POSITIONS = [*CHILDREN, "SIN0", "MAR0", "MAR+", "UNM0", "UNM+", "H1PA", "NFRA", "OTHR"]
BANDS = {"0-19": slice(0, 15), "20-64": slice(20, 60), "65+": slice(65, 85)}
AGES = np.arange(0, 90, 5)
COHORTS = np.arange(-5, 90, 5)


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(INPUTS / f"{name}.csv")
