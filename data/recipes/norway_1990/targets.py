"""The published figures as the targets of a calibration. The tolerances are assumed."""

import numpy as np
import pandas as pd
from sources import INPUTS, POSITIONS, SEXES, read

import kinfold

COLUMNS = ["measure", "year", "sex", "age", "of", "value", "tolerance"]
SEPARATIONS = "MAR0..MAR3:SIN0..SIN3"
FERTILITY_TABLE = INPUTS.parents[1] / "memory" / "inputs" / "hfd-parity-norway-1990.csv"
# Assumed: the share of young people who move back to a parent before they are 25.
RETURNING = 0.1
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
    over_age = [("persons", 2010, sex, "25+", "CHLD", 0, 900) for sex in SEXES]
    return pd.concat([figures, pd.DataFrame(over_age, columns=COLUMNS)], ignore_index=True)


def closed_targets() -> pd.DataFrame:
    """For closed consistency, whose rates are those that the people live by."""
    return pd.concat([_closed_households(), _lives()], ignore_index=True)


def _lives() -> pd.DataFrame:
    """What the report leaves open, in the life table of the projection's middle years."""
    returns = [("ever", 2005, sex, "10+", "SIN0:CHLD OTHR:CHLD", RETURNING, 0.005) for sex in SEXES]
    parities = [
        ("parity", 2000, "", "", births, share, 0.01)
        for births, share in zip(("0", "1", "2", "3", "4+"), _completed_parity(), strict=True)
    ]
    return pd.DataFrame(returns + parities, columns=COLUMNS)


def _completed_parity() -> pd.Series:
    """From the Human Fertility Database's rates of 1990, at one birth a year at most."""
    rates = pd.read_csv(FERTILITY_TABLE).pivot(index="age", columns="parity", values="birth_rate")
    women = np.eye(rates.shape[1])[0]
    for chances in -np.expm1(-rates.fillna(0).to_numpy()[:, :-1]):
        women -= np.diff(women[:-1] * chances, prepend=0, append=0)
    return pd.Series(women)


def _closed_households() -> pd.DataFrame:
    """As printed. Closed consistency derives the numbers of children for itself."""
    cells = _households().query("year > 1990")
    share = cells["of"].map({"": 0.002, "SIN0": 0.005}).fillna(0.1)
    share[cells.eval("of == '' and year == 2000")] = 0.001  # the hardest to keep within 0.5%
    return cells.assign(tolerance=(share * cells["value"]).clip(lower=2_000))


def _long(table: pd.DataFrame, keys: list[str], unit: float = 1) -> pd.DataFrame:
    """A row for each cell of a table with a column for each position, and one for their total."""
    cells = table.melt(keys, var_name="of").replace({"of": {"total": ""}})
    return cells.assign(value=unit * cells["value"].astype(float))


def _households() -> pd.DataFrame:
    cells = _long(read("basic-households"), ["year"], 1000)
    # The relations leave more persons alone than closed consistency does, so SIN0 needs room.
    tolerance = cells["of"].map({"": 0.0025, "SIN0": 0.02}).fillna(0.008) * cells["value"]
    # The hardest cell to keep within 3% or 3,000
    tolerance = tolerance.clip(lower=600).mask(cells.eval("of == 'SIN1' and year == 1995"), 450)
    return cells.assign(measure="households", tolerance=tolerance)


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
