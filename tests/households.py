"""Household models with 15, 11, 9 and 7 positions, and small simulations of them in memory."""

import tomllib
from dataclasses import replace

import numpy as np
import pyarrow as pa

import kinfold
from kinfold.app import rules
from kinfold.data.limits import event_ages, position_ages
from kinfold.data.loading import BUNDLED
from kinfold.data.meanings import build_meanings
from kinfold.data.settings import HouseholdSettings
from kinfold.data.space import StateSpace
from kinfold.macro.engine import as_age_groups, as_cohorts, project_interval
from kinfold.macro.projection import Projection
from kinfold.micro.records import event_batch, person_batches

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
    return pa.Table.from_batches([event_batch(simulation, simulation.keeper.entries)])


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
        counted = np.zeros_like(simulation.keeper.persons)
        np.add.at(counted, (1 - now.is_woman, np.minimum(now.age, 111), now.position), 1)
        assert (counted == simulation.keeper.persons).all()
        before = now
