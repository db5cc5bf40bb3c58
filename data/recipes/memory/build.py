"""Derive the default relative risks, and write them to data/series/memory.

python data/recipes/memory/build.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

from kinfold.data.model.memory import DEFAULTS, TABLES

INPUTS = Path(__file__).parent / "inputs"
# Longer durations have too few events to stand alone. These are the first years of each band.
BANDS = (0, 1, 2, 3, 4, 5, 7, 10, 15)


def relative(table: pd.DataFrame, by: str, within: str) -> pd.Series:
    """Events over those that the mean rates of the classes `within` would give."""
    events = table["rate"] * table["person_years"]
    sums = events.groupby(table[within]).transform("sum")
    means = sums / table.groupby(within)["person_years"].transform("sum")
    return (
        events.groupby(table[by]).sum() / (means * table["person_years"]).groupby(table[by]).sum()
    )


def by_calendar_years(risks: pd.Series) -> pd.Series:
    """Events `k` calendar years apart lie k - 1 or k completed years apart, each half the time."""
    yearly = risks.reindex(range(risks.index.max() + 2)).ffill()
    return (yearly + yearly.shift(fill_value=0)) / 2


def by_children() -> pd.DataFrame:
    """At a given age, position and time since the last birth.

    The HFD's table mixes lone mothers with wives, and most lone mothers have one child. So the
    step from one child to two is that among wives.
    """
    table = pd.read_csv(INPUTS / "hfd-parity-norway-1990.csv").fillna(0)
    table = table.rename(columns={"share_of_women": "person_years", "birth_rate": "rate"})
    rates = table.pivot_table("rate", "age", "parity")
    table["interval"] = mean_interval_risks(rates.to_numpy()).ravel()
    risks = relative(table, "parity", "age")

    wives = pd.read_csv(INPUTS.parents[1] / "norway_1990" / "inputs" / "table-a4.1-births.csv")
    women = table[table["parity"].isin([1, 2])].groupby(table["age"] // 5 * 5)["person_years"].sum()
    women = women[wives["age"].str[:2].astype(int)].to_numpy()
    risks[1] = risks[2] * (wives["MAR1"] @ women) / (wives["MAR2"] @ women)

    births = table["rate"] * table["person_years"]
    risks *= (births / table["interval"]).groupby(table["parity"]).sum()
    risks /= births.groupby(table["parity"]).sum()
    return risks.rename_axis("children_born").to_frame("birth")


def mean_interval_risks(rates: np.ndarray) -> np.ndarray:
    """By (age, parity), in a cohort that has these rates. The last parity is open."""
    risks = by_last_birth()["birth"].reindex(range(len(rates) + 1)).ffill().to_numpy()
    risks = np.vstack([np.ones(len(risks)), *[risks] * (rates.shape[1] - 1)])
    women, means = np.zeros(risks.shape), np.ones(rates.shape)  # by (parity, years since)
    women[0, 0] = 1
    for age, own in enumerate(rates):
        women = np.roll(women, 1, axis=1)
        means[age] = ((women * risks).sum(axis=1) + 1e-12) / (women.sum(axis=1) + 1e-12)
        births = women * risks * (own / means[age])[:, None]
        women -= births
        women[1:, 0] += births[:-1].sum(axis=1)
        women[-1, 0] += births[-1].sum()
    return means


def by_last_birth() -> pd.DataFrame:
    risks = relative(pd.read_csv(INPUTS / "nsfg-births-by-interval.csv"), "years", "parity")
    return by_calendar_years(risks).rename_axis("years").to_frame("birth")


def norwegian_separations() -> pd.DataFrame:
    """By years married, over the marriages that have lasted, in cohorts of equal size."""
    counts = pd.read_csv(INPUTS / "ssb-separations-2010.csv")
    counts = counts[~counts["years_married"].isin(["unknown", "25+"])]
    first = counts["years_married"].str.split("-").str[0].astype(int).to_numpy()
    widths = np.diff(first, append=25)
    divorced = pd.read_csv(INPUTS / "ons-divorces-1980.csv")
    lasted = 100 - np.interp(first + widths / 2, *divorced.to_numpy().T)
    rates = counts["separations"].to_numpy() / widths / lasted
    return pd.DataFrame({"rate": rates, "person_years": widths * lasted}, first)


def marital_separation() -> pd.Series:
    table = norwegian_separations()
    return table["rate"] / np.average(table["rate"], weights=table["person_years"])


def cohabitations() -> pd.DataFrame:
    """With each duration as the first year of its band."""
    table = pd.read_csv(INPUTS / "nsfg-cohabitations-by-duration.csv")
    return table.assign(years=np.take(BANDS, np.searchsorted(BANDS, table["years"], "right") - 1))


def by_duration() -> pd.DataFrame:
    ends = {end: relative(rows, "years", "end") for end, rows in cohabitations().groupby("end")}
    risks = {
        "marriage": ends["marriage"],
        "cohabitants_separation": ends["separation"],
        "marital_separation": marital_separation(),
    }
    yearly = pd.DataFrame({name: by_calendar_years(own) for name, own in risks.items()})
    return yearly.ffill().rename_axis("years")


def main() -> None:
    for table, risks in zip(TABLES, (by_children(), by_last_birth(), by_duration()), strict=True):
        risks = risks.round(2)
        risks[(risks != risks.shift()).any(axis=1)].to_csv(DEFAULTS / f"{table.stem}.csv")


if __name__ == "__main__":
    main()
