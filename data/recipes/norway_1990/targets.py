"""The published figures as the targets of a calibration. The tolerances are assumed."""

import numpy as np
import pandas as pd
from sources import INPUTS, POSITIONS, SEXES, read

import kinfold

COLUMNS = ["measure", "year", "sex", "age", "of", "value", "tolerance"]
SEPARATIONS = "MAR0..MAR3:SIN0..SIN3"
# From the report's text.
IN_THE_TEXT = [
    ("events", 1990, "F", "<65", SEPARATIONS, 59_000, 800),
    ("persons", 2020, "", "65+", "SIN0", 475_000, 10_000),
    ("persons", 2020, "", "80+", "", 227_000, 10_000),
    ("years", None, "F", "65+", "SIN0", 8.0, 1.0),
    ("years", None, "M", "65+", "SIN0", 2.0, 0.5),
    ("ever", None, "F", "<65", SEPARATIONS, 0.378, 0.02),
]


def published() -> pd.DataFrame:
    """Every figure as printed, with a column `source` that says where."""
    tables = {
        "households": _households(),
        "persons": _persons(),
        "table 3": _table_3(),
        "table 4": _table_4(),
        "text": pd.DataFrame(IN_THE_TEXT, columns=COLUMNS),
    }
    figures = pd.concat(tables, names=["source"]).reset_index("source").reset_index(drop=True)
    return figures.fillna({"sex": "", "age": ""}).astype({"year": "Int64"})


def targets(model: kinfold.Model) -> pd.DataFrame:
    """The published figures less their excess population, and one assumed target.

    The published population outgrows what the report's own births, deaths and immigrants give.
    Left in, that gap would be fitted by making households smaller. Only the total of households,
    by which the model is judged, stays as printed.
    """
    figures = published()
    implied = kinfold.project(model).population.groupby("year")["persons"].sum()
    share = implied / (1000 * read("basic-persons").set_index("year")["total"])
    all_households = (figures["measure"] == "households") & (figures["of"] == "")
    stocks = figures["measure"].isin(["persons", "households"]) & ~all_households
    figures.loc[stocks, "value"] *= figures.loc[stocks, "year"].map(share).astype(float)
    # By definition nobody is a child at 25, though no finite rate achieves that.
    over_age = [("persons", 2010, sex, "25+", "CHLD", 0, 1_500) for sex in SEXES]
    return pd.concat([figures, pd.DataFrame(over_age, columns=COLUMNS)], ignore_index=True)


def closed_targets() -> pd.DataFrame:
    """The households as printed, for closed consistency. It derives the parities for itself."""
    cells = _households().query("year > 1990")
    share = cells["of"].map({"": 0.003, "SIN0": 0.005}).fillna(0.1)
    return cells.assign(tolerance=(share * cells["value"]).clip(lower=3_000))


def _long(table: pd.DataFrame, keys: list[str], unit: float = 1) -> pd.DataFrame:
    """A row for each cell of a table with a column for each position, and one for their total."""
    cells = table.melt(keys, var_name="of").replace({"of": {"total": ""}})
    return cells.assign(value=unit * cells["value"].astype(float))


def _households() -> pd.DataFrame:
    cells = _long(read("basic-households"), ["year"], 1000)
    # The relations leave more persons alone than closed consistency does, so SIN0 needs room.
    tolerance = cells["of"].map({"": 0.0025, "SIN0": 0.02}).fillna(0.008) * cells["value"]
    return cells.assign(measure="households", tolerance=tolerance.clip(lower=600))


def _persons() -> pd.DataFrame:
    by_age = pd.read_csv(INPUTS / "basic-persons-by-age.csv").query("year > 1990")
    cells = _long(by_age[["year", "sex", "age", *POSITIONS]], ["year", "sex", "age"], 1000)
    children = _long(read("basic-persons").query("year > 1990")[["year", "CHLD"]], ["year"], 1000)
    return pd.concat(
        [
            cells.assign(tolerance=np.hypot(3_000, 0.1 * cells["value"])),
            children.assign(tolerance=0.01 * children["value"]),
        ]
    ).assign(measure="persons")


def _relative_tolerance(cells: pd.DataFrame) -> pd.Series:
    """The report's rates rest on six cohorts of women, but two of men."""
    return cells["sex"].map({"F": 0.05, "M": 0.12})


def _table_3() -> pd.DataFrame:
    cells = _long(read("table-3-life-table"), ["measure", "sex"])
    floor = np.where(cells["measure"] == "years", 0.15, 0.01)
    tolerance = np.hypot(
        floor, np.where(cells["of"] == "", 0.005, 1.5 * _relative_tolerance(cells)) * cells["value"]
    )
    return cells.assign(tolerance=tolerance)


def _table_4() -> pd.DataFrame:
    table = read("table-4-experience").rename(columns={"events": "of", "cohorts": "age"})
    cells = table.melt(["of", "age"], var_name="sex")
    value = cells["value"] / 100
    return cells.assign(
        measure="ever", value=value, tolerance=np.hypot(0.01, _relative_tolerance(cells) * value)
    )
