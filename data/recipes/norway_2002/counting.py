"""A forecast's households as the paper counts them (its section 4), and as kinfold does."""

import numpy as np
import pandas as pd
from sources import CHILD_LIMIT, OTHER_SIZE, YEARS

import kinfold

PER_PERSON = {
    "married": 0.5,
    "alone": 1,
    "cohabiting": 0.5,
    "lone_parent": 1,
    "other": 1 / OTHER_SIZE,
}


def households(forecast: kinfold.Forecast, *, as_the_paper: bool) -> pd.DataFrame:
    """A row for each path and year, by the paper's years, and a column for each kind and all.

    The paper gives the residents of institutions the others' positions, and counts no "other"
    person under 25.
    """
    years = np.array(YEARS) - 1
    cells = forecast.sample("persons", by="sex,age,kind", year=years.tolist())
    ages, kinds = cells["age"].unique(), list(cells["kind"].unique())
    persons = cells["value"].to_numpy().reshape(-1, len(years), 2, len(ages), len(kinds))
    if as_the_paper:
        everyone = persons.sum(axis=-1, keepdims=True)
        persons = persons * everyone / (everyone - persons[..., [kinds.index("institution")]])
        persons[..., ages < CHILD_LIMIT, kinds.index("other")] = 0
    index = pd.Index(np.tile(years + 1, len(persons)), name="year")
    table = pd.DataFrame(persons.sum(axis=(2, 3)).reshape(len(index), -1), index, kinds)
    table = table[list(PER_PERSON)] * pd.Series(PER_PERSON)
    return table.assign(all=table.sum(axis=1))
