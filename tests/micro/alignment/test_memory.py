"""Relative risks by the past, against their closed forms in a population of one cell."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

import kinfold
from kinfold.data.persons.jump_off import JumpOff
from support.households import annual_projection, empty_model, with_memory

COUPLES, RATE = 20_000, 0.1
KINDS = np.arange(COUPLES) % 2  # of the couples, whose wives come first in the file


def couples(origin, destination, columns, **risks):
    """Women of 30 with one flow, whose `columns` differ by kind."""
    model = with_memory(empty_model(7), past=False, **risks)
    space, number = model.space.annual, model.positions.index
    stocks, rates = np.zeros(space.stock_shape), np.zeros(space.flow_shape)
    stocks[:, 30, number(origin)] = COUPLES
    if destination == "CHLD":
        rates[:, 31, number(origin), space.births.start + number("CHLD")] = RATE / 2
    else:
        rates[:, 31, number(origin), number(destination)] = RATE
    ids, nobody = np.arange(2 * COUPLES), pa.nulls(2 * COUPLES, pa.int64())
    persons = {
        "person_id": ids,
        "household_id": ids % COUPLES,
        "partner_id": np.roll(ids, COUPLES),
        "sex": np.repeat(["F", "M"], COUPLES),
        **dict.fromkeys(("mother_id", "father_id", "guardian_id"), nobody),
    }
    union = "married" if origin == "MAR" else "cohabiting"
    for name, values in (
        {"age": [30], "weight": [1.0], "position": [origin], "union": [union]} | columns
    ).items():
        persons[name] = np.resize(values, len(ids))
    bridge = annual_projection(model, stocks, rates, years=1)
    return replace(bridge, model=replace(model, jump_off=JumpOff(pa.table(persons), None)))


def events_by_kind(bridge, **options):
    simulation = kinfold.Simulation(bridge, seed=1, **options)
    before = simulation.snapshot().query("sex == 'F' and age > 0").set_index("person_id")
    simulation.step()
    after = simulation.snapshot().query("sex == 'F' and age > 0").set_index("person_id")
    changed = (before[["position", "children_born"]] != after[["position", "children_born"]]).any(
        axis=1
    )
    return np.bincount(KINDS, changed)


CASES = {
    "parity": ("MAR", "CHLD", {"children_born": [2, 1]}, {"birth_by_children": [9, 3, 1]}),
    "marriage": ("COH", "MAR", {"union_start": [1990, 1985]}, {"marriage": [9, 1, 9, 3]}),
    "cohabitation": (
        *("COH", "SIN0", {"union_start": [1990, 1985]}),
        {"cohabitants_separation": [9, 1, 9, 3], "marital_separation": [1, 7, 1]},
    ),
    "divorce": (
        *("MAR", "SIN0", {"union_start": [1980], "marriage_year": [1990, 1985]}),
        {"marital_separation": [9, 1, 9, 3], "cohabitants_separation": [1, 7, 1]},
    ),
}


@pytest.mark.parametrize("mode", ["free", "aligned"])
@pytest.mark.parametrize("case", CASES)
def test_risks_of_one_to_three_share_out_the_same_total(case, mode):
    origin, destination, columns, risks = CASES[case]
    bridge = couples(origin, destination, columns, **risks)
    planned = bridge.events.query("sex == 'F' or kind == 'B'")["events"].sum()
    expected = planned * np.array([0.25, 0.75])
    assert (abs(events_by_kind(bridge, mode=mode) - expected) < 4 * np.sqrt(expected)).all()


def test_they_multiply_with_a_life_courses_risks():
    origin, destination, columns, risks = CASES["parity"]
    doubled = kinfold.LifeCourse(risks={"birth": lambda p: np.where(p["children_born"] == 2, 2, 1)})
    bridge = couples(origin, destination, columns, **risks)
    with pytest.warns(UserWarning, match="relative risks"):
        found = events_by_kind(bridge, mode="free", life_course=doubled)
    expected = bridge.events["events"].sum() * np.array([0.4, 0.6])
    assert (abs(found - expected) < 4 * np.sqrt(expected)).all()


def test_a_risk_of_zero_is_never_overruled():
    bridge = couples("MAR", "CHLD", {"children_born": [2, 1]}, birth_by_children=[1, 1, 0])
    assert events_by_kind(bridge) == pytest.approx([0, bridge.events["events"].sum()], abs=1)
