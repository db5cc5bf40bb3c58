"""Consequences under closed consistency, against closed forms."""

from math import comb, exp

import numpy as np
import pytest

import kinfold
from support.households import POSITIONS
from support.models import total, write_model

LEAVING, DYING = 0.1, 0.04


def project(folder, population, rates, extra="", **options):
    meanings = "[households.positions]\n" + "".join(
        f"{name} = {{ {', '.join(f'{k} = {v!r}' for k, v in meaning.items())} }}\n"
        for name, meaning in POSITIONS[15].items()
    )
    keys = {"positions": list(POSITIONS[15]), "open_age": 90, "extra": meanings + extra}
    return kinfold.project(
        write_model(folder, population=population, rates=rates, **keys), **options
    )


def families_of(children, age):
    return [
        f"F,45,MAR{children},1000",
        f"M,50,MAR{children},1000",
        f"F,{age},CHLD,{1000 * children}",
    ]


@pytest.mark.parametrize("children", [1, 2, 3])
def test_parents_fall_as_their_children_leave_one_by_one(tmp_path, children):
    end = project(tmp_path, families_of(children, 15), [f"I,F,15,CHLD,SIN0,{LEAVING}"]).population
    stays = exp(-5 * LEAVING)
    for left in range(children + 1):
        binomial = 1000 * comb(children, left) * stays**left * (1 - stays) ** (children - left)
        for sex, age in (("F", 50), ("M", 55)):
            found = total(end, year=2005, sex=sex, age=age, position=f"MAR{left}")
            assert found == pytest.approx(binomial, abs=8)


def test_parents_of_young_children_do_not_fall_whatever_their_own_rates(tmp_path):
    rates = [f"I,F,15,CHLD,SIN0,{LEAVING}", "I,F,45,MAR2,MAR1,0.3", "I,M,50,MAR2,MAR1,0.3"]
    end = project(tmp_path, families_of(2, 0), rates).population
    assert total(end, year=2005, position="MAR2") == pytest.approx(
        2000, abs=0.2
    )  # the raking stops at 1 in 10,000


def test_widows_are_the_wives_of_the_men_who_die(tmp_path):
    population = ["F,30,MAR0,1000", "M,30,MAR0,1000", "F,70,MAR0,1000", "M,75,MAR0,1000"]
    projection = project(tmp_path, population, [f"X,M,75,MAR0,DEAD,{DYING}"])
    widowed = projection.causes.query("cause == 'widowhood'").drop(columns="cause")
    assert total(widowed, sex="F", age=70) == pytest.approx(1000 * (1 - exp(-5 * DYING)), abs=0.1)
    assert total(widowed, age=30) < 0.1
    assert projection.causes.query("cause == 'separation'")["events"].sum() < 0.1


def test_men_separate_when_their_wives_do(tmp_path):
    population = ["F,30,MAR0,1000", "M,30,MAR0,1000", "F,70,MAR0,1000", "M,75,MAR0,1000"]
    rates = ["I,F,30,MAR0,SIN0,0.02", "I,M,75,MAR0,SIN0,0.02"]
    events = project(tmp_path, population, rates).events
    assert total(events, sex="M", age=30) == pytest.approx(1000 * (1 - exp(-0.1)), rel=0.01)
    assert total(events, sex="M", age=75) < 0.1


def test_fewer_deaths_are_not_more_separations(norway_folder):
    with (norway_folder / "model.toml").open("a") as settings:
        settings.write(
            "[scenarios.long-lives]\ndrop_relations = [66]\n"
            "[[scenarios.long-lives.rates]]\ndestination = 'DEAD'\nscale = 0.5\n"
        )
    basic, longer = (
        kinfold.project(norway_folder, end=1995, consistency="closed", scenario=name)
        .causes.groupby("cause")["events"]
        .sum()
        for name in (None, "long-lives")
    )
    assert longer["widowhood"] < 0.8 * basic["widowhood"]
    assert longer["separation"] == pytest.approx(basic["separation"], rel=0.01)


@pytest.mark.parametrize("consistency", ["closed", "relations"])
def test_the_causes_add_up_to_the_events(consistency):
    projection = kinfold.project("norway-1990", end=1995, consistency=consistency)
    keys = ["kind", "sex", "age", "origin", "destination"]
    events, causes = (
        f.groupby(keys)["events"].sum() for f in (projection.events, projection.causes)
    )
    assert np.abs(causes.sub(events, fill_value=0)).max() < 1e-6
    if consistency == "closed":
        couples = projection.causes.query("origin.str.match('COH|MAR') and kind != 'B'")
        lost = couples.query("cause in ('death', 'institution')").groupby("sex")["events"].sum()
        widowed = couples.query("cause == 'widowhood'").groupby("sex")["events"].sum()
        np.testing.assert_allclose(widowed, lost[::-1], rtol=1e-6)


@pytest.mark.parametrize(
    ("extra", "scenario", "words"),
    [
        ("[households]\nlingering = 0.5\n", None, "lingering has no effect"),
        ("[[scenarios.s.rates]]\nevents = 'MAR2:MAR1'\nscale = 2\n", "s", "rates of leaving home"),
    ],
)
def test_what_the_tables_replace_is_said(tmp_path, extra, scenario, words):
    projection = project(
        tmp_path, families_of(2, 15), ["I,F,45,MAR2,MAR1,0.3"], extra, scenario=scenario
    )
    assert any(words in note for note in projection.notes)


@pytest.mark.slow
def test_a_pilot_moves_the_falls_a_little_and_the_growth_not_at_all():
    plain, piloted = (
        kinfold.project("norway-1990", end=2000, consistency="closed", pilots=n) for n in (0, 1)
    )
    moved = np.abs(piloted.stocks[-1] - plain.stocks[-1]).sum() / 2 / plain.stocks[-1].sum()
    assert 1e-4 < moved < 0.01
    assert piloted.stocks[-1].sum() == pytest.approx(plain.stocks[-1].sum(), abs=1)
