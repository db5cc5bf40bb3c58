"""The shipped figures that lives are set beside, and the rows of a measure's table."""

import csv
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ...data import folder_kinds

FOLDER = Path(folder_kinds.__file__).parent / "series" / "lives"
RUN, EQUATIONS = "run", "kinship equations"


class Row(NamedTuple):
    group: str
    step: int  # a number of children, of years, or an age
    source: str
    value: float
    records: int | None = None  # behind a run's value


class Measure(NamedTuple):
    """Without rows, the note says why there are none."""

    rows: list[Row]
    note: str


def reference_rows(measure: str) -> Iterator[Row]:
    for row in _read("references"):
        if row["measure"] == measure:
            yield Row(row["group"], int(row["step"]), row["source"], float(row["value"]))


def sources() -> list[tuple[str, bool, str]]:
    """Each one's name, whether the default relative risks owe nothing to it, and its credit."""
    return [
        (row["source"], row["independent"] == "True", row["credit"]) for row in _read("sources")
    ]


@cache
def _read(name: str) -> list[dict[str, str]]:
    with (FOLDER / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
