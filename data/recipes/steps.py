"""The steps that the recipes of the bundled models share."""

import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import kinfold
from kinfold.app.terminal import progress_bars
from kinfold.data.inputs.calibration_tables import Parameter, read_factors
from kinfold.data.model.memory import DEFAULTS, TABLES
from kinfold.data.reading.sources import open_table
from kinfold.data.space import Floats
from kinfold.macro.fitting.calibration import Problem, least_squares

MODELS = Path(__file__).parents[1] / "models"
FACTORS = "factors.csv"


def make_anew(
    folder: Path, name: str, credit: str, settings: Mapping[str, str], **options: Any
) -> None:
    """Write what `kinfold.new_model` makes of the options, with other values in model.toml."""
    with tempfile.TemporaryDirectory() as scratch:
        made = kinfold.new_model(Path(scratch, name), **options)
        shutil.copytree(made.model.folder, folder, dirs_exist_ok=True)
    text = f"{credit}# Made by data/recipes/rebuild.py.\n#\n{(folder / 'model.toml').read_text()}"
    for key, value in settings.items():
        text, found = re.subn(f"(?m)^{key} = .*", f"{key} = {value}", text, count=1)
        if not found:
            text = re.sub("(?m)^exits = .*", rf"\g<0>\n{key} = {value}", text)
    (folder / "model.toml").write_text(text, newline="\n")
    print(made.fit.round(2), made.components.round(), sep="\n", file=sys.stderr)


def fitted_factors(
    misfit: Callable[[Floats], Floats],
    problem: Problem,
    curves: list[Parameter],
    stored: Path,
    rounds: int,
) -> pd.DataFrame:
    """For a misfit of several problems. The search starts from any stored factors."""
    knots = [(curve.name, knot) for curve in curves for knot in curve.knots]
    logs = stored_logs(stored, curves) if stored.exists() else np.zeros(len(knots))
    with progress_bars() as progress:
        solution = least_squares(misfit, problem.pull, logs, rounds, progress)
    if not solution.converged:
        raise SystemExit("The fit did not converge, so nothing is stored.")
    return pd.DataFrame(knots, columns=["name", "age"]).assign(
        factor=np.exp(solution.logs), standard_error=solution.standard_errors
    )


def stored_logs(stored: Path, curves: list[Parameter]) -> Floats:
    return read_factors(open_table(stored, "factors"), curves)


def store_factors(factors: pd.DataFrame, recipe: Path) -> None:
    factors.to_csv(recipe / FACTORS, index=False, float_format="%.5g", lineterminator="\n")


def write_tables(model: kinfold.Model, folder: Path) -> None:
    """The population, the rates and the immigrants, and the default risks by a person's past."""
    rates = model.rates
    order = [key for key in ("start", "kind", "sex", "origin", "destination") if key in rates]
    rates = rates.sort_values([*order, "age"])
    tables = {
        "population": model.population.query("persons > 0"),
        "immigration": model.immigration.round(4).query("persons > 0"),
        "rates": rates.assign(rate=rates["rate"].map("{:.6g}".format)),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        labelled = table.assign(age=table["age"].map(model.space.age_label))
        labelled.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
    for risks in TABLES:
        shutil.copy(DEFAULTS / f"{risks.stem}.csv", folder)


def markdown(table: pd.DataFrame) -> str:
    rows = table.reset_index()
    lines = [rows.columns, ["---"] * rows.shape[1], *rows.to_numpy()]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
