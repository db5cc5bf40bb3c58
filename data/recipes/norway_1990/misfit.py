"""The tables of docs/reference/norway-1990.md: the model against the published figures."""

import numpy as np
import pandas as pd
from sources import MODEL, PARAMETERS, POSITIONS
from steps import markdown
from targets import published

import kinfold

GROUPS = {name: name for name in POSITIONS} | {
    f"{family}{children}": f"{family}1-3"
    for family in ("COH", "MAR", "SIN")
    for children in (1, 2, 3)
}


def compared() -> pd.DataFrame:
    """The figures as printed, with what the shipped rates give in the column `model`."""
    figures = published()
    fit = kinfold.calibrate(MODEL, targets=figures, parameters=PARAMETERS, rounds=0).fit
    figures = figures.assign(model=fit["after"], difference=fit["after"] - fit["value"])
    return figures.replace({"of": {"": "all"}})


def by_type(figures: pd.DataFrame) -> pd.DataFrame:
    cells = figures.query("source == 'households'")
    text = [
        f"{difference / 1000:+z.1f} ({difference / value:+z.1%})"
        for difference, value in zip(cells["difference"], cells["value"], strict=True)
    ]
    table = cells.assign(text=text).pivot(index="of", columns="year", values="text")
    return table.rename_axis("Type")


def by_age(figures: pd.DataFrame) -> pd.DataFrame:
    cells = figures.query("source == 'persons' and sex != '' and year == 2020")
    sums = cells.groupby(["sex", "age", cells["of"].map(GROUPS)])[["model", "value"]].sum()
    return _pairs(sums / 1000, 0).unstack().replace("0 / 0", "").rename_axis(["Sex", "Age"])


def misplaced(figures: pd.DataFrame) -> pd.DataFrame:
    """Half the sum of the absolute differences over Table 5's cells, as a share of all persons."""
    cells = figures.query("source == 'persons' and sex != ''")
    sums = cells.assign(difference=np.abs(cells["difference"])).groupby("year")
    share = sums["difference"].sum() / 2 / sums["value"].sum()
    return share.map("{:.1%}".format).rename_axis("Year").to_frame("Persons in another cell")


def table_3(figures: pd.DataFrame) -> pd.DataFrame:
    cells = figures.query("source == 'table 3'").set_index("of").rename_axis("Position")
    return pd.DataFrame(
        {
            "Years, women": _pairs(cells.query("measure == 'years' and sex == 'F'"), 1),
            "Years, men": _pairs(cells.query("measure == 'years' and sex == 'M'"), 1),
            "Children": _pairs(cells.query("measure == 'children'"), 2),
        }
    )


def table_4(figures: pd.DataFrame) -> pd.DataFrame:
    cells = figures.query("source == 'table 4'").set_index(["of", "age"])
    columns = {
        name: _pairs(100 * cells.loc[cells["sex"] == sex, ["model", "value"]], 1)
        for sex, name in (("F", "Women"), ("M", "Men"))
    }
    return pd.DataFrame(columns).rename_axis(["Events", "Cohorts"])


def in_the_text(figures: pd.DataFrame) -> pd.DataFrame:
    cells = figures.query("source == 'text'").astype({"year": "string"}).fillna({"year": ""})
    cells = cells.set_index(["measure", "year", "sex", "age", "of"])[["model", "value"]]
    cells = cells.map(lambda value: f"{value:,.0f}" if value > 100 else f"{value:.3g}")
    return cells.rename(columns={"value": "published"})


def _pairs(cells: pd.DataFrame, decimals: int) -> pd.Series:
    text = cells[["model", "value"]].map(f"{{:.{decimals}f}}".format)
    return text["model"] + " / " + text["value"]


def tables() -> list[str]:
    figures = compared()
    parts = (by_type, by_age, misplaced, table_3, table_4, in_the_text)
    return [markdown(part(figures)) for part in parts]
