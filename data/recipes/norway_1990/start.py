"""The model before its calibration."""

import pandas as pd
from population import jump_off
from rates import all_rates, immigrants
from sources import COHORTS, MODEL

import kinfold


def starting_model() -> kinfold.Model:
    """The shipped settings and relations, with the recipe's own tables."""
    population = jump_off()
    rates = [
        (kind, sex, age, origin, destination, rate)
        for (kind, sex, origin, destination), schedule in all_rates(population).items()
        for age, rate in zip(COHORTS, schedule, strict=True)
        if rate >= 1e-6
    ]
    return kinfold.load_model(
        MODEL,
        population=_persons(population),
        immigration=_persons(immigrants(population)),
        rates=pd.DataFrame(rates, columns=["kind", "sex", "age", "origin", "destination", "rate"]),
    )


def _persons(by_sex: dict[str, pd.DataFrame]) -> pd.DataFrame:
    persons = pd.concat(by_sex).stack().round(4).rename_axis(["sex", "age", "position"])
    return persons[persons > 0].reset_index(name="persons")
