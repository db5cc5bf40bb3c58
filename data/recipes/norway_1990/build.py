"""Rebuild the tables of norway-1990 from the files under inputs/ and the stored factors.

python data/recipes/norway_1990/build.py [FOLDER]
"""

import shutil
import sys
from pathlib import Path

import pandas as pd
from population import single_ages
from sources import FACTORS, MODEL, PARAMETERS, age_label
from start import starting_model
from targets import published

import kinfold
from kinfold.data.model.memory import DEFAULTS, TABLES


def calibrated() -> kinfold.Calibration:
    """The stored factors on the starting rates. The targets serve only for the report of fit."""
    return kinfold.calibrate(
        starting_model(), targets=published(), parameters=PARAMETERS, initial=FACTORS, rounds=0
    )


def build(folder: Path) -> None:
    model = calibrated().model
    rates = model.rates.sort_values(["kind", "sex", "origin", "destination", "age"])
    tables = {
        "population": _labelled(model.population.query("persons > 0")),
        "single-ages": single_ages(),
        "immigration": _labelled(model.immigration.round(4).query("persons > 0")),
        "rates": _labelled(rates.assign(rate=rates["rate"].map("{:.6g}".format))),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
    for table in TABLES:
        shutil.copy(DEFAULTS / f"{table.stem}.csv", folder)


def _labelled(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(age=table["age"].map(age_label))


if __name__ == "__main__":
    build(Path(sys.argv[1]) if len(sys.argv) > 1 else MODEL)
