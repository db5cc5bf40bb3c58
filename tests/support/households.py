"""Household models with 15, 11, 9 and 7 positions, and small simulations of them in memory."""

import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

import kinfold
from kinfold.app.run import rules
from kinfold.data.folder_kinds import BUNDLED
from kinfold.data.model.memory import NO_MEMORY
from kinfold.data.space import StateSpace
from kinfold.data.states.limits import event_ages, position_ages
from kinfold.data.states.meanings import build_meanings
from kinfold.data.states.settings import HouseholdSettings, MemorySettings
from kinfold.macro.engine import as_age_groups, as_cohorts, project_interval
from kinfold.macro.projection import Projection
from kinfold.micro.records import event_batch, person_batches
from support.models import write_model

NORWAY = kinfold.load_model("norway-1990")


def partner(union, children=None):
    return {"role": "partner", "union": union, "children": children}


COMMON = {"SIN0": {"role": "alone"}, "SIN+": {"role": "lone_parent"}, "OTHR": {"role": "other"}}
CHILD_AND_RESIDENT = {"CHLD": {"role": "child"}, "INST": {"role": "institution"}}
COUPLES = {
    "COH0": partner("cohabiting", 0),
    "COH+": partner("cohabiting", "1+"),
    "MAR0": partner("married", 0),
    "MAR+": partner("married", "1+"),
}
POSITIONS = {
    15: tomllib.loads((BUNDLED / "norway-1990/model.toml").read_text())["households"]["positions"],
    11: COMMON
    | COUPLES
    | {
        "CMAR": {"role": "child", "union": "married"},
        "CUNM": {"role": "child", "union": "cohabiting"},
        "C1PA": {"role": "child", "union": "none"},
        "NFRA": {"role": "lodger"},
    },
    9: COMMON | CHILD_AND_RESIDENT | COUPLES,
    7: COMMON | CHILD_AND_RESIDENT | {"COH": partner("cohabiting"), "MAR": partner("married")},
}


def empty_model(positions=15, **settings):
    """A model with these meanings, and no persons or rates."""
    labels = tuple(POSITIONS[positions])
    space = StateSpace(labels, ("DEAD", "ABROAD"), step=5, open_age=90)
    households = HouseholdSettings(positions=POSITIONS[positions], **settings)
    return replace(
        NORWAY,
        space=space,
        meanings=build_meanings(households, labels),
        stocks=np.zeros(space.stock_shape),
        inputs=np.zeros((1, *space.flow_shape)),
    )


def with_memory(model, **changes):
    """The model with no relative risks but these, and with `past=False` no imputed past."""
    switches = MemorySettings(past=changes.pop("past", True))
    risks = {
        name: np.pad(1.0 * np.array(own), (0, 128 - len(own)), "edge")
        for name, own in changes.items()
    }
    settings = model.settings.model_copy(update={"memory": switches})
    return replace(model, settings=settings, memory=NO_MEMORY._replace(**risks))


def write_household_model(folder, positions):
    """A model without relations: norway-1990 with fewer positions, or netherlands-1985."""
    meanings = ""
    for name, meaning in POSITIONS[positions].items():
        meanings += f"[households.positions.'{name}']\n"
        meanings += "".join(f"{k} = {v!r}\n" for k, v in meaning.items() if v is not None)
    if positions == 11:
        model = kinfold.load_model("netherlands-1985")
        names = {"H1PA": "SIN+", "UNM0": "COH0", "UNM+": "COH+", "REST": "ABROAD"}
    else:
        model, names = NORWAY, {}
        for name in set(NORWAY.positions) - set(POSITIONS[positions]):
            names[name] = name[:3] if name[:3] in POSITIONS[positions] else name[:3] + "+"
    population, immigration = (
        table.replace(names).groupby(["sex", "age", "position"], as_index=False).sum()
        for table in (model.population, model.immigration)
    )
    # Rates are averaged over the merged origins, by the persons in each at the end of an interval.
    later = kinfold.project(model, end=model.start + 5, consistency="none").population
    weights = later.groupby(["sex", "age", "position"], as_index=False)["persons"].sum()
    weights = pd.concat([weights, weights.query("age == 0").assign(age=-5)])
    weights["persons"] += 1e-3
    weights["share"] = (
        weights["persons"]
        / weights.replace(names)
        .groupby(["sex", "age", "position"])["persons"]
        .transform("sum")
        .to_numpy()
    )
    rates = model.rates.assign(at_risk=lambda rates: rates["sex"].where(rates["kind"] != "B", "F"))
    rates = rates.merge(weights.rename(columns={"sex": "at_risk", "position": "origin"}))
    rates = (
        rates.eval("rate = rate * share")
        .replace(names)
        .query("kind != 'I' or origin != destination")
    )
    if positions == 11:  # the Dutch model has no age limits, and these meanings do
        grown = {"CMAR": "NFRA", "CUNM": "NFRA", "C1PA": "NFRA"}
        for table in (population, immigration):
            table["position"] = table["position"].where(
                table["age"] < 25, table["position"].replace(grown)
            )
        population, immigration = (
            table[(table["age"] >= 15) | table["position"].isin([*grown, "OTHR"])]
            .groupby(["sex", "age", "position"], as_index=False)
            .sum()
            for table in (population, immigration)
        )
        into_child = (rates["kind"] == "I") & rates["destination"].isin(grown)
        too_young = (rates["age"] < 10) & (rates["kind"] != "X") & ~into_child
        rates = rates[
            ~too_young
            & ~(into_child & (rates["age"] >= 25))
            & ~((rates["kind"] == "B") & (rates["age"] >= 50))
        ]
    rates = rates.groupby(["kind", "sex", "age", "origin", "destination"], as_index=False)[
        "rate"
    ].sum()
    rows = {
        name: table.to_csv(index=False, header=False).splitlines()
        for name, table in (
            ("population", population),
            ("rates", rates),
            ("immigration", immigration),
        )
    }
    keys = {"positions": list(POSITIONS[positions]), "open_age": model.space.open_age, "end": 2030}
    return write_model(folder / "model", **rows, **keys, extra=meanings)


def annual_projection(model, stocks, rates, years):
    """What the bridge would yield, straight from stocks and rates by single age."""
    space, intervals = model.space.annual, []
    stocks = stocks * position_ages(model.space, model.meanings)
    rates = rates * event_ages(model.space, model.meanings)
    for _ in range(years):
        intervals.append(project_interval(space, as_cohorts(stocks), rates, "exponential"))
        stocks = as_age_groups(np.maximum(intervals[-1].end, 0))
    return Projection(model, space, "exponential", tuple(intervals), ())


def persons_of(simulation):
    return pa.Table.from_batches(person_batches(simulation))


def events_of(simulation):
    return pa.Table.from_batches([event_batch(simulation, simulation.ledger.entries)])


def step_and_check(simulation, years):
    """Step on, and fail if any year breaks a rule."""
    meanings, before = simulation.meanings, None
    for year in range(years + 1):
        if year:
            simulation.step()
        now = rules.Snapshot(persons_of(simulation), meanings)
        breaches = [*rules.household_breaches(now, meanings), *rules.kin_breaches(now, before)]
        if before:
            breaches += rules.account_breaches(now, before, 1, [events_of(simulation)], meanings)
        assert not {rule: ids for rule, ids in breaches if len(ids)}, simulation.year
        counted = np.zeros_like(simulation.ledger.persons)
        np.add.at(counted, (1 - now.is_woman, np.minimum(now.age, 111), now.position), 1)
        assert (counted == simulation.ledger.persons).all()
        before = now
