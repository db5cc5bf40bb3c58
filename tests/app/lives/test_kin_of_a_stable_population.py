"""The simulation's kin and the imputed ones, against the kinship equations: pytest -m slow"""

import numpy as np
import pytest

import kinfold
from support.models import write_model

pytestmark = [pytest.mark.slow, pytest.mark.long]

MEANINGS = """
[memory]
children = false
last_birth = false
[households]
child_limit = 20
[households.positions]
CHLD = { role = "child" }
SIN0 = { role = "alone" }
"SIN+" = { role = "lone_parent" }
COH = { role = "partner", union = "cohabiting" }
MAR = { role = "partner", union = "married" }
OTHR = { role = "other" }
"""
POSITIONS = ["CHLD", "SIN0", "SIN+", "COH", "MAR", "OTHR"]
START, END, RECORDS = 2000, 2090, 60_000


def write(folder, population):
    """Births and deaths depend on age alone, as the equations have it.

    The step is one year. From five, the bridge would give mothers rates of their own.
    """
    rates = []
    for sex in "FM":
        for age in range(91):
            held = ["CHLD"] * (age < 20) + ["OTHR"] + ["SIN0", "SIN+"] * (age >= 16)
            rates += [f"X,{sex},{age},{p},DEAD,{0.002 + 5e-5 * 1.095**age}" for p in held]
            if (fertility := 0.15 * (1 - ((age - 31) / 11) ** 2)) > 0:
                for p in held:
                    child = "OTHR" if p == "OTHR" else "CHLD"
                    rates.append(f"B,{sex},{age},{p},{child},{fertility / 2}")
                rates += [f"I,F,{age},SIN0,SIN+,{fertility}"] * (sex == "F")
            if 16 <= age < 20:
                rates.append(f"I,{sex},{age},CHLD,SIN0,{0.5 if age < 19 else 9}")
            if age >= 16:
                rates += [f"I,{sex},{age},OTHR,SIN0,0.2", f"I,{sex},{age},SIN0,OTHR,0.002"]
            if age >= 42:
                rates.append(f"I,{sex},{age},SIN+,SIN0,{0.012 * (age - 41)}")
    keys = {"positions": POSITIONS, "step": 1, "open_age": 90, "start": START, "end": END}
    return write_model(folder, population=population, rates=rates, extra=MEANINGS, **keys)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """It starts from where the macro stage gets in 150 years."""
    folder = tmp_path_factory.mktemp("stable")
    seed = [
        f"{sex},{age},{'CHLD' if age < 18 else parent if 27 < age < 52 else 'SIN0'},99"
        for sex, parent in (("F", "SIN+"), ("M", "SIN0"))
        for age in range(70)
    ]
    later = kinfold.project(write(folder / "seed", seed), end=START + 150).population
    stable = later.query("year == year.max() and persons > 1e-6").drop(columns="year")
    stable["persons"] *= RECORDS / stable["persons"].sum()
    model = write(folder / "model", stable.to_csv(index=False, header=False).splitlines())
    options = {"snapshots": f"{START},{END}", "events": False, "report": False, "seed": 3}
    return kinfold.run(model, out=folder / "run", **options)


def errors(run, year):
    """The run's kin less the equations', in standard errors."""
    kin = kinfold.lives(run, year=year).kin.set_index(["kin", "age"])
    found, expected = kin.query("source == 'run'"), kin.query("source != 'run'")["mean"]
    # Poisson counts, but siblings share theirs, and grandchildren come in families.
    spread = {"mother": 3 * (1 - expected), "siblings": 4, "children": 1, "grandchildren": 3.5}
    variance = {name: (expected * factor)[name] for name, factor in spread.items()}
    found = found.assign(expected=expected, variance=[variance[k][age] for k, age in found.index])
    error = np.sqrt((found["variance"] + 0.01) / found["records"].astype(float))
    return found.assign(z=(found["mean"] - found["expected"]) / error)


def test_a_long_simulation_has_the_kin_of_the_equations(run):
    found = errors(run, END)
    assert len(found) == 4 * 19
    assert found[found["z"].abs() > 4].empty, found.to_string()


def test_the_imputed_jump_off_has_them_too(run):
    """Of grown children. Those at home are dealt out by the households' synthesis."""
    found = errors(run, START).query("age >= 25 and kin in ['mother', 'siblings'] or age >= 70")
    assert found[found["z"].abs() > 4].empty, found.to_string()
