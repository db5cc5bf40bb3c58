"""Rebuild the tables of the norway-1990 model from the files under inputs/.

python data/recipes/norway_1990/build.py [FOLDER]
"""

import sys
from pathlib import Path

import pandas as pd
from population import jump_off, single_ages
from rates import all_rates, immigrants
from sources import COHORTS, MODEL, age_label


def build(folder: Path) -> None:
    population = jump_off()
    rates = [
        (kind, sex, age_label(age), origin, destination, float(f"{rate:.6g}"))
        for (kind, sex, origin, destination), schedule in sorted(all_rates(population).items())
        for age, rate in zip(COHORTS, schedule, strict=True)
        if rate >= 1e-6
    ]
    tables = {
        "population": _persons(population),
        "single-ages": single_ages(),
        "immigration": _persons(immigrants(population)),
        "rates": pd.DataFrame(
            rates, columns=["kind", "sex", "age", "origin", "destination", "rate"]
        ),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")


def _persons(by_sex: dict[str, pd.DataFrame]) -> pd.DataFrame:
    persons = pd.concat(by_sex).stack().round(4).rename_axis(["sex", "age", "position"])
    table = persons[persons > 0].reset_index(name="persons")
    return table.assign(age=table["age"].map(age_label))


if __name__ == "__main__":
    build(Path(sys.argv[1]) if len(sys.argv) > 1 else MODEL)
