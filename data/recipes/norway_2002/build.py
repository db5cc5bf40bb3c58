"""The tables of norway-2002, from the files under inputs/ and the stored factors."""

from pathlib import Path

from sources import ages
from start import starting_problem, stored_logs
from steps import write_tables


def build(folder: Path) -> None:
    problem, names = starting_problem()
    write_tables(problem.model_at(stored_logs(names)), folder)
    ages().to_csv(folder / "single-ages.csv", index=False, lineterminator="\n")
