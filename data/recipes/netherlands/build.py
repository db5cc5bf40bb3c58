"""netherlands, from the files under inputs/, by way of kinfold.new_model."""

from pathlib import Path
from typing import Any

import pandas as pd
from steps import make_anew

import kinfold

INPUTS = Path(__file__).parent / "inputs"
COUNTS = INPUTS / "cbs-positions.csv"
OPTIONS: dict[str, Any] = {
    "country": "Netherlands",
    "january_first": True,
    "child_limit": None,
    "institution_age": 0,
}
BACKTEST_STARTS = [2007, 2010, 2013, 2016, 2019]
CREDIT = """\
# The Netherlands from 1 January 2024. Households: Statistics Netherlands, table 71488ned (CC BY).
"""
DESCRIPTION = "A forecast of the present day, with a backtested trend and its own intervals"


def other_size() -> float:
    """Other members for each household without a family, in the last year of known households."""
    year, households = pd.read_csv(INPUTS / "cbs-households.csv").iloc[-1]
    persons = pd.read_csv(COUNTS, index_col=["year", "sex", "age"]).loc[year].sum()
    partners = persons.filter(like="children").sum()
    return persons["other"] / (households - partners / 2 - persons[["alone", "lone_parent"]].sum())


def build(folder: Path) -> None:
    settings = {
        "description": f'"{DESCRIPTION}"',
        "other_size": f"{other_size():.3g}  # as in 2001",
        "share_errors": '"share-errors.csv"',
    }
    make_anew(folder, "netherlands", CREDIT, settings, population=COUNTS, start=2023, **OPTIONS)
    errors = kinfold.backtest(COUNTS, start=BACKTEST_STARTS, paths=100, **OPTIONS).share_errors
    errors.to_csv(folder / "share-errors.csv", index=False, float_format="%.4g")
