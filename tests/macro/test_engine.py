"""The macro engine against closed forms, SciPy and numerical integration."""

import math

import numpy as np
import pytest
import scipy.linalg
from scipy.integrate import solve_ivp

import kinfold
from kinfold.macro.engine import expm
from support.models import total, write_model

METHODS = ["exponential", "linear"]


@pytest.fixture
def project(tmp_path):
    return lambda **model: kinfold.project(write_model(tmp_path / "model", **model))


def survival(exposure, method):
    """The share that outlasts a rate times a step."""
    return math.exp(-exposure) if method == "exponential" else (2 - exposure) / (2 + exposure)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("step", [1, 2, 5, 10, 20])
def test_competing_exits_at_any_step(project, method, step):
    rates = ["X,F,20,A,DEAD,0.03", "X,F,20,A,ABROAD,0.01"]
    result = project(population=["F,20,A,1000"], rates=rates, step=step, end=2020, method=method)
    left = 1000 * survival(0.04 * step, method)
    assert total(result.population, year=2000 + step, age=20 + step) == pytest.approx(left)
    assert total(result.population, year=2020) == pytest.approx(left)
    assert total(result.events, destination="DEAD") == pytest.approx(0.75 * (1000 - left))


def test_constant_rates_give_the_same_cohort_at_every_step(project):
    def at_forty(step):
        moves = ("I,F,{},A,B,0.1", "I,F,{},B,A,0.05", "X,F,{},B,DEAD,0.02")
        rates = [move.format(age) for move in moves for age in range(20, 40, step)]
        result = project(population=["F,20,A,1000"], rates=rates, step=step, end=2020)
        return [total(result.population, year=2020, age=40, position=name) for name in "AB"]

    exact = 1000 * scipy.linalg.expm(20 * np.array([[-0.1, 0.1], [0.05, -0.07]]))[0]
    for step in (1, 4, 20):
        assert at_forty(step) == pytest.approx(exact)


@pytest.mark.parametrize("there", [1e-9, 0.2, 3, 100])
def test_a_singular_matrix_with_moves_both_ways(project, there):
    rates = [f"I,M,20,A,B,{there}", "I,M,20,B,A,0.1"]
    result = project(population=["M,20,A,1000"], rates=rates)
    speed = there + 0.1
    in_b = 1000 * there / speed * -math.expm1(-5 * speed)
    years_in_b = 1000 * there / speed * (5 + math.expm1(-5 * speed) / speed)
    assert total(result.population, year=2005, position="B") == pytest.approx(in_b)
    assert total(result.events, origin="B") == pytest.approx(0.1 * years_in_b)
    assert total(result.population, year=2005) == pytest.approx(1000)


def test_a_chain_with_equal_rates_is_poisson(project):
    rates = ["I,F,20,A,B,0.3", "I,F,20,B,C,0.3"]
    result = project(population=["F,20,A,1"], rates=rates, positions=list("ABC"))
    assert total(result.population, year=2005, position="B") == pytest.approx(1.5 * math.exp(-1.5))


@pytest.mark.parametrize(
    ("method", "rate", "share"),
    [("exponential", 0.1, -math.expm1(-0.5) / 0.5), ("linear", 0.1, 0.8), ("exponential", 0, 1)],
)
def test_immigrants_and_newborns_enter_evenly(project, method, rate, share):
    rates = ["B,M,20,A,B,0.06", f"X,M,newborn,B,DEAD,{rate}", f"X,M,30,B,DEAD,{rate}"]
    result = project(
        population=["F,20,A,1000", "M,20,A,77"],
        rates=rates,
        immigration=["M,30,B,200", "M,newborn,B,10"],
        method=method,
    )
    assert total(result.events, kind="B", sex="M", age=20) == pytest.approx(300)
    assert total(result.population, year=2005, age=0, position="B") == pytest.approx(310 * share)
    assert total(result.population, year=2005, age=35) == pytest.approx(200 * share)


def test_the_open_group_holds_two_cohorts_with_their_own_rates(project):
    rates = ["X,F,35,A,DEAD,0.02", "X,F,40+,A,DEAD,0.1"]
    result = project(population=["F,35,A,1000", "F,40+,A,500"], rates=rates, end=2010)
    first = 1000 * math.exp(-0.1) + 500 * math.exp(-0.5)
    assert total(result.population, year=2005, age=40) == pytest.approx(first)
    assert total(result.population, year=2010, age=40) == pytest.approx(first * math.exp(-0.5))


def test_each_interval_takes_its_own_rates_and_the_last_hold_on(tmp_path):
    folder = write_model(tmp_path, population=["F,40,A,1"], rates=[], end=2010)
    rows = "2005,X,F,40,A,DEAD,0.2\n2000,X,F,40,A,DEAD,0.1"
    (folder / "rates.csv").write_text(f"start,kind,sex,age,origin,destination,rate\n{rows}")
    persons = kinfold.project(folder, end=2015).population.groupby("year")["persons"].sum()
    np.testing.assert_allclose(persons, np.exp([0, -0.5, -1.5, -2.5]))


def test_a_dense_model_against_numerical_integration(project):
    random, names = np.random.default_rng(5), list("ABCDEF")
    moves = random.exponential(0.3, (6, 6)) * (1 - np.eye(6))
    deaths, start, entries = random.random((3, 6)) * [[0.1], [1000], [100]]
    rates = [f"I,F,20,{names[i]},{names[j]},{moves[i, j]}" for i, j in np.argwhere(moves)]
    result = project(
        positions=names,
        population=[f"F,20,{names[i]},{start[i]}" for i in range(6)],
        immigration=[f"F,20,{names[i]},{entries[i]}" for i in range(6)],
        rates=rates + [f"X,F,20,{names[i]},DEAD,{deaths[i]}" for i in range(6)],
    )

    def change(_, state):
        persons = state[:6]
        return [*(persons @ moves - persons * (moves.sum(axis=1) + deaths) + entries / 5), *persons]

    end, years = solve_ivp(change, (0, 5), [*start, *[0] * 6], rtol=1e-10).y[:, -1].reshape(2, 6)
    np.testing.assert_allclose(result.population.query("age == 25 and sex == 'F'").persons[6:], end)
    np.testing.assert_allclose(result.events.query("kind == 'X'")["events"], deaths * years)


def test_expm_agrees_with_scipy_in_a_stack_of_unlike_norms():
    random = np.random.default_rng(2)
    rates = random.random((8, 3, 7, 7)) * (random.random((8, 3, 7, 7)) < 0.5)
    rates *= np.array([0, 1e-12, 1e-3, 0.07, 0.5, 3, 40, 500])[:, None, None, None]
    generators = rates - rates.sum(axis=-1)[..., None] * np.eye(7)
    np.testing.assert_allclose(expm(generators), scipy.linalg.expm(generators), atol=1e-11)
    signed = random.normal(size=(20, 5, 5))
    np.testing.assert_allclose(expm(signed), scipy.linalg.expm(signed), atol=1e-11)


@pytest.mark.parametrize("method", METHODS)
def test_probabilities_by_hand(project, method):
    rates = [
        f"{move},0.05"
        for age in (20, "newborn")
        for move in (f"I,F,{age},A,B", f"X,F,{age},A,DEAD")
    ]
    table = project(population=["F,20,A,1"], rates=rates, method=method).probabilities
    from_birth = -math.expm1(-0.5) / 0.5 if method == "exponential" else 0.8
    for age, stay in ((20, survival(0.5, method)), (-5, from_birth)):
        row = table[(table.sex == "F") & (table.age == age) & (table.origin == "A")]
        expected = {"A": stay, "B": (1 - stay) / 2, "DEAD": (1 - stay) / 2}
        assert row.set_index("destination")["probability"].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("method", METHODS)
def test_probabilities_carry_the_consistent_stocks_forward(marital_folder, method):
    (marital_folder / "immigration.csv").unlink()
    result = kinfold.project(marital_folder, end=2005, method=method)
    births = result.events.query("kind == 'B'").groupby(["sex", "destination"])["events"].sum()
    stocks = result.population.set_index(["year", "sex", "age", "position"])["persons"]
    start = stocks[2000].to_dict() | {(sex, -5, to): n for (sex, to), n in births.items()}
    end = dict.fromkeys(stocks[2005].index, 0.0)
    for row in result.probabilities.query("destination not in ('DEAD', 'ABROAD')").itertuples():
        persons = start.get((row.sex, row.age, row.origin), 0)
        end[row.sex, min(row.age + 5, 90), row.destination] += persons * row.probability
    np.testing.assert_allclose(list(end.values()), stocks[2005], atol=1e-4)


def test_norways_probabilities_are_probabilities(norway_macro):
    table = norway_macro.probabilities
    sums = table.groupby(["start", "sex", "age", "origin"])["probability"].sum()
    assert len(sums) == 6 * 2 * 20 * 15
    np.testing.assert_allclose(sums, 1, atol=1e-10)
    assert table["probability"].min() > 0


def test_norways_households_follow_from_its_persons(norway_macro):
    persons = norway_macro.population.query("year == 2020").groupby("position")["persons"].sum()
    size = {"COH": 2, "MAR": 2, "SIN": 1, "OTH": 2.8}
    expected = {name: n / size[name[:3]] for name, n in persons.items() if name[:3] in size}
    households = norway_macro.households.query("year == 2020").set_index("type")["households"]
    assert households.to_dict() == pytest.approx(expected)


def test_the_linear_method_refuses_a_negative_stock(project):
    with pytest.raises(kinfold.InputError, match=r"negative stock.*women aged 20-24 in A"):
        project(population=["F,20,A,1000"], rates=["I,F,20,A,B,0.5"], method="linear")
