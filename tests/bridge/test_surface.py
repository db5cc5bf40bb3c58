import numpy as np
import pytest
from scipy.optimize import minimize

import kinfold
from kinfold.bridge import timing
from kinfold.bridge.ages import split_stocks
from kinfold.bridge.surface import refitted, through_years
from support.models import write_model


def sawtooth(series):
    years, logs = np.arange(len(series)), np.log(np.asarray(series))
    residuals = logs - np.polyval(np.polyfit(years, logs, 3), years)
    return np.ptp(residuals.reshape(-1, 5).mean(axis=0))


def test_the_years_change_as_little_as_their_means_allow():
    def series(free):
        years = free.reshape(2, 5)
        return np.r_[0.1, (years - years.mean(axis=1, keepdims=True) + [[0.5], [0.2]]).ravel()]

    best = series(minimize(lambda free: (np.diff(series(free)) ** 2).sum(), np.zeros(10)).x)
    curves = [np.full((1, 1), 0.5), np.full((1, 1), 0.2)]
    found = [through_years(curves, np.full((1, 1), 0.1), 5, index) for index in (0, 1)]
    np.testing.assert_allclose(np.ravel(found), best[1:], atol=1e-4)


def test_a_surface_with_a_hump_and_a_trend_is_recovered(tmp_path):
    def hazard(age, year):
        return (0.01 + 0.08 * np.exp(-(((age - 40) / 12) ** 2))) * np.exp(-0.02 * (year - 2000))

    persons, rates = np.full(60, 200.0), []
    for start in range(2000, 2025, 5):
        ages = np.arange(60) + start - 2000
        after = persons * np.exp(-sum(hazard(ages + year, start + year) for year in range(5)))
        means = np.log(persons.reshape(-1, 5).sum(axis=1) / after.reshape(-1, 5).sum(axis=1)) / 5
        rates += [
            f"{start},X,F,{age},A,DEAD,{rate}" for age, rate in zip(ages[::5], means, strict=True)
        ]
        persons = after
    population = [f"F,{age},A,1000" for age in range(0, 60, 5)]
    write_model(tmp_path, population=population, rates=[], open_age=90, end=2025)
    header = "start,kind,sex,age,origin,destination,rate"
    (tmp_path / "rates.csv").write_text("\n".join([header, *rates]))
    found = kinfold.graduate(kinfold.project(tmp_path)).rates
    found = found.query("2003 <= start < 2020 and 28 <= age <= 52")
    np.testing.assert_allclose(found["rate"], hazard(found["age"], found["start"]), rtol=0.015)


def test_the_jump_off_is_split_as_the_rates_imply(tmp_path):
    # Nobody leaves A before 18, and then a fifth in each year. The groups hide that kink.
    shares = 0.8 ** np.maximum(np.arange(95) - 17, 0)
    population = [
        f"F,{5 * group},{position},{persons:.6f}"
        for group, in_a in enumerate(200 * shares.reshape(-1, 5).sum(axis=1))
        for position, persons in (("A", in_a), ("B", 1000 - in_a))
    ]
    write_model(tmp_path, population=population, rates=["I,F,20,A,B,0.2"], open_age=90)
    moves = np.tile(np.eye(2), (2, 112, 1, 1))
    moves[:, 18:, 0] = 0.8, 0.2
    stocks = split_stocks(kinfold.load_model(tmp_path), moves)[0]
    np.testing.assert_allclose(stocks[:35, 0], 200 * shares[:35], rtol=0.02)


@pytest.fixture(scope="module")
def closed():
    return kinfold.graduate(kinfold.project("norway-1990", consistency="closed"))


@pytest.mark.parametrize("name", ["norway_bridge", "closed"])
@pytest.mark.slow
def test_no_cause_has_a_five_year_pattern(name, request):
    causes = request.getfixturevalue(name).causes
    teeth = causes.pivot_table("events", "start", "cause", aggfunc="sum").apply(sawtooth)
    assert teeth[["birth", "death"]].max() < 0.02
    assert teeth.drop(["coming_of_age", "return_home"], errors="ignore").max() < 0.03
    assert teeth.max() < 0.05
    leavers = causes.query("kind == 'I' and origin == 'CHLD'").groupby("start")["events"].sum()
    assert sawtooth(leavers) < 0.03


@pytest.mark.slow
def test_a_high_rate_of_coming_of_age_does_not_crowd_into_the_first_year():
    """A five-year model has it in place of the birthday, which a closed bridge has itself."""
    model = kinfold.load_model("denmark-2007")
    grows_up = model.rates.eval("origin == 'CHLD' and destination == 'OTHR' and age == 20")
    rates = model.rates.assign(rate=model.rates["rate"].mask(grows_up, 1.0))
    causes = kinfold.graduate(
        kinfold.project(kinfold.load_model(model, rates=rates), end=2016)
    ).causes
    moves = causes.query("cause == 'moving_in'").groupby("start")["events"].sum()
    assert np.abs(np.diff(np.log(moves))).max() < 0.06


@pytest.mark.parametrize(
    "cells",
    [
        "position == 'CHLD' and age == 24",
        "position == 'OTHR' and 25 <= age <= 29",
        "position == 'INST' and 65 <= age <= 69",
    ],
)
def test_stocks_beside_an_age_limit_change_gradually(closed, cells):
    persons = closed.population.query(f"{cells} and year >= 2000").groupby("year")["persons"].sum()
    assert len(persons) == 21
    assert np.abs(np.diff(np.log(persons))).max() < 0.1


@pytest.mark.parametrize("cause", ["coming_of_age", "return_home", "moving_in", "death"])
def test_the_first_year_leads_on_to_the_next(closed, cause):
    events = closed.causes.query(f"cause == '{cause}'").groupby("start")["events"].sum()
    assert events[1990] == pytest.approx(events[1991] ** 2 / events[1992], rel=0.1)


def test_nobody_enters_an_institution_too_young(closed):
    assert closed.population.query("position == 'INST' and persons > 0")["age"].min() == 65


@pytest.mark.slow
def test_a_shorter_run_is_the_beginning_of_a_longer_one(closed):
    short = kinfold.graduate(kinfold.project("norway-1990", consistency="closed", end=2000))
    np.testing.assert_array_equal(short.stocks, closed.stocks[:11])


def test_the_models_end_is_no_different():
    ends = [kinfold.graduate(kinfold.project("marital-status", end=end)) for end in (2020, 2030)]
    np.testing.assert_array_equal(ends[0].stocks, ends[1].stocks[:21])


def test_a_bridge_is_its_own_bridge(closed):
    np.testing.assert_array_equal(kinfold.graduate(closed).stocks, closed.stocks)


def test_a_total_that_is_unknown_leaves_no_nan_beside_huge_events():
    events = np.zeros((1, 4, 1))
    events[0, :2], events[0, 2:] = 1e30, 1
    fitted = refitted(np.zeros((4, 1)), events, np.array([[0, 0, 1, 1]]), np.array([[0.0], [4]]))
    assert fitted[:, 0] == pytest.approx(np.log(2))


@pytest.mark.parametrize("failures", [1, 99])
def test_a_singular_matrix_leads_to_the_next_attempt_or_to_a_clear_error(monkeypatch, failures):
    macro, holds, left = kinfold.project("marital-status", end=2005), timing.splu, [failures]

    def singular(matrix):
        left[0] -= 1
        if left[0] >= 0:
            raise RuntimeError("Factor is exactly singular")
        return holds(matrix)

    monkeypatch.setattr(timing, "splu", singular)
    if failures == 1:
        assert kinfold.graduate(macro).stocks[-1].sum() == pytest.approx(macro.stocks[-1].sum())
        assert left[0] < 0
    else:
        with pytest.raises(kinfold.InputError, match=r"rates\.csv: .* from 2000: .* singular"):
            kinfold.graduate(macro)
