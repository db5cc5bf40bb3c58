"""The tables of netherlands-1985, from the files under inputs/ and the stored factors."""

from pathlib import Path

from population import single_ages
from rates import starting_model
from scenarios import write_formulas
from sources import FACTORS, PARAMETERS, read
from steps import write_tables

import kinfold


def build(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_formulas(folder)
    single_ages().to_csv(folder / "single-ages.csv", index=False, lineterminator="\n")
    # No rounds: this only applies the factors.
    fitted = kinfold.calibrate(
        starting_model(),
        targets=read("table-8.3"),
        parameters=PARAMETERS,
        initial=FACTORS,
        rounds=0,
    )
    write_tables(fitted.model, folder)
