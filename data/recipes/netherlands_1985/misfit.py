"""The tables of docs/reference/netherlands-1985.md: the model against the book's figures."""

from functools import cache

import pandas as pd
from sources import BANDS, INPUTS, MODEL, PARAMETERS, POSITIONS, read
from steps import markdown
from targets import MARRIAGE, UNMARRIED, persons

import kinfold
from kinfold.data.inputs.calibration_tables import read_targets
from kinfold.data.model.options import MacroOptions
from kinfold.data.reading.sources import open_table
from kinfold.macro.fitting.measures import Measures

TESTS = ["constant", "swedish", "fertility", "mortality"]
NETHERLANDS = kinfold.load_model(MODEL)


@cache
def projected(scenario: str) -> kinfold.Projection:
    return kinfold.project(NETHERLANDS, scenario=scenario)


def _households(projection: kinfold.Projection) -> pd.DataFrame:
    table = projection.households.pivot(index="year", columns="type", values="households") / 1000
    return table.assign(all=table.sum(axis=1))


def _persons(scenario: str) -> pd.DataFrame:
    cells = projected(scenario).population
    band = pd.cut(cells["age"], [0, 20, 65, 200], right=False, labels=list(BANDS)).astype(str)
    return cells.assign(age=band, persons=cells["persons"] / 1000)


def _against(model: pd.Series, printed: pd.Series) -> pd.Series:
    """The book's figure, and by how much the model's differs."""
    share = model.reindex(printed.index) / printed - 1
    return printed.map("{:,.0f}".format) + share.map(" ({:+z.1%})".format)


def _pairs(model: pd.Series, printed: pd.Series, decimals: int) -> pd.Series:
    return model.reindex(printed.index).map(f"{{:.{decimals}f}} / ".format) + printed.map(
        "{:g}".format
    )


def by_type(projection: kinfold.Projection) -> pd.DataFrame:
    printed = read("table-10.1").dropna().set_index(["year", "position"])["households"]
    table = _against(_households(projection).stack(), printed).unstack("year")
    return table.loc[printed[1985].index].rename_axis("Type")


def misplaced() -> pd.DataFrame:
    """Half the sum of the absolute differences over Table 10.1's cells, as a share of everyone."""
    keys = ["year", "sex", "age"]
    printed = persons().query("of != 'all'").set_index([*keys, "of"])["value"] / 1000
    model = _persons("realistic").groupby([*keys, "position"])["persons"].sum()
    gaps = (model.reindex(printed.index, fill_value=0) - printed).abs().groupby("year")
    share = gaps.sum() / 2 / printed.groupby("year").sum()
    return pd.DataFrame(
        {
            "Persons in another cell": share.map("{:.1%}".format),
            "Largest miss of a cell, thousands": gaps.max().map("{:.0f}".format),
        }
    ).T.rename_axis("")


def events() -> pd.DataFrame:
    printed = read("table-8.3")
    fit = kinfold.calibrate(NETHERLANDS, targets=printed, parameters=PARAMETERS, rounds=0).fit
    text = _against(fit["after"], fit["value"]).set_axis(printed["note"])
    return text.rename_axis("Events").to_frame("1986-1990")


def scenario_totals() -> pd.DataFrame:
    printed = read("table-10.2-totals").set_index(["scenario", "year"]).loc[TESTS]
    ages = {name: _persons(name).groupby(["year", "age"])["persons"].sum() for name in TESTS}
    by_age = pd.concat(ages).unstack()
    households = pd.concat({name: _households(projected(name))["all"] for name in TESTS})
    columns = {"Households": _against(households, printed["households"])}
    for band in BANDS:
        both = printed[f"F {band}"] + printed[f"M {band}"]
        columns[f"Persons {band}"] = _against(by_age[band], both)
    return pd.DataFrame(columns).rename_axis(["Scenario", "Year"])


def scenario_shares() -> pd.DataFrame:
    printed = read("table-10.2-households").set_index(["scenario", "year"]).loc[TESTS]
    households = pd.concat({name: _households(projected(name)) for name in TESTS})
    shares = 100 * households.div(households["all"], axis=0)
    columns = {kind: _pairs(shares[kind], printed[kind], 1) for kind in printed}
    return pd.DataFrame(columns).rename_axis(["Scenario", "Year"])


def constant_in_2035() -> pd.DataFrame:
    printed = read("table-10.3").set_index("position").sum(axis=1)[POSITIONS]
    model = _persons("constant").query("year == 2035").groupby("position")["persons"].sum()
    return _against(model, printed).rename_axis("Position").to_frame("Persons")


def _indicators(scenario: str) -> pd.Series:
    """Of the life tables of the adjusted rates, in the years that Table 9.1 names."""
    early, late = (1985, 1985) if scenario == "constant" else (2010, 2025)
    rows = {("Children", "F"): ("children", late, "F", "")}
    rows["Per cent born outside marriage", "F"] = ("children", late, "F", UNMARRIED)
    for sex in "FM":
        rows["Life expectancy", sex] = ("years", early, sex, "")
        rows["Per cent ever married", sex] = ("ever", late, sex, MARRIAGE)
    asked = pd.DataFrame(rows.values(), columns=["measure", "year", "sex", "of"])
    aims = read_targets(open_table(asked.assign(value=1, tolerance=1), "targets"), NETHERLANDS)
    measures = Measures(NETHERLANDS, aims, MacroOptions())
    found = pd.Series(measures.values(NETHERLANDS, projected(scenario)), pd.Index(list(rows)))
    found["Per cent born outside marriage", "F"] *= 100 / found["Children", "F"]
    found[found.index.get_level_values(0) == "Per cent ever married"] *= 100
    return found


def life_tables() -> pd.DataFrame:
    printed = read("life-tables").set_index(["indicator", "sex"])
    columns = {}
    for name in printed:
        found = _indicators(name)
        columns[name] = _pairs(found, printed[name], 1).where(
            printed[name] > 5, _pairs(found, printed[name], 2)
        )
    return pd.DataFrame(columns).rename_axis(["Indicator", "Sex"])


def _pensions(scenario: str) -> pd.DataFrame:
    profile = INPUTS / "old-age-pensions.csv"
    everyone, per_worker = (
        kinfold.apply_profile(projected(scenario), profile=profile, per=ages).set_index("year")
        for ages in (None, "20-64")
    )
    return pd.DataFrame(
        {
            "recipients": everyone["recipients_index"],
            "amount": everyone["amount_index"],
            "per_head": everyone["amount_per_head_index"],
            "per_head_20_64": per_worker["amount_per_head_index"],
        }
    )


def pensions() -> pd.DataFrame:
    printed, model = read("table-11.7").set_index("year"), _pensions("realistic")
    table = pd.DataFrame({name: _pairs(model[name], printed[name], 0) for name in printed})
    names = ["Recipients", "Spending", "Per head", "Per head aged 20-64"]
    return table.set_axis(names, axis=1).rename_axis("Year").drop(1985)


def pensions_by_scenario() -> pd.DataFrame:
    printed = read("table-11.8").set_index("year")
    columns = {name: _pairs(_pensions(name)["amount"], printed[name], 0) for name in printed}
    return pd.DataFrame(columns).rename_axis("Year")


def tables() -> list[str]:
    parts = [
        by_type(projected("realistic")),
        misplaced(),
        events(),
        scenario_totals(),
        scenario_shares(),
        constant_in_2035(),
        life_tables(),
        pensions(),
        pensions_by_scenario(),
        by_type(kinfold.project(NETHERLANDS, consistency="closed")).drop(columns=1985),
    ]
    return list(map(markdown, parts))
