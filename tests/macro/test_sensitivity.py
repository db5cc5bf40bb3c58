from itertools import product
from math import exp, log

import numpy as np
import pytest

import kinfold
from kinfold import InputError
from support.models import total, write_model

SHARE = "persons sex=F age=40+ position=A / persons sex=F age=40+"


@pytest.fixture
def toy(tmp_path):
    """After t years at the factor f, the share of old women in A is exp(-0.1 f t)."""
    return write_model(
        tmp_path,
        population=["F,40,A,1000", "M,40,A,300", "F,0,A,50"],
        rates=["I,F,40,A,B,0.1", "X,F,40,A,DEAD,0.02", "X,F,40,B,DEAD,0.02"],
        end=2010,
    )


def test_a_sweep_follows_the_closed_form(toy):
    table = kinfold.sweep(toy, rates="destination=B", indicator=SHARE, factors=[0, 0.5, 2])
    assert table["factor"].tolist() == [0] * 3 + [0.5] * 3 + [2] * 3
    assert np.allclose(table["value"], np.exp(-0.1 * table["factor"] * (table["year"] - 2000)))


def test_overlapping_groups_are_multiplied_once_and_events_dated_by_their_end(toy):
    groups = [{"kind": "X"}, "origin = a, destination = dead"]
    table = kinfold.sweep(toy, rates=groups, indicator="events destination=DEAD", factors=[3])
    assert table["year"].tolist() == [2005, 2010]
    assert table["value"][0] == pytest.approx(1000 * (1 - exp(-0.3)))


def test_an_indicator_may_be_a_function(toy):
    def persons(run):
        return run.population.groupby("year")["persons"].sum()

    table = kinfold.sweep(toy, rates="kind=X", indicator=persons, factors=[2])
    assert table["value"].iloc[-1] == pytest.approx(350 + 1000 * exp(-0.4))
    with pytest.raises(InputError, match="indexed by year"):
        kinfold.sweep(toy, rates="kind=X", indicator=lambda run: 1.0)


def test_indicators_of_households_and_roles(norway_macro):
    def in_2000(indicator):
        return kinfold.compare("norway-1990", scenarios="basic", indicator=indicator, end=2000)

    households = norway_macro.households.query("year == 2000")
    old = norway_macro.population.query("year == 2000 and sex == 'M' and age >= 80")
    partners = old[old["position"].str.match("COH|MAR")]
    alone = in_2000("households type=SIN0 / households").loc[2000, "basic"]
    assert alone == pytest.approx(total(households, type="SIN0") / total(households))
    share = in_2000("persons sex=M age=80+ role=partner / persons sex=M age=80+")
    assert share.loc[2000, "basic"] == pytest.approx(total(partners) / total(old))


@pytest.mark.parametrize("target", [0.001, 0.2, exp(-1), 0.9])
def test_the_solved_factor_is_the_closed_form(toy, target):
    found = kinfold.solve_factor(toy, rates="kind=I", indicator=SHARE, target=target)
    assert found.iloc[0].tolist() == pytest.approx([-log(target), 2010, target], rel=1e-6)


def test_a_target_just_short_of_a_factor_that_fails_is_found(toy):
    # The linear method gives (1 - f / 4) / (1 + f / 4) and fails from f = 3.8.
    options = {"rates": "kind=I", "year": 2005, "method": "linear", "between": (1, 20)}
    target = 1000 * (1 - 2.5 * 0.37) / (1 + 2.5 * 0.37)
    indicator = "persons sex=F age=40+ position=A"
    found = kinfold.solve_factor(toy, indicator=indicator, target=target, **options)
    assert found["factor"][0] == pytest.approx(3.5)
    with pytest.raises(InputError, match=r"no factor from 1 to 3\..*stopped.*negative stock"):
        kinfold.solve_factor(toy, indicator=indicator, target=-1, **options)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"target": 2}, r"no factor from 0\.05 to 20 .* to 0\.951229"),
        ({"year": 2003}, "no year 2003"),
        ({"year": 2000}, "later year"),
        ({"between": (2, 1)}, "the lower first"),
        ({"rates": "B"}, "B needs an origin"),
        ({"rates": "to=B"}, "unknown key 'to'"),
        ({"rates": "kind=I sex=M"}, "nothing to scale"),
        ({"rates": "kind=I kind=X"}, "stands twice"),
        ({"indicator": "people"}, "unknown unit"),
        ({"indicator": "households"}, "no household meanings"),
        ({"indicator": "persons role=partner"}, "no roles"),
        ({"indicator": "persons age=newborn"}, "no cell"),
        ({"indicator": "persons / persons age=25"}, "no value in 2010"),
        ({"drop_relations": 66}, "no relations"),
    ],
)
def test_bad_requests_are_refused(toy, keys, cause):
    with pytest.raises(InputError, match=cause):
        kinfold.solve_factor(toy, **{"rates": "kind=I", "indicator": SHARE, "target": 0.5} | keys)


def test_a_fixed_total_is_warned_of_and_can_be_dropped():
    keys = {"rates": "kind=X", "indicator": "events kind=X", "factors": [1, 1.2], "end": 1995}
    with pytest.warns(UserWarning, match="relation 66 fixes a total"):
        fixed = kinfold.sweep("norway-1990", **keys)["value"]
    assert fixed.tolist() == pytest.approx([226329, 226329])
    free = kinfold.sweep("norway-1990", drop_relations=66, **keys)["value"]
    assert 1.1 < free[1] / free[0] < 1.2


def test_the_commands(toy, cli):
    common = (toy, "--rates", "destination=B", "--indicator", SHARE)
    assert f"{exp(-2):.4f}" in cli("sweep", *common, "--factors", "1,2").out
    assert cli("sweep", *common, "--format", "csv").out.startswith("factor,year,value\n0.5,2000,1")
    assert f"{log(2):.5g}" in cli("solve-factor", *common, "--target", 0.5).out
    assert cli("sweep", *common, "--factors", "1,x").code == 2
    noted = cli("sweep", "marital-status", "--rates", "kind=B", "--indicator", "persons")
    assert noted.err.startswith("Note: The relation in row 9 fixes a total")


@pytest.mark.parametrize("dropped", [[], [66]], ids=["deaths fixed", "deaths free"])
@pytest.mark.slow
def test_capacity_holds_with_mortality_separation_and_entry_changed_by_half(norway_folder, dropped):
    groups = (
        "destination = 'DEAD'",
        "origin = ['COH0..COH3', 'MAR0..MAR3'], destination = 'SIN0..SIN3'",
        "destination = 'INST'",
    )
    corners = list(product([0.5, 1.5], repeat=3))
    with (norway_folder / "model.toml").open("a") as file:
        for index, factors in enumerate(corners):
            rates = ", ".join(f"{{{g}, scale = {f}}}" for g, f in zip(groups, factors, strict=True))
            file.write(f"\n[scenarios.c{index}]\ndrop_relations = {dropped}\nrates = [{rates}]\n")
    model = kinfold.load_model(norway_folder)
    for index, factors in enumerate(corners):
        run = kinfold.project(model, scenario=f"c{index}")
        residents = run.stocks[..., model.positions.index("INST")].sum(axis=2)
        assert np.abs(residents - residents[0]).max() < 0.01, factors
        for interval, system in zip(run.intervals, run.systems, strict=True):
            assert np.abs(system.residuals(interval.events)).max() < 0.01, factors
            assert min(interval.end.min(), interval.events.min()) > -1e-6, factors
