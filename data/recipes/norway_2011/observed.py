"""Norway's population, and its births, deaths and net migration in 2012-2023."""

from pathlib import Path

import numpy as np
import pandas as pd

INPUTS = Path(__file__).parent / "inputs"
GROUPS = [0, 1, *range(5, 101, 5)]
OLDEST_MIGRANT = 84  # above this age, a cohort's residual is mostly error in its deaths


def _read(name: str) -> pd.DataFrame:
    """A column for each year."""
    table = pd.read_csv(INPUTS / f"hmd-{name}.csv")
    return table.set_index([key for key in ("sex", "age") if key in table]).rename(columns=int)


def _long(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return table.rename_axis(columns="year").stack().rename(name).reset_index()


def ages() -> pd.DataFrame:
    return _read("population")[2012].rename("persons").reset_index()


def mortality() -> pd.DataFrame:
    persons, deaths = _read("population"), _read("deaths")
    lived = ((persons + persons.shift(-1, axis=1)) / 2)[deaths.columns]
    group = pd.cut(deaths.index.get_level_values("age"), [*GROUPS, 999], right=False, labels=GROUPS)
    keys = ["sex", pd.Index(group.astype(int), name="age")]
    return _long(deaths.groupby(keys).sum() / lived.groupby(keys).sum(), "rate")


def migration() -> pd.DataFrame:
    """What deaths leave unexplained of each cohort's change in a year."""
    persons, deaths, births = _read("population"), _read("deaths"), _read("births")
    parts = {}
    for sex in births.index:
        stocks, died = persons.loc[sex].to_numpy(float), deaths.loc[sex].to_numpy(float)
        # By the age at the year's end. A cohort passes through two ages, the newborn through one.
        before = np.vstack([births.loc[sex], stocks[:-1, :-1]])
        net = stocks[:, 1:] - before + (died + np.vstack([0 * died[0], died[:-1]])) / 2
        by_age = (net[:-1] + net[1:]) / 2
        by_age[0] += net[0] / 2
        parts[sex] = pd.DataFrame(by_age[: OLDEST_MIGRANT + 1], columns=deaths.columns)
    return _long(pd.concat(parts, names=["sex", "age"]), "persons")


def totals() -> pd.DataFrame:
    births, deaths = _read("births").sum(), _read("deaths").sum()
    growth = -_read("population").sum().diff(-1).dropna()
    table = {"births": births, "deaths": deaths, "net_migration": growth - births + deaths}
    return pd.DataFrame(table).rename_axis("year").reset_index()
