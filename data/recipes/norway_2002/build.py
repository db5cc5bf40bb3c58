"""The tables of norway-2002, from the files under inputs/ and the stored factors."""

from pathlib import Path

from sources import FACTORS, ages
from start import starting_problem
from steps import stored_logs, write_tables


def build(folder: Path) -> None:
    problem, curves = starting_problem()
    write_tables(problem.model_at(stored_logs(FACTORS, curves)), folder)
    ages().to_csv(folder / "single-ages.csv", index=False, lineterminator="\n")
