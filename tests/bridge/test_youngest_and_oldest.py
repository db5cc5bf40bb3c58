"""The single ages of minors and of the open group, which the macro stage leaves to the bridge."""

import numpy as np
import pytest
from scipy.special import expit

import kinfold
from support.households import POSITIONS
from support.models import total, write_model

MEANINGS = "[households.positions]\n" + "".join(
    f"{name!r} = {{ {', '.join(f'{k} = {v!r}' for k, v in meaning.items() if v is not None)} }}\n"
    for name, meaning in POSITIONS[7].items()
)


def bridged(folder, population, rates, **keys):
    """The bridge, once it has been seen to keep the macro stage's stocks."""
    keys = {"positions": list(POSITIONS[7]), "extra": MEANINGS} | keys
    model = write_model(folder, population=population, rates=rates, **keys)
    macro = kinfold.project(model, consistency="none")
    bridge = kinfold.graduate(macro)
    for year in (0, -1):
        groups = np.add.reduceat(bridge.stocks[year], macro.space.ages, axis=1)
        np.testing.assert_allclose(groups, macro.stocks[year], atol=0.1)
    return bridge


def young_partners(bridge):
    return bridge.population.query("age < 16 and position in ('COH', 'MAR')")["persons"].sum()


def test_no_partner_is_under_16(tmp_path):
    population = ["F,10,CHLD,1000", "F,15,CHLD,900", "F,15,MAR,100"]
    rates = ["I,F,10,CHLD,MAR,0.02", "I,F,10,CHLD,SIN0,0.02", "I,F,10,SIN0,COH,0.3"]
    bridge = bridged(tmp_path, population, rates, immigration=["F,10,MAR,50"])
    assert young_partners(bridge) == 0
    assert total(bridge.population, year=2000, age=15) > 150


@pytest.mark.parametrize(
    ("population", "rate", "step"),
    [
        (["F,10,CHLD,1000"], "I,F,10,CHLD,MAR,0.4", 5),
        (["F,10,CHLD,1000", "F,15,MAR,1000"], "I,F,10,CHLD,SIN0,0.01", 5),
        (["F,10,CHLD,1000", "F,10,OTHR,100"], "I,F,10,OTHR,MAR,0.4", 5),
        (["F,12,CHLD,1000"], "I,F,12,CHLD,MAR,0.01", 2),
        (["F,14,CHLD,1000"], "I,F,14,CHLD,MAR,0.01", 1),
    ],
)
def test_a_model_that_needs_partners_of_15_has_them(tmp_path, population, rate, step):
    assert young_partners(bridged(tmp_path, population, [rate], step=step, end=2000 + step)) > 1


@pytest.mark.slow
def test_unions_wait_only_if_the_years_can_do_without_them(tmp_path, monkeypatch):
    monkeypatch.setattr("kinfold.data.states.limits.MOST_PARTNERED", 2)
    monkeypatch.setattr("kinfold.bridge.graduation.MOST_SWEEPS", 40)
    assert young_partners(bridged(tmp_path, ["F,10,CHLD,1000"], ["I,F,10,CHLD,MAR,0.7"])) > 1


def test_leaving_home_that_leaps_at_18_is_recovered(tmp_path):
    def hazard(age):  # at the year's end
        return np.select([age < 15, age < 17, age < 18], [0, 0.003, 0.012], 0.08)

    at_home = 200 * np.exp(-np.cumsum(hazard(np.arange(35))))
    groups = at_home.reshape(-1, 5).sum(axis=1)
    population = [f"F,{5 * n},CHLD,{groups[n]}" for n in range(5)]
    population += [f"F,{5 * n},SIN0,{1000 - groups[n]}" for n in (3, 4)]
    rates = [f"I,F,{5 * n},CHLD,SIN0,{np.log(groups[n] / groups[n + 1]) / 5}" for n in (2, 3, 4)]
    alone = bridged(tmp_path, population, rates).population.query("position == 'SIN0' and age < 18")
    for year in (2000, 2005):
        assert total(alone, year=year) == pytest.approx((200 - at_home[:18]).sum(), rel=0.3)


@pytest.mark.parametrize(("step", "open_age"), [(5, 80), (5, 90), (1, 85)])
def test_the_open_group_dies_out_as_its_single_ages_would(tmp_path, step, open_age):
    """A stationary population under Kannisto's law."""
    alive = 1e5 * np.exp(-np.cumsum(expit(0.125 * (np.arange(130) - 102))))
    ages = range(0, open_age + 1, step)
    spans = [slice(age, age + step if age < open_age else None) for age in ages]
    population, rates = [], []
    for age, span in zip(ages, spans, strict=True):
        population.append(f"F,{age},A,{alive[span].sum()}")
        rate = np.log(alive[span].sum() / alive[step:][span].sum()) / step
        rates.append(f"X,F,{age},A,DEAD,{rate:.12f}")
    keys = {"step": step, "open_age": open_age, "end": 2020}
    model = write_model(tmp_path, population=population, rates=rates, **keys)
    end = kinfold.graduate(kinfold.project(model)).stocks[-1]
    assert end[:, 100:].sum() == pytest.approx(alive[100:].sum(), rel=0.25)
    assert end[:, 110:].sum() < 3 * alive[110:].sum()


def test_the_oldest_do_not_die_less_as_they_age(tmp_path):
    """The open group's rate is below the last cohort's, as small numbers may have it."""
    rates = {75: 0.08, 80: 0.14, 85: 0.25, 90: 0.22}
    model = write_model(
        tmp_path,
        population=[f"F,{age},A,1000" for age in rates],
        rates=[f"X,F,{age},A,DEAD,{rate}" for age, rate in rates.items()],
        open_age=90,
    )
    found = kinfold.graduate(kinfold.project(model)).rates.query("start == 2002 and age >= 95")
    assert (np.diff(found["rate"]) > 0).all()


@pytest.mark.slow
def test_those_who_reach_the_limit_may_refill_a_cell_that_empties_fast():
    model = kinfold.load_model("norway-2011")
    rates = model.rates.copy()
    moves = (rates["kind"] == "I") & (rates["age"] == 20)
    rates.loc[moves & (rates["origin"] == "OTHR"), "rate"] *= 25
    rates.loc[moves & (rates["destination"] == "OTHR"), "rate"] /= 100
    macro = kinfold.project(kinfold.load_model(model, rates=rates), consistency="closed", end=2016)
    groups = np.add.reduceat(kinfold.graduate(macro).stocks[-1], macro.space.ages, axis=1)
    np.testing.assert_allclose(groups, macro.stocks[-1], atol=0.1)
