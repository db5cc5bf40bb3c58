"""The recipe's tables, and the figures in the text of Alho and Keilman (2010)."""

from pathlib import Path

import pandas as pd

RECIPE = Path(__file__).parent
INPUTS = RECIPE / "inputs"
MODEL = RECIPE.parents[1] / "models" / "norway-2002"
PARAMETERS, FACTORS = RECIPE / "parameters.csv", RECIPE / "factors.csv"

# The paper's years begin on 1 January, and the model's end on 31 December.
TABLE_2 = pd.read_csv(INPUTS / "table-2-households.csv", index_col=["figure", "year"])
YEARS = [2010, 2020, 2030]
PERSONS_2030 = 5_260_000  # section 3.3
RESIDENTS = 41_000  # of institutions, section 3.4.3
RESIDENTS_SHARES = {("F", 80): 0.10, ("M", 80): 0.06, ("F", 90): 0.42, ("M", 90): 0.27}  # section 4
COHABITING_WOMEN_20_24 = 0.17  # "slightly over a sixth", section 3.4.4
OTHER_SIZE, CHILD_LIMIT, INSTITUTION_AGE = 2.5, 25, 65


def ages() -> pd.DataFrame:
    return pd.read_csv(INPUTS / "hmd-population-2002.csv")
