"""The tables of denmark-2007 or finland-2009, from inputs/ and the stored factors."""

from pathlib import Path

from sources import RECIPE, parameters
from start import starting_model
from steps import FACTORS, write_tables
from targets import targets

import kinfold


def build(name: str, folder: Path) -> None:
    model, single_ages = starting_model(name)
    tables = {"targets": targets(name, model), "parameters": parameters(name)}
    fitted = kinfold.calibrate(model, **tables, initial=RECIPE / name / FACTORS, rounds=0)
    write_tables(fitted.model, folder)
    single_ages.to_csv(folder / "single-ages.csv", index=False, lineterminator="\n")
