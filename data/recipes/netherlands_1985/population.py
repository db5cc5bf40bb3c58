"""The jump-off: Table 8.1, spread over five-year ages by the shapes of later counts."""

import numpy as np
import pandas as pd
from sources import AGES, BANDS, POSITIONS, RECIPE, SEXES, read

from kinfold.data.inputs.death_rates import survivors
from kinfold.data.inputs.un_series import find_country

COUNTRY = find_country("Netherlands")
# Years lived in the UN's life table of the early 1990s, by (sex, single age)
LIVED = survivors(COUNTRY.demography(np.array([1990])).mortality[0])
RAKING_ROUNDS = 200


def single_ages() -> pd.DataFrame:
    """The UN's population at the end of 1990, five years younger, with those who died between."""
    persons = COUNTRY.population(1990)[:, 5:] * LIVED[:, :-5] / LIVED[:, 5:]
    table = pd.DataFrame(persons.round(), index=pd.Index(SEXES, name="sex"))
    return table.rename_axis(columns="age").stack().astype(int).reset_index(name="persons")


def _shares_of_2000(sex: str) -> pd.DataFrame:
    """By age and position. They sum to the share that lives in private households."""
    counts = pd.read_csv(RECIPE.parent / "netherlands" / "inputs" / "cbs-positions.csv")
    counts = counts[(counts["year"] == 2000) & (counts["sex"].str[0].str.upper() == sex)]
    age = counts["age"].str.extract(r"(\d+)")[0].astype(int).clip(upper=AGES[-1])
    counts = counts.loc[:, "child":].groupby(age).sum()
    # Assumed: with age, more of the children have one parent left and fewer have cohabiting ones.
    lone = np.interp(AGES, (0, 20, 45, 60), (0.05, 0.17, 0.55, 0.95))
    cohabiting = np.interp(AGES, (0, 20, 45), (0.025, 0.01, 0.002))
    shares = {
        "CMAR": counts["child"] * (1 - lone - cohabiting),
        "CUNM": counts["child"] * cohabiting,
        "C1PA": counts["child"] * lone,
        "SIN0": counts["alone"],
        "MAR0": counts["married_no_children"],
        "MAR+": counts["married_with_children"],
        "UNM0": counts["cohabiting_no_children"],
        "UNM+": counts["cohabiting_with_children"],
        "H1PA": counts["lone_parent"],
        "NFRA": counts["other"] * 0.2 * (AGES >= 15),
        "OTHR": counts["other"] * np.where(AGES >= 15, 0.8, 1),
    }
    return pd.DataFrame(shares).div(counts.sum(axis=1), axis=0)


def jump_off(sex: str) -> pd.DataFrame:
    """Persons by age and position, raked to the ages and last to Table 8.1."""
    printed = 1000 * read("table-10.1").query("year == 1985").set_index("position").loc[POSITIONS]
    ages = single_ages().query("sex == @sex")
    everyone = ages.groupby((ages["age"] // 5 * 5).clip(upper=AGES[-1]))["persons"].sum()
    persons = _shares_of_2000(sex).mul(everyone, axis=0)
    # More of the old were in institutions than in 2000. They are given the residents' ages then.
    residents = (everyone - persons.sum(axis=1)).loc[65:]
    left_out = everyone.loc[65:].sum() - printed[f"{sex} 65+"].sum()
    private = persons.sum(axis=1)
    private.loc[65:] = everyone.loc[65:] - residents * left_out / residents.sum()
    for _ in range(RAKING_ROUNDS):
        persons = persons.mul(private / persons.sum(axis=1), axis=0)
        for band, rows in BANDS.items():
            persons.loc[rows] *= (printed[f"{sex} {band}"] / persons.loc[rows].sum()).fillna(0)
    return persons
