"""The tables of norway-1990, from the files under inputs/ and the stored factors."""

from pathlib import Path

from population import single_ages
from sources import FACTORS, PARAMETERS
from start import starting_model
from steps import write_tables
from targets import published

import kinfold


def calibrated() -> kinfold.Calibration:
    """The stored factors on the starting rates. The targets serve only for the report of fit."""
    return kinfold.calibrate(
        starting_model(), targets=published(), parameters=PARAMETERS, initial=FACTORS, rounds=0
    )


def build(folder: Path) -> None:
    write_tables(calibrated().model, folder)
    single_ages().to_csv(folder / "single-ages.csv", index=False, lineterminator="\n")
