"""Terms and keys are one notation, wherever events or persons are named."""

import numpy as np
import pandas as pd
import pytest

import kinfold
from kinfold import InputError
from kinfold.data.inputs.calibration_tables import flows_of, read_parameters, read_targets
from kinfold.data.inputs.forecast_labels import Positions
from kinfold.data.reading.sources import open_table
from kinfold.data.space import MALE, StateSpace
from kinfold.data.states.selections import person_set, select_events
from support.models import write_model

LABELS = ("SIN0", "SIN+", "MAR0", "MAR+", "at home")
SPACE = StateSpace(LABELS, ("DEAD", "EMIG"), step=5, open_age=40)
RATES = ["I,F,20,A,B,0.1", "I,M,20,A,B,0.1", "I,F,25,A,B,0.1", "B,F,20,A,A,0.1", "B,M,20,A,A,0.1"]
RATES += [f"X,{sex},40,{origin},DEAD,0.1" for sex in "FM" for origin in "AB"]


def toy(folder, extra=""):
    population = ["F,20,A,1000", "M,20,A,1000"]
    return kinfold.load_model(write_model(folder, population=population, rates=RATES, extra=extra))


def table(**cells):
    return open_table(pd.DataFrame([cells]), "test")


@pytest.mark.parametrize(
    ("terms", "keys"),
    [
        ("MAR0..MAR+:SIN+", "origin=MAR0..MAR+ destination=SIN+"),
        ("SIN+ + MAR0:DEAD..EMIG", "kind=X origin=SIN+,MAR0"),
        ("DEAD sex=M age=20+", "destination=DEAD sex=M age=20+"),
        ("*:BIRTH", "kind=B"),
        ("MAR0:BIRTH", "origin=MAR0 destination=BIRTH"),
        ("ABROAD:*", "origin=ABROAD"),
        ("*:at home", "origin=* destination=at home"),
        ("SIN0:MAR0 SIN0:DEAD kind=I", "origin=SIN0 destination=MAR0"),
    ],
)
def test_terms_and_keys_name_the_same_events(terms, keys):
    assert (select_events(terms, SPACE) == select_events(keys, SPACE)).all()


@pytest.mark.parametrize(
    "text", ["SIN+ + MAR0", "SIN++MAR0", "sin+,MAR0", "SIN+; MAR0", "MAR0 SIN+", "SIN+..MAR0"]
)
def test_a_plus_sign_in_a_label_is_read_alike_everywhere(text):
    expected = [False, True, True, False, False]
    assert Positions.of(LABELS, None).in_tree(text).tolist() == expected
    assert person_set(text, SPACE, None).positions.tolist() == expected
    assert person_set({"position": text}, SPACE, None).positions.tolist() == expected


@pytest.mark.parametrize("action", ["scale = 2", "set = 0.2"])
def test_a_scenario_takes_terms(tmp_path, action):
    change = f"[[scenarios.s.rates]]\nsex = 'F'\n{action}\n"
    terms = toy(tmp_path / "terms", f"{change}events = 'A:B'")
    keys = toy(tmp_path / "keys", f"{change}origin = 'A'\ndestination = 'B'")
    assert kinfold.project(terms, scenario="s").rates.equals(
        kinfold.project(keys, scenario="s").rates
    )


def test_a_calibration_takes_keys(tmp_path):
    model = toy(tmp_path / "toy")
    tables = (
        table(name="x", events="A:B", sex="F", age="20-24"),
        table(name="x", events="origin=A destination=B sex=F age=20-24"),
    )
    terms, keys = (read_parameters(one, model)[0].weights for one in tables)
    assert terms.sum() == 1
    assert (terms == keys).all()

    goal = {"year": 2000, "value": 1, "tolerance": 1}
    (men,) = read_targets(table(measure="persons", of="position=B sex=M", **goal), model)
    assert (men.sexes.tolist(), men.of.tolist()) == ([False, True], [False, True])
    (boys,) = read_targets(table(measure="events", of="kind=B sex=M", **goal), model)
    flows = flows_of(model.space, boys.sexes, boys.cohorts, boys.of)
    assert np.flatnonzero(flows.any(axis=(1, 2, 3))).tolist() == [MALE]
    with pytest.raises(InputError, match=r"row 2: .*contradicts"):
        read_targets(table(measure="persons", of="B sex=M", sex="F", **goal), model)


def test_a_life_table_takes_keys(tmp_path):
    lives = kinfold.life_table(toy(tmp_path / "toy"), radix="A")
    assert lives.ever("origin=A destination=B age=25+").equals(lives.ever("A:B", age="25+"))
    with pytest.raises(InputError, match="leave the sex out"):
        lives.ever("A:B sex=F")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sex=F", "name some events"),
        ("MAR0", "needs an origin"),
        ("MAR0:", "not of the form"),
        ("MAR0:SIN0 kind=X", "none of these events"),
        ("MAR0:SIN0 events=DEAD", "stands twice"),
        ("DEAD age=20,,30", "lacks a value"),
    ],
)
def test_bad_selections_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        select_events(text, SPACE)
