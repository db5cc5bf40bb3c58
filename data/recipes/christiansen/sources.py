"""The paper's figures for one of the two models. Years are the models': 1 January 2007 is 2006."""

from pathlib import Path

import pandas as pd

RECIPE = Path(__file__).parent
PRIVATE = "CHLD..OTHR"


def _own(stem: str, name: str) -> pd.DataFrame:
    return pd.read_csv(RECIPE / "inputs" / f"{stem}.csv", index_col="model").loc[[name]]


def households(name: str, figure: str) -> pd.DataFrame:
    """Table 3 or 4, by year and type."""
    table = _own("households", name).set_index(["figure", "year"]).loc[figure]
    return table.set_axis(table.index - 1)


def life_table(name: str) -> pd.DataFrame:
    """Table 1 or 2: the per cent of life for F and M, and the children, by position."""
    return _own("life-tables", name).set_index("row")


def in_the_text(name: str) -> pd.Series:
    return _own("in-the-text", name).iloc[0]


def parameters(name: str) -> pd.DataFrame:
    table = pd.read_csv(RECIPE / "parameters.csv", dtype=str).fillna("")
    return table[table.pop("only").isin(["", name])]
