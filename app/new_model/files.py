"""The files of a new model's folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...data.folder_kinds import SETTINGS_FILE
from ...data.model.loading import model_of_files
from ...data.model.model import Model
from ...data.space import SEXES, StateSpace
from ...data.states.definitions import Definitions
from ...data.states.frames import stock_frame
from ...data.states.templates import (
    grouping,
    settings_text,
)
from ...macro.fitting.coarse_counts import evened_couples
from .jump_off import Start

NAMED_FILES = {
    "single_ages": "single-ages.csv",
    "persons": "persons.parquet",
    "yearly_totals": "yearly-totals.csv",
}


@dataclass
class Draft:
    """A folder that is not yet written. What is fitted and reported is thus what it will hold."""

    path: Path
    years: tuple[int, int]
    space: StateSpace
    definitions: Definitions
    by_family: bool

    def model(self, begin: Start, further: Mapping[str, bytes], notes: Sequence[str] = ()) -> Model:
        """`further` files are by their names."""
        files = _population_files(self.space, begin) | dict(further)
        keys = {key: file for key, file in NAMED_FILES.items() if file in files}
        known = self.path.resolve().name, self.years, self.space, keys, begin.measured, notes
        text = settings_text(*known, by_family=self.by_family, definitions=self.definitions)
        return model_of_files(self.path, {SETTINGS_FILE: text.encode(), **files})


def _population_files(space: StateSpace, begin: Start) -> dict[str, bytes]:
    """With a table of rates that has none yet."""
    files = {"rates.csv": b"kind,sex,age,origin,destination,rate\nX,F,0,CHLD,DEAD,0\n"}
    if begin.person_file is not None:
        return files | {"persons.parquet": begin.person_file}
    stocks = np.add.reduceat(begin.persons, space.ages, axis=1) @ grouping(space)
    table = stock_frame(space, np.zeros(1, int), evened_couples(stocks, space).round(4)[None])
    totals = begin.persons.sum(axis=2)
    sex, age = np.indices(totals.shape).reshape(2, -1)
    single = pd.DataFrame({"sex": np.take(SEXES, sex), "age": age, "persons": totals.ravel()})
    return files | {
        "single-ages.csv": as_csv(single, "%.4f"),
        "population.csv": as_csv(table.drop(columns="year").query("persons > 0"), "%.4f", space),
    }


def rate_files(model: Model) -> dict[str, bytes]:
    rates, immigration = model.rates, model.immigration
    order = [key for key in ("start", "kind", "sex", "origin", "destination") if key in rates]
    files = {"rates.csv": as_csv(rates.sort_values([*order, "age"]), "%.5g", model.space)}
    if len(immigration):
        files["immigration.csv"] = as_csv(immigration, "%.6f", model.space)
    return files


def as_csv(frame: pd.DataFrame, digits: str, space: StateSpace | None = None) -> bytes:
    if space:
        frame = frame.assign(age=frame["age"].map(space.age_label))
    return frame.to_csv(index=False, float_format=digits, lineterminator="\n").encode()
