"""The tables of docs/reference/norway-2002.md: the model's forecasts against the paper's."""

from collections.abc import Mapping
from functools import partial

import pandas as pd
from counting import households
from sources import INPUTS, MODEL, TABLE_2, YEARS
from steps import markdown

import kinfold

KINDS = {
    "married": "Married couples",
    "alone": "One person",
    "cohabiting": "Cohabiting couples",
    "lone_parent": "Lone parents",
    "other": "Other",
    "all": "All",
}
ENDS = [year - 1 for year in YEARS]


def means(paths: pd.DataFrame, jump_off: pd.Series) -> pd.DataFrame:
    found = pd.concat([jump_off.to_frame(2002).T, paths.groupby("year").mean()])
    misses = (found / TABLE_2.loc["mean"] - 1).map(" ({:+z.1%})".format)
    return _by_kind((found / 1000).map("{:,.0f}".format) + misses)


def counts(like_theirs: pd.DataFrame, default: kinfold.Forecast) -> pd.DataFrame:
    own = default.summary("households", year=ENDS).set_axis(YEARS)
    rows = {
        "Mean, counted as in the paper": like_theirs.groupby("year")["all"].mean(),
        "Mean of `kinfold forecast`": own["mean"],
        "The projection": own["projection"],
    }
    misses = pd.DataFrame(rows).T / TABLE_2.loc["mean", "all"][YEARS] - 1
    return misses.map("{:+z.1%}".format).rename_axis("All households")


def spreads(methods: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    def cv(paths: pd.DataFrame) -> pd.DataFrame:
        return 100 * paths.groupby("year").std() / paths.groupby("year").mean()

    columns = {"Table 2": TABLE_2.loc["cv"]} | {name: cv(paths) for name, paths in methods.items()}
    text = {name: cvs.map("{:.1f}".format).agg(", ".join) for name, cvs in columns.items()}
    return _by_kind(pd.DataFrame(text).T)


def intervals(paths: pd.DataFrame) -> pd.DataFrame:
    def span(lower: pd.DataFrame, upper: pd.DataFrame) -> pd.DataFrame:
        return (lower / 1000).map("{:,.0f}-".format) + (upper / 1000).map("{:,.0f}".format)

    found = span(paths.groupby("year").quantile(0.1), paths.groupby("year").quantile(0.9))
    return _by_kind(found + " / " + span(TABLE_2.loc["lower_80"], TABLE_2.loc["upper_80"]))


def table_3(forecast: kinfold.Forecast) -> pd.DataFrame:
    printed = pd.read_csv(INPUTS / "table-3-persons-2030.csv", index_col=["sex", "kind"])
    rows = {}
    for (sex, kind), cvs in printed.iterrows():
        found = forecast.summary(f"persons({sex}, {kind})", by="age", year=ENDS[-1])
        found = found.set_index("age")["cv"]
        rows[sex, kind] = {
            f"{age}-{int(age) + 4}": f"{found[int(age)]:.2f} / {cv:.2f}" for age, cv in cvs.items()
        }
    return pd.DataFrame(rows).T.rename_axis(["Sex", "Kind"])


def in_the_text(forecast: kinfold.Forecast, paths: pd.DataFrame) -> pd.DataFrame:
    def interval(quantity: str) -> list[float]:
        return list(forecast.summary(quantity, year=ENDS[-1]).loc[0, ["lower_80", "upper_80"]])

    def cv(who: str) -> list[float]:
        return list(100 * forecast.summary(f"persons({who})", year=ENDS[-1])["cv"])

    def projected(part: str, whole: str) -> list[float]:
        return list(forecast.summary(f"100 * {part} / {whole}", year=2031)["projection"])

    fewer = (paths["married"] < TABLE_2.loc[("mean", 2002), "married"]).groupby("year").mean()
    rows = {
        "Households in 2030, 50% interval, millions": (
            paths.loc[2030, "all"].quantile([0.25, 0.75]) / 1e6,
            "2.51, 2.69",
        ),
        "Chance of fewer married couples than in 2002, %": (100 * fewer, "20, 15, 12"),
        "Persons in 2030, 80% interval, millions": (interval("persons / 1e6"), "4.90, 5.65"),
        "Aged 65+ in 2030, 80% interval, %": (
            interval("100 * persons(65+) / persons"),
            "19.5, 23.3",
        ),
        "CV of women aged 50-54 in 2030, %": (cv("F, 50-54"), "4.2"),
        "CV of men aged 80-84 in 2030, %": (cv("M, 80-84"), "14.6"),
        "Living alone in 2032, % of persons": (projected("persons(alone)", "persons"), "20"),
        "Cohabiting in 2032, % of women aged 20-24": (
            projected("persons(F, 20-24, cohabiting)", "persons(F, 20-24)"),
            "23",
        ),
        "Cohabitants with children in 2032, % of households": (
            projected("households(COHC)", "households"),
            "6",
        ),
        "Spouses with children in 2032, % of households": (
            projected("households(MARC)", "households"),
            "6",
        ),
    }
    text = {
        name: (", ".join(f"{value:#.3g}" for value in found), printed)
        for name, (found, printed) in rows.items()
    }
    return pd.DataFrame(text, ["Model", "Paper"]).T.rename_axis("Figure")


def _by_kind(table: pd.DataFrame) -> pd.DataFrame:
    return table[list(KINDS)].rename(columns=KINDS).T.rename_axis("Households")


def tables() -> list[str]:
    forecast = partial(kinfold.forecast, MODEL)
    theirs, default = forecast(years=[*ENDS, 2031], balance=False), forecast(years=ENDS)
    only = {
        "Shares only": forecast(years=ENDS, balance=False, population="fixed"),
        "Population only": forecast(years=ENDS, balance=False, share_errors="fixed"),
    }
    paths = households(theirs, as_the_paper=True)
    methods = {"The paper's method": paths}
    methods |= {name: households(one, as_the_paper=True) for name, one in only.items()}
    methods["`kinfold forecast`"] = households(default, as_the_paper=False)
    jump_off = default.summary(by="kind", year=2001).set_index("kind")["projection"]
    parts = [
        means(paths, pd.Series({**jump_off, "all": jump_off.sum()})),
        counts(paths, default),
        spreads(methods),
        intervals(paths),
        table_3(theirs),
        in_the_text(theirs, paths),
    ]
    return [markdown(part) for part in parts]
