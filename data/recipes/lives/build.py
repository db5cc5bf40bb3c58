"""Derive the figures that a run's lives are set beside, and write them to data/series/lives.

python data/recipes/lives/build.py
"""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd

from kinfold.app.lives.references import FOLDER
from kinfold.app.lives.unions import LONGEST

INPUTS = Path(__file__).parent / "inputs"
MEMORY = INPUTS.parents[1] / "memory" / "inputs"
MEMORY_RECIPE = runpy.run_path(str(MEMORY.parent / "build.py"))  # recipes are no package


def completed_parity(file: Path) -> pd.Series:
    """Of a cohort that has one year's rates by age and parity. The last parity is open."""
    women = np.array([1.0, 0, 0, 0, 0])
    for rates in pd.read_csv(file).fillna(0).pivot_table("birth_rate", "age", "parity").to_numpy():
        births = (women * rates / (1 + rates / 2))[:-1]
        women += np.append(0, births) - np.append(births, 0)
    return pd.Series(women)


def birth_intervals() -> pd.Series:
    """Shares by calendar years apart. The last is 10 or more."""
    table = pd.read_csv(MEMORY / "nsfg-births-by-interval.csv")
    births = (table["rate"] * table["person_years"]).groupby(table["years"]).sum()
    apart = (births + births.shift(fill_value=0)) / 2
    apart.iloc[-1] += births.iloc[-1] / 2
    return apart / apart.sum()


def by_calendar_years(risks: pd.Series) -> pd.Series:
    """Events `k` calendar years apart lie k - 1 or k completed years apart, each half the time."""
    yearly = risks.reindex(range(LONGEST + 1)).ffill()
    return ((yearly + yearly.shift()) / 2).dropna()


def norwegian_separations() -> pd.Series:
    """Only the shape is known."""
    return by_calendar_years(MEMORY_RECIPE["norwegian_separations"]()["rate"])


def english_divorces() -> pd.Series:
    lasted = np.append(
        100, 100 - pd.read_csv(INPUTS / "ons-divorces-1990.csv")["per_cent_divorced"]
    )
    return by_calendar_years(pd.Series(1 - lasted[1:] / lasted[:-1]))


def american_cohabitations() -> pd.Series:
    table = MEMORY_RECIPE["cohabitations"]().query("end == 'separation'")
    events = (table["rate"] * table["person_years"]).groupby(table["years"]).sum()
    return by_calendar_years(events / table.groupby("years")["person_years"].sum())


def main() -> None:
    dutch = pd.read_csv(INPUTS / "cbs-children-2010.csv", index_col=["sex", "age"])
    at_home = dutch["children"] / dutch["persons"]
    series = {
        ("parity", "", "HFD Norway 1990"): completed_parity(MEMORY / "hfd-parity-norway-1990.csv"),
        ("parity", "", "HFD Netherlands 2010"): completed_parity(
            INPUTS / "hfd-parity-netherlands-2010.csv"
        ),
        ("birth_intervals", "", "NSFG United States"): birth_intervals(),
        ("separations", "married", "SSB Norway 2010"): norwegian_separations(),
        ("separations", "married", "ONS England and Wales"): english_divorces(),
        ("separations", "cohabiting", "NSFG United States"): american_cohabitations(),
        **{("leaving_home", sex, "CBS Netherlands 2010"): at_home.loc[sex] for sex in "FM"},
    }
    table = pd.concat(series, names=["measure", "group", "source", "step"])
    table.round(4).rename("value").to_csv(FOLDER / "references.csv")


if __name__ == "__main__":
    main()
