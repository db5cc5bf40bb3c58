"""The recipe's input tables, and the labels that its parts share."""

from pathlib import Path

import numpy as np
import pandas as pd

INPUTS = Path(__file__).parent / "inputs"
MODEL = Path(__file__).parents[2] / "models" / "norway-1990"
PARAMETERS = Path(__file__).parent / "parameters.csv"
FACTORS = Path(__file__).parent / "factors.csv"

SEXES = ("F", "M")
COHABITING = [f"COH{children}" for children in range(4)]
MARRIED = [f"MAR{children}" for children in range(4)]
SINGLE = [f"SIN{children}" for children in range(4)]
POSITIONS = sorted(["CHLD", "INST", "OTHR", *COHABITING, *MARRIED, *SINGLE])
AGES = np.arange(0, 95, 5)
COHORTS = np.arange(-5, 95, 5)


def read(name: str) -> pd.DataFrame:
    """An input table, with age labels such as 20-24 turned into their lower bounds."""
    table = pd.read_csv(INPUTS / f"{name}.csv")
    if "age" in table:
        table["age"] = table["age"].astype(str).str.extract(r"(\d+)")[0].astype(int)
    return table
