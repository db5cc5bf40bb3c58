"""Lives with no child limit, and with institutions for every age."""

import numpy as np

from kinfold.data.model.options import MicroOptions
from kinfold.data.states.settings import NO_CHILD_LIMIT
from kinfold.micro.alignment.plan import Planner
from kinfold.micro.simulation import Microsimulation
from support.households import annual_projection, empty_model, events_of, persons_of, step_and_check
from support.town import Town, child, couple, person

DUTCH = {"child_limit": NO_CHILD_LIMIT, "institution_age": 0}
MODEL = empty_model(9, **DUTCH)
AT = MODEL.space.positions.index


def simulated(persons, moves=()):
    """Women only, as (age, position, number), with moves as (origin, destination, rate)."""
    space = MODEL.space.annual
    stocks, rates = np.zeros(space.stock_shape), np.zeros(space.flow_shape)
    for age, position, number in persons:
        stocks[0, age, AT(position)] = number
    for origin, destination, rate in moves:
        rates[:, :, AT(origin), AT(destination)] = rate
    return Microsimulation(Planner(annual_projection(MODEL, stocks, rates, 3)), MicroOptions())


def test_a_grown_child_stays_one_until_the_last_parent_dies(monkeypatch):
    persons = couple("anne", "per", (80, 83), 1) | {"ola": child("M", 52, 1, "anne", "per")}
    town = Town(persons | couple("eva", "jon", (40, 41), 2), **DUTCH)
    town.year(monkeypatch, death=["anne"])
    assert (town["position"]["per"], town["position"]["ola"]) == ("SIN1", "CHLD")
    town.year(monkeypatch, death=["per"])
    assert town["position"] == {"ola": "SIN0", "eva": "MAR0", "jon": "MAR0"}


def test_a_minor_enters_an_institution_alone_and_comes_home(monkeypatch):
    town = Town({"anne": person("F", 35, 1), "ola": child("M", 6, 1, "anne")}, **DUTCH)
    town.year(monkeypatch, institution=["ola"])
    assert town["position"] == {"anne": "SIN0", "ola": "INST"}
    town.year(monkeypatch, return_home=["ola"])
    assert town["position"] == {"anne": "SIN1", "ola": "CHLD"}


def test_minors_enter_and_leave_institutions_at_the_models_rates():
    moves = [("CHLD", "INST", 0.1), ("INST", "CHLD", 0.5)]
    simulation = simulated([(35, "SIN+", 500), (5, "CHLD", 2000)], moves)
    step_and_check(simulation, years=3)
    residents = (persons_of(simulation).to_pandas()["position"] == "INST").sum()
    assert abs(residents - 2000 * 0.1 / 0.6 * -np.expm1(-0.6 * 3)) < 25
    assert (events_of(simulation).to_pandas()["cause"] == "return_home").sum() > 50


def test_at_the_jump_off_grown_children_are_never_fostered():
    parents = [(75, "SIN+", 50), (30, "SIN+", 50)]
    simulation = simulated([*parents, (48, "CHLD", 50), (65, "CHLD", 50)])
    persons = persons_of(simulation).to_pandas().set_index("person_id")
    children = persons[persons["position"] == "CHLD"]
    assert children["age"].value_counts().to_dict() == {48: 50}
    assert (children["mother_id"] == children["guardian_id"]).all()
    assert set(children["guardian_id"].map(persons["age"])) == {75}
