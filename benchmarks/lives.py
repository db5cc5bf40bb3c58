"""Measure the lives of a simulation.

    python benchmarks/lives.py [MODEL ...]

Each model runs for 30 years under closed consistency, at scale 0.1. Shares are per cent, and counts
are real persons. The *cohort* is those under 18 at the jump-off who are 45 or older at the end.
"""

import sys
from collections.abc import Iterator

import pandas as pd

import kinfold

MODELS = ("norway-1990", "norway-2011")
YEARS, SCALE = 30, 0.1
DURATIONS = {"0-1": 0, "2-4": 2, "5-9": 5, "10+": 10}

Figures = Iterator[tuple[str, float]]


class Lives:
    """The first and last snapshots by person, and what happened between."""

    def __init__(self, model: str, scale: float) -> None:
        end = kinfold.load_model(model).start + YEARS
        macro = kinfold.project(model, consistency="closed", end=end)
        simulation = kinfold.Simulation(macro, scale=scale)
        self.first = self.last = simulation.snapshot().set_index("person_id")
        self.weight, years = 1 / scale, []
        while simulation.year < end:
            simulation.step()
            before, self.last = self.last, simulation.snapshot().set_index("person_id")
            years.append(_year(simulation.year, before, self.last, simulation.events()))
        self.births, self.couples, self.unions, self.moves = map(
            pd.concat, zip(*years, strict=True)
        )
        ages = self.first["age"].reindex(self.last.index)
        self.cohort = self.last[(ages < 18) & (self.last["age"] >= 45) & (self.last["sex"] == "F")]
        self.young = self.last.index[ages < 10]


def _year(
    year: int, before: pd.DataFrame, after: pd.DataFrame, events: pd.DataFrame
) -> tuple[pd.DataFrame, ...]:
    def had(query: str) -> pd.Series:
        return events.query(query)["person_id"]

    births = after.loc[after.index.isin(had("kind == 'B'")), ["mother_id", "father_id"]]
    wives = before[(before["sex"] == "F") & before["position"].str.match("COH|MAR")]
    couples = pd.DataFrame(
        {
            "union": wives["position"].str[:3],
            "age": wives["age"],
            "duration": (year - 1 - wives["union_start"]).mask(wives["imputed_union"]),
            "parts": wives.index.isin(had("cause == 'separation' and partner_id.isna()")),
        }
    )
    new = after[(after["sex"] == "M") & (after["union_start"] == year) & ~after["imputed_union"]]
    unions = pd.DataFrame({"his": new["age"], "hers": new["partner_id"].map(after["age"])})
    moves = events[
        events["person_id"].isin(had("cause == 'return_home' and destination == 'CHLD'"))
    ]
    return births.assign(year=year), couples.assign(year=year), unions, moves[["person_id"]]


def fertility(lives: Lives) -> Figures:
    parity = lives.cohort["children_born"].clip(upper=4).value_counts(normalize=True).sort_index()
    for children, share in parity.items():
        yield f"Women with {children}{'+' * (children == 4)} children", 100 * share
    own = lives.births[lives.births["mother_id"].isin(lives.cohort.index)]
    intervals = own.groupby("mother_id")["year"].diff().dropna()
    yield "Years between births, most often", intervals.mode()[0]
    yield "Intervals of 6 years or more", 100 * (intervals >= 6).mean()
    yield "Births with no father", 100 * lives.births["father_id"].isna().mean()


def unions(lives: Lives) -> Figures:
    young = lives.couples[lives.couples["age"].between(25, 44)].dropna()
    bands = pd.cut(young["duration"], [*DURATIONS.values(), 200], right=False, labels=[*DURATIONS])
    risks = young.groupby(["union", bands], observed=True)["parts"].mean()
    for (union, band), risk in risks.items():
        yield f"Separation of {union} at {band} years", 100 * risk
    yearly = lives.weight * lives.couples.query("union == 'MAR'").groupby("year")["parts"].sum()
    yield "Marital separations a year, first five", yearly.iloc[:5].mean()
    yield "Marital separations a year, all", yearly.mean()
    old = lives.unions[lives.unions["his"].between(60, 79)]
    yield "Age gap in new unions of men aged 60-79", (old["his"] - old["hers"]).mean()


def jump_off(lives: Lives) -> Figures:
    persons = lives.first
    yield (
        "Adults of unknown status",
        100 * persons.query("age >= 18")["marital_status"].isna().mean(),
    )
    parents = persons[["mother_id", "father_id"]]
    old = persons.index[persons["age"] >= 70]
    yield "Aged 70+ with a living child", 100 * old.isin(parents.stack()).mean()
    living = parents.apply(lambda ids: ids.isin(persons.index)).any(axis=1)
    yield "Aged 50-59 with a living parent", 100 * living[persons["age"].between(50, 59)].mean()
    sizes = persons["household_id"].value_counts()
    yield "Households of 4-5", 100 * sizes.between(4, 5).mean()
    yield "Households of 6 or more", 100 * (sizes >= 6).mean()


def young_and_old(lives: Lives) -> Figures:
    persons = lives.last
    for name, query in {
        "Aged 100+": "age >= 100",
        "Aged 110+": "age >= 110",
        "Minors who live alone": "age < 18 and position == 'SIN0'",
        "Partners under 16": "age < 16 and partner_id.notna()",
    }.items():
        yield name, lives.weight * len(persons.query(query))
    yield (
        "Of those under 10, ever return home",
        100 * lives.young.isin(lives.moves["person_id"]).mean(),
    )
    for when, persons in (("start", lives.first), ("end", lives.last)):
        homes = persons["household_id"]
        at_home = [
            persons[link][persons[link].map(homes).eq(homes).fillna(False)]
            for link in ("mother_id", "father_id")
        ]
        old = persons.query("age >= 70 and position == 'OTHR' and partner_id.isna()").index
        yield (
            f"OTHR aged 70+ with a child at home, {when}",
            100 * old.isin(pd.concat(at_home)).mean(),
        )


def measure(model: str, scale: float = SCALE) -> dict[str, float]:
    lives = Lives(model, scale)
    return {
        name: float(value)
        for figures in (fertility, unions, jump_off, young_and_old)
        for name, value in figures(lives)
    }


if __name__ == "__main__":
    table = pd.DataFrame({model: measure(model) for model in sys.argv[1:] or MODELS})
    print(table.to_string(float_format="{:,.1f}".format))
