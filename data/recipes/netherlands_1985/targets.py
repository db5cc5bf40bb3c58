"""What the rates are fitted to: the Realistic Scenario, and the events and lives of 1986-1990."""

import pandas as pd
from sources import BANDS, SEXES, read

MARRIAGE = "MAR0..MAR+"
UNMARRIED = "CMAR..SIN0+UNM0..OTHR"


def _households() -> pd.DataFrame:
    table = read("table-10.1").query("year > 1985").dropna()
    value = 1000 * table["households"]
    share = (table["position"] == "all").map({True: 0.002, False: 0.005})
    return pd.DataFrame(
        {"measure": "households", "year": table["year"], "of": table["position"], "value": value}
    ).assign(tolerance=2000 + share * value)


def persons() -> pd.DataFrame:
    cells = [f"{sex} {band}" for sex in SEXES for band in BANDS]
    table = read("table-10.1").query("year > 1985").melt(["year", "position"], cells)
    table[["sex", "age"]] = table.pop("variable").str.split(expand=True)
    table = table.assign(measure="persons", of=table.pop("position"), value=1000 * table["value"])
    share = (table["of"] == "all").map({True: 0.003, False: 0.015})
    return table.assign(tolerance=6000 + share * table["value"])


def _ages() -> pd.DataFrame:
    table = read("table-10.4").melt("age", var_name="year")
    value = 1000 * table["value"]
    return table.assign(measure="persons", value=value, tolerance=8000 + 0.005 * value)


def _lives() -> pd.DataFrame:
    """Table 9.1's upper panel. Table 8.3's births stand in for its fertility of 1985."""
    printed = read("life-tables").set_index(["indicator", "sex"])
    rows = []
    for sex in SEXES:
        years = printed.loc["Life expectancy", sex]
        married = printed.loc["Per cent ever married", sex] / 100
        rows += [
            ("years", 1985, sex, "", years["constant"], 0.5),
            ("years", 2010, sex, "", years["realistic"], 0.5),
            ("ever", 1985, sex, MARRIAGE, married["constant"], 0.02),
            ("ever", 2025, sex, MARRIAGE, married["realistic"], 0.02),
        ]
    children, outside = printed["realistic"][["Children", "Per cent born outside marriage"]]
    rows += [
        ("children", 2025, "F", "", children, 0.05),
        ("children", 2025, "F", UNMARRIED, children * outside / 100, 0.05),
    ]
    return pd.DataFrame(rows, columns=["measure", "year", "sex", "of", "value", "tolerance"])


def targets() -> pd.DataFrame:
    parts = [_households(), persons(), _ages(), read("table-8.3"), _lives()]
    return pd.concat(parts, ignore_index=True).fillna("").replace({"of": {"all": ""}})
