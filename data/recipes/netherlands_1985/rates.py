"""The rates that the calibration starts from. The book prints none, so all are borrowed or assumed.

A schedule is an array over COHORTS. A cohort labelled 20-24 is on average 25 during an interval.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from population import LIVED, jump_off
from sources import AGES, CHILDREN, COHORTS, MODEL, POSITIONS, SEXES

import kinfold
from kinfold.data.space import Floats

Moves = Iterator[tuple[str, str, Floats]]  # origin, destination, schedule

MEAN_AGE = COHORTS + 5.0
ADULT = COHORTS >= 10
AGE_GAP = 2.5
KEEP_CHILDREN = {"F": 0.88, "M": 0.12}
GIRLS = 0.488
# The mother's position, hers and the child's after the birth, and the rate's peak with its age
BIRTHS = [
    ("MAR0", "MAR+", "CMAR", 0.26, 28),
    ("MAR+", "MAR+", "CMAR", 0.19, 27),
    ("UNM0", "UNM+", "CUNM", 0.02, 30),
    ("UNM+", "UNM+", "CUNM", 0.09, 27),
    ("SIN0", "H1PA", "C1PA", 0.008, 28),
    ("H1PA", "H1PA", "C1PA", 0.03, 26),
    ("OTHR", "OTHR", "OTHR", 0.03, 27),
]
IMMIGRANTS, EMIGRANTS = 459_100, 280_000


def starting_model() -> kinfold.Model:
    """The shipped settings and relations, with the recipe's own tables."""
    population = {sex: jump_off(sex) for sex in SEXES}
    deaths = {sex: _death_rates(sex, population[sex]) for sex in SEXES}
    migrants = {sex: _migrants(sex, population[sex]) for sex in SEXES}
    rows = []
    for sex, partner in (SEXES, SEXES[::-1]):
        leaving = _migration_by_age(sex)
        leaving *= EMIGRANTS / 2 / 5 / (leaving[1:] @ population[sex].sum(axis=1))
        for position in POSITIONS:
            possible = ADULT | (position in (*CHILDREN, "OTHR"))
            rows.append(("X", sex, position, "DEAD", deaths[sex][position] * possible))
            rows.append(("X", sex, position, "REST", leaving * possible))
        share = GIRLS if sex == "F" else 1 - GIRLS
        rows += [("B", sex, was, child, share * _births(*peak)) for was, _, child, *peak in BIRTHS]
        for moves in (
            _children(sex),
            _unions(sex),
            _parenthood(sex),
            _widowhood(sex, deaths[partner]),
            _other_households(sex),
        ):
            rows += [("I", sex, *move) for move in moves]
    keys = ["kind", "sex", "origin", "destination"]
    rates = pd.DataFrame(rows, columns=[*keys, "rate"]).assign(age=[COHORTS] * len(rows))
    rates = rates.explode(["rate", "age"]).astype({"rate": float, "age": int})
    rates = rates.groupby([*keys, "age"], as_index=False).sum().query("rate >= 1e-6")
    return kinfold.load_model(
        MODEL, population=_persons(population), immigration=_persons(migrants), rates=rates
    )


def _persons(by_sex: dict[str, pd.DataFrame]) -> pd.DataFrame:
    persons = pd.concat(by_sex).stack().round(1).rename_axis(["sex", "age", "position"])
    return persons[persons > 0].reset_index(name="persons")


def _bump(sex: str, level: float, peak: float, rise: float, fall: float) -> Floats:
    """A normal curve up to the peak, which men reach later, and nearly exponential after it."""
    years = MEAN_AGE - peak - AGE_GAP * (sex == "M")
    logs = np.where(years < 0, -0.5 * (years / rise) ** 2, 1 - np.hypot(1, 2**0.5 * years / fall))
    return level * np.exp(logs) * ADULT


def _births(level: float, peak: float, later: float = 0) -> Floats:
    age = MEAN_AGE - later
    return (
        level
        * np.exp(-0.5 * ((age - peak) / np.where(age < peak, 9, 5.5)) ** 2)
        * (ADULT & (age < 50))
    )


def _death_rates(sex: str, population: pd.DataFrame) -> dict[str, Floats]:
    """The UN's rates, with an assumed excess of adults who are not married (section 8.4.2)."""
    lived = np.add.reduceat(LIVED[SEXES.index(sex)], [*AGES, AGES[-1] + 5])
    survival = np.array([*lived[1:-1] / lived[:-2], lived[-1] / lived[-2:].sum()])
    national = np.array([(1 - lived[0] / 5) / 2.5, *-np.log(survival) / 5])
    excess = np.interp(MEAN_AGE, (15, 40, 95), (1, 1.6 if sex == "F" else 2, 1.1))
    shares = population[["MAR0", "MAR+"]].sum(axis=1) / population.sum(axis=1)
    married = national / (excess + (1 - excess) * np.array([0, *shares]))
    return dict.fromkeys(POSITIONS, married * excess) | dict.fromkeys(("MAR0", "MAR+"), married)


def _migration_by_age(sex: str) -> Floats:
    return 0.6 * np.exp(-MEAN_AGE / 20) + _bump(sex, 1, 24, 5, 12)


def _migrants(sex: str, population: pd.DataFrame) -> pd.DataFrame:
    """Immigrants in the positions of the jump-off, but for grown children, who come alone."""
    at_start = population.reindex(COHORTS, fill_value=0)
    persons = at_start + at_start.shift(-1, fill_value=0)
    persons.loc[20:, "SIN0"] += persons.loc[20:, CHILDREN].sum(axis=1)
    persons.loc[20:, CHILDREN] = 0
    persons.loc[:5, "SIN0":"NFRA"] = 0
    profile = _migration_by_age(sex) * np.where(COHORTS < 0, 0.5, 1)
    return persons.mul(IMMIGRANTS / 2 * profile / profile.sum() / persons.sum(axis=1), axis=0)


def _children(sex: str) -> Moves:
    leaving = _bump(sex, 0.2 if sex == "F" else 0.15, 23, 3.7, 18) * np.where(COHORTS < 15, 0.5, 1)
    ways = {"SIN0": 0.38, "MAR0": 0.27, "UNM0": 0.28, "MAR+": 0.003, "UNM+": 0.004}
    for child in CHILDREN:
        for destination, share in (ways | {"NFRA": 0.01, "OTHR": 0.04}).items():
            yield child, destination, share * leaving * (COHORTS < 50)
        yield child, "SIN0", 1.0 * (COHORTS >= 50)  # published, in section 8.4.2
    returning = _bump(sex, 0.04, 18, 5, 7) * (COHORTS < 45)
    for child, share in zip(CHILDREN, (0.82, 0.02, 0.16), strict=True):
        yield "SIN0", child, share * returning
        yield "OTHR", child, share * (returning + 0.1 * (COHORTS < 15))
    # The relations set the level of these. Parents part less and die more as their children age.
    parents_die = 0.002 * np.exp(0.085 * np.minimum(MEAN_AGE, 50))
    young = np.exp(-MEAN_AGE / 25)
    yield "CMAR", "C1PA", 0.01 * young + parents_die
    yield "CUNM", "C1PA", 0.07 * young + parents_die
    yield "CUNM", "CMAR", 0.2 * young
    yield "C1PA", "CMAR", 0.04 * young**2
    yield "C1PA", "CUNM", 0.1 * young**2


def _unions(sex: str) -> Moves:
    joining = _bump(sex, 0.003 if sex == "F" else 0.016, 33, 7, 11)
    for origin in ("SIN0", "OTHR"):
        yield origin, "MAR0", _bump(sex, 0.03, 25, 5, 12)
        yield origin, "UNM0", _bump(sex, 0.1, 23, 5, 11)
        yield origin, "MAR+", 0.4 * joining
        yield origin, "UNM+", joining
    yield "H1PA", "MAR+", _bump(sex, 0.03, 26, 6, 13)
    yield "H1PA", "UNM+", _bump(sex, 0.07, 26, 6, 13)
    yield "UNM0", "MAR0", _bump(sex, 0.17, 26, 6, 16)
    yield "UNM+", "MAR+", _bump(sex, 0.18, 26, 6, 20)
    yield "MAR0", "SIN0", _bump(sex, 0.028, 28, 10, 14)
    yield "UNM0", "SIN0", _bump(sex, 0.08, 22, 8, 25)
    for origin, level in (("MAR+", 0.013), ("UNM+", 0.07)):
        parting = _bump(sex, level, 28, 12, 20)
        yield origin, "H1PA", KEEP_CHILDREN[sex] * parting
        yield origin, "SIN0", (1 - KEEP_CHILDREN[sex]) * parting


def _parenthood(sex: str) -> Moves:
    """The first child comes, and the last one goes."""
    later = AGE_GAP * (sex == "M")
    for was, becomes, _, level, peak in BIRTHS:
        if was != becomes and (sex == "F" or was != "SIN0"):
            yield was, becomes, _births(level, peak, later)
    last_leaves = ADULT * (0.001 + 0.13 / (1 + np.exp((53 + later - MEAN_AGE) / 3.5)))
    for origin, destination in (("MAR+", "MAR0"), ("UNM+", "UNM0"), ("H1PA", "SIN0")):
        yield origin, destination, last_leaves


def _widowhood(sex: str, partners_deaths: dict[str, Floats]) -> Moves:
    partners_age = MEAN_AGE + (AGE_GAP if sex == "F" else -AGE_GAP)
    for origin in ("MAR0", "MAR+", "UNM0", "UNM+"):
        schedule = np.exp(np.interp(partners_age, MEAN_AGE, np.log(partners_deaths[origin])))
        yield origin, "H1PA" if origin.endswith("+") else "SIN0", schedule * ADULT


def _other_households(sex: str) -> Moves:
    with_age = ADULT * (1 + np.clip(MEAN_AGE - 65, 0, None) / 10)
    yield "SIN0", "OTHR", _bump(sex, 0.03, 20, 6, 8) + 0.003 * with_age
    yield "SIN0", "NFRA", _bump(sex, 0.005, 20, 6, 8) + 0.002 * with_age
    for origin in ("OTHR", "NFRA"):
        yield origin, "SIN0", _bump(sex, 0.1, 25, 6, 12) + 0.06 * ADULT
    for origin in ("MAR0", "MAR+", "UNM0", "UNM+", "H1PA"):
        yield origin, "OTHR", 0.0005 * ADULT
    yield "NFRA", "OTHR", 0.01 * ADULT
    yield "OTHR", "NFRA", 0.005 * ADULT
    yield "OTHR", "H1PA", _bump(sex, 0.02 if sex == "F" else 0.002, 30, 6, 10)
    for child in CHILDREN:
        yield child, "OTHR", 0.001 * (COHORTS < 50)
