"""The model before its calibration: borrowed rates that keep the jump-off's shares."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from census import jump_off
from sources import MODEL, PARAMETERS, RECIPE, ages

import kinfold
from kinfold.data.inputs.calibration_tables import Parameter, read_parameters
from kinfold.data.inputs.un_series import find_country
from kinfold.data.model.options import MacroOptions
from kinfold.data.reading.sources import open_table
from kinfold.data.space import SEXES, Floats
from kinfold.macro.fitting.calibration import Problem

START, END = 2001, 2031
SEPARATIONS = RECIPE.parent / "norway_2011" / "inputs" / "ssb-events-2010.csv"


def _components() -> dict[str, pd.DataFrame]:
    """Births and migration as in 2002-2006, and death rates on a line from then to the end."""
    norway = find_country("Norway")
    first, last = norway.demography(np.arange(2002, 2007)), norway.demography(np.array([END]))

    def table(values: Floats, year: int, name: str) -> pd.DataFrame:
        sex, age = np.indices(values.shape[1:]).reshape(2, -1)
        cells = {"year": year, "sex": np.take(SEXES, sex), "age": age}
        return pd.DataFrame(cells | {name: values.mean(axis=0).ravel()})

    deaths = table(first.mortality, 2004, "rate"), table(last.mortality, END, "rate")
    births = table(first.fertility[:, None], 2004, "rate")
    return {
        "mortality": pd.concat(deaths).query("age <= 100"),
        "fertility": births.drop(columns="sex").query("rate > 0"),
        "migration": table(first.migration, 2004, "persons"),
    }


def starting_model() -> kinfold.Model:
    """The shipped settings and relation, with the tables that `kinfold.new_model` makes."""
    with tempfile.TemporaryDirectory() as scratch:
        made = kinfold.new_model(
            Path(scratch, "made"),
            start=START,
            end=END,
            population=jump_off(),
            ages=ages(),
            reweight=True,
            events=pd.read_csv(SEPARATIONS).assign(year=START + 1),
            **_components(),
        ).model
        tables = {name: getattr(made, name) for name in ("population", "rates", "immigration")}
    return kinfold.load_model(MODEL, **tables)


def starting_problem() -> tuple[Problem, list[Parameter]]:
    """What puts log factors on the starting rates, and their parameters."""
    model = starting_model()
    parameters = read_parameters(open_table(PARAMETERS, "parameters"), model)
    return Problem(model, [], parameters, MacroOptions(), None), parameters
