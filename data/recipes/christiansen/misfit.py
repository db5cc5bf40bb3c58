"""The tables of docs/reference/denmark-finland.md: a model beside the paper."""

import pandas as pd
from sources import households, in_the_text, life_table
from steps import markdown

import kinfold

TYPES = ["MAR", "SIN0", "COH", "SIN+", "OTHR", "all"]


def _by_type(projection: kinfold.Projection) -> pd.DataFrame:
    table = projection.households.pivot(index="year", columns="type", values="households")
    return table.assign(all=table.sum(axis=1))[TYPES]


def _dated(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(index=lambda year: year + 1, level=0).rename_axis(
        index={"year": "1 January"}
    )


def _pairs(own: pd.DataFrame, printed: pd.DataFrame, form: str) -> pd.DataFrame:
    return own.map(form.format) + " / " + printed.map("{:g}".format)


def averages(name: str, projection: kinfold.Projection) -> pd.DataFrame:
    printed = households(name, "average")
    own = _by_type(projection).loc[printed.index]
    table = (own / 1000).map("{:,.0f}".format) + (own / printed - 1).map(" ({:+z.1%})".format)
    unfitted = _by_type(kinfold.project(name, consistency="relations"))["all"]
    table["all, by the relations"] = (unfitted / printed["all"] - 1).map("{:+z.1%}".format)
    persons = projection.population.query("position != 'INST'").groupby("year")["persons"].sum()
    table["Mean size"] = (persons / own["all"]).map("{:.2f}".format)
    table.iloc[-1, -1] += f" / {in_the_text(name)['last_mean_size']}"
    return _dated(table)


def lives(name: str, projection: kinfold.Projection) -> pd.DataFrame:
    printed, table = life_table(name), kinfold.life_table(projection)
    years = table.years.pivot(index="sex", columns="position", values="years")
    length = years.sum(axis=1)
    own = (100 * years.div(length, axis=0)).assign(all=length)[printed.columns]
    shares = _pairs(own, printed.loc[own.index], "{:.1f}")
    children = table.fertility.set_index("position")["children"].reindex(own.columns, fill_value=0)
    shares.loc["children"] = [
        f"{found:.2f} / {wanted:.2f}"
        for found, wanted in zip(children, printed.loc["children"], strict=True)
    ]
    labels = {"F": "Women, % of life", "M": "Men, % of life", "children": "Children per woman"}
    return shares.rename(index=labels).rename_axis("Model / printed")


def intervals(name: str) -> pd.DataFrame:
    printed = households(name, "cv")
    forecast = kinfold.forecast(name, years=list(printed.index))
    whole = forecast.summary("households").set_index("year").loc[printed.index]
    parts = forecast.summary("households", by="position")
    own = 100 * parts.pivot(index="year", columns="position", values="cv").assign(all=whole["cv"])
    variation = _pairs(own.loc[printed.index, TYPES], printed, "{:.1f}")
    bounds = ("lower_80", "upper_80")
    for label, limits in {
        "80%, model": [whole[bound] for bound in bounds],
        "80%, printed": [households(name, bound)["all"] for bound in bounds],
    }.items():
        lower, upper = ((limit / 1000).map("{:,.0f}".format) for limit in limits)
        variation[label] = lower + "-" + upper
    return _dated(variation)


def tables(name: str) -> list[str]:
    projection = kinfold.project(name)
    parts = averages(name, projection), lives(name, projection), intervals(name)
    return [markdown(part) for part in parts]
