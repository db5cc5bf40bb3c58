"""The rates that the calibration starts from: published where printed, and otherwise assumed.

A schedule is an array over COHORTS. A cohort labelled 20-24 is on average 25 during an interval.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sources import COHABITING, COHORTS, MARRIED, POSITIONS, SEXES, SINGLE, read

Schedule = NDArray[np.float64]
Rates = Iterator[tuple[str, str, Schedule]]  # origin, destination, schedule
Population = dict[str, pd.DataFrame]

MEAN_AGE = COHORTS + 5.0
ADULT = COHORTS >= 10
AGE_GAP = 2.5
# Section 3.3.2: the share of separating parents who keep the children.
KEEP_CHILDREN = {"F": 0.93, "M": 0.19}
# Section 3.3.2: the weights of the rate of return from an institution, from 65-69 on.
RETURN_WEIGHTS = (1, 0.9, 0.7, 0.4, 0.1, 0)
# The crude rate of return is not printed. To a couple it is assumed to be low, because the partner
# at home has no rate for that move. To other positions it is fitted, from this start.
RETURN_TO_COUPLE, RETURN_TO_OTHERS = 0.1, 1.0
# About the share of the rate of entry that relations 64 and 65 leave in 1990-1995.
ADMITTED = {"F": 0.9, "M": 0.75}
# Assumed: an older parent's children leave at no more than about this rate.
FALL_LIMIT = 0.2
NET_IMMIGRATION = 42_997  # relation 68 in the first interval


def all_rates(population: Population) -> dict[tuple[str, str, str, str], Schedule]:
    """Schedules by (kind, sex, origin, destination)."""
    rates: dict[tuple[str, str, str, str], Schedule] = defaultdict(lambda: np.zeros(len(COHORTS)))
    deaths = {sex: _death_rates(sex, population[sex]) for sex in SEXES}
    born = read("hmd-births-1986-1990").groupby("sex")["births"].sum()
    for sex, other_sex in (SEXES, SEXES[::-1]):
        for position in POSITIONS:
            rates["X", sex, position, "DEAD"] = deaths[sex][position]
        for position, schedule in _birth_rates().items():
            rates["B", sex, position, "CHLD"] = schedule * born[sex] / born.sum()
        for moves in (
            _rises_in_parity(sex),
            _falls_in_parity(sex),
            _leaving_home(sex),
            _new_unions(sex),
            _marriage_and_separation(sex),
            _widowhood(sex, deaths[other_sex]),
            _other_households(sex),
            _institutions(sex, deaths[sex], population[sex]),
        ):
            for origin, destination, schedule in moves:
                rates["I", sex, origin, destination] += schedule
    return rates


def immigrants(population: Population) -> Population:
    """Net immigrants, of assumed ages and in the positions that the 1990 population has."""
    profile = 0.55 * np.exp(-MEAN_AGE / 14) + _bump(1, 24, 5, 11)
    profile[0] *= 0.6
    result = {}
    for sex in SEXES:
        # An immigrant is on average half an interval older than the cohort's label.
        at_start = population[sex].reindex(COHORTS, fill_value=0)
        persons = at_start + at_start.shift(-1, fill_value=0)
        persons["INST"] = 0
        persons.loc[20:, "CHLD"] = 0
        persons.loc[:10] = 0
        persons.loc[:10, "CHLD"] = 1
        shares = persons.div(persons.sum(axis=1), axis=0)
        result[sex] = shares.mul(profile / profile.sum() * NET_IMMIGRATION / 2, axis=0)
    return result


def _bump(level: float, peak: float, rise: float, fall: float) -> Schedule:
    """A normal curve up to the peak age, and a slower, nearly exponential one after it."""
    before, after = (MEAN_AGE - peak) / rise, (MEAN_AGE - peak) / fall
    logs = np.where(peak > MEAN_AGE, -0.5 * before**2, 1 - np.sqrt(1 + 2 * after**2))
    return level * np.exp(logs) * ADULT


def _older(schedule: Schedule, years: float) -> Schedule:
    """The same rates at ages that many years higher."""
    return np.interp(MEAN_AGE - years, MEAN_AGE, schedule)


def _of_sex(sex: str, womens: Schedule) -> Schedule:
    return womens if sex == "F" else _older(womens, AGE_GAP)


def _schedule(column: pd.Series) -> Schedule:
    return column.reindex(COHORTS, fill_value=0).to_numpy(float)


def _death_rates(sex: str, population: pd.DataFrame) -> dict[str, Schedule]:
    """The national rates of 1986-1990, split by position by the rules of section 3.3.1."""
    table = read("hmd-deaths-1986-1990").query("sex == @sex and mx > 0")
    age = table["age"].to_numpy()

    def in_cohorts(values: pd.Series, exact_age: Schedule) -> Schedule:
        share = np.clip(1 - np.abs(exact_age - MEAN_AGE[:, None]) / 5, 0, 1)
        share[-1, exact_age > MEAN_AGE[-1]] = 1
        return share @ values.to_numpy()

    deaths = in_cohorts(table["deaths"], np.where(age == 0, 0.15, age + 0.5))
    national = deaths / in_cohorts(table["deaths"] / table["mx"], age + 0.5)
    # Assumed: the unmarried's rate over the married's.
    excess = np.interp(MEAN_AGE, (40, 95), (1.7, 1.1) if sex == "F" else (2.2, 1.1))
    married_share = _schedule(population[MARRIED].sum(axis=1) / population.sum(axis=1))
    married = national / (married_share + (1 - married_share) * excess)
    unmarried = married * excess
    return (
        dict.fromkeys(POSITIONS, unmarried)
        | dict.fromkeys(MARRIED, married)
        | dict.fromkeys(COHABITING, (married + unmarried) / 2)
        | {"INST": 2 * unmarried}
    )


def _birth_rates() -> dict[str, Schedule]:
    published = read("table-a4.1-births").set_index("age")
    rates = {position: _schedule(published[position]).copy() for position in published}
    # Assumed: the other five positions, near the numbers of children in Table 3.
    fertile = (COHORTS >= 15) & (COHORTS <= 40)
    rates["COH3"], rates["MAR3"] = 0.7 * rates["COH2"], 0.7 * rates["MAR2"]
    rates["SIN3"] = _bump(0.03, 28, 5, 4) * fertile
    rates["CHLD"] = _bump(0.004, 22, 4, 4) * fertile
    rates["OTHR"] = _bump(0.07, 28, 6, 5) * fertile
    # Assumed: the cohort 10-14 is 15-19 for half of its interval, and has half the next one's.
    for schedule in rates.values():
        schedule[COHORTS == 10] = schedule[COHORTS == 15] / 2
    return rates


def _rises_in_parity(sex: str) -> Rates:
    """A birth moves the mother, and her partner if she has one."""
    births = _birth_rates()
    for family in (COHABITING, MARRIED, *([SINGLE] if sex == "F" else [])):
        for children, origin in enumerate(family):
            yield origin, family[min(children + 1, 3)], _of_sex(sex, births[origin])


def _falls_in_parity(sex: str) -> Rates:
    """Tables A4.7 and A4.8 on their way up. Their decline would keep children at home for life."""
    published = read("table-a4.7-a4.8-falls").query("sex == @sex").set_index("age")
    for family in (COHABITING, MARRIED, SINGLE):
        for children in (1, 2, 3):
            rising = np.maximum.accumulate(_schedule(published[family[children]]))
            yield family[children], family[children - 1], FALL_LIMIT * np.tanh(rising / FALL_LIMIT)


def _leaving_home(sex: str) -> Rates:
    total = _schedule(read("table-a4.2-leaving-home").set_index("age")["rate"])
    # Assumed: the cohorts on either side of Table A4.2, and every destination.
    # The youngest women's rate is not fitted: the fit would have a fifth leave as minors.
    youngest = 0.03 if sex == "F" else 0.02
    total = np.select([COHORTS == 10, COHORTS > 25], [youngest, 0.0], total)
    into_union = np.where(COHORTS == 10, 0.25, 1) * (1 if sex == "F" else 0.6)
    unions = {"COH0": 0.3, "COH1": 0.01, "COH2": 0.002, "COH3": 0.0003}
    unions |= {"MAR0": 0.04, "MAR1": 0.002, "MAR2": 0.0005, "MAR3": 0.0001}
    for destination, share in unions.items():
        yield "CHLD", destination, total * share * into_union
    rest = total * (1 - sum(unions.values()) * into_union)
    yield "CHLD", "SIN0", 0.7 * rest
    yield "CHLD", "OTHR", 0.3 * rest
    # Whoever still lives with the parents at 25 is no longer a child.
    yield "CHLD", "OTHR", 0.35 * (COHORTS == 20) + 0.5 * (COHORTS > 25)
    # Assumed. The cohort 20-24 can return for the half of its interval in which it is under 25.
    returning = _bump(0.05, 20, 8, 6) * np.clip((25 - COHORTS) / 10, 0, 1)
    yield "SIN0", "CHLD", returning
    yield "OTHR", "CHLD", 1.6 * returning + 0.15 * (COHORTS < 10)


def _new_unions(sex: str) -> Rates:
    """Assumed. Partners mostly bring no children, and those who do are older."""
    childless = _of_sex(sex, _bump(0.15 if sex == "F" else 0.11, 24, 5, 9))
    # The women's level is not fitted: the relations would let it make families with no children.
    joins_parent = _bump(0.01 if sex == "F" else 0.016, 37, 8, 9)
    lone_parent = _bump(0.1, 26 if sex == "F" else 30, 6, 11)
    for family, level in ((COHABITING, 1), (MARRIED, 0.18)):
        for origin, factor in (("SIN0", 1), ("OTHR", 0.7)):
            yield origin, family[0], level * factor * childless
            for children, share in ((1, 1), (2, 0.35), (3, 0.1)):
                yield origin, family[children], level * factor * share * joins_parent
        for own in (1, 2, 3):
            for brought, share in ((0, 0.96), (1, 0.03), (2, 0.01)):
                schedule = level * share * lone_parent / (1 + 0.2 * (own - 1))
                yield SINGLE[own], family[min(own + brought, 3)], schedule


def _marriage_and_separation(sex: str) -> Rates:
    """Assumed, but for custody and for the end of marriages at 65 (section 3.3.2)."""
    for children in range(4):
        marriage = _bump(0.12, 28, 6, 14) * (1.2 if children else 1)
        yield COHABITING[children], MARRIED[children], _of_sex(sex, marriage) * (COHORTS < 65)
        for family, separation in (
            (COHABITING, _bump(0.06 if children else 0.12, 20, 8, 18)),
            (MARRIED, _bump(0.022 if children else 0.035, 27, 10, 15)),
        ):
            schedule = _of_sex(sex, separation)
            yield family[children], SINGLE[children], KEEP_CHILDREN[sex] * schedule
            yield family[children], SINGLE[0], (1 - KEEP_CHILDREN[sex]) * schedule


def _widowhood(sex: str, partners_deaths: dict[str, Schedule]) -> Rates:
    """The partner dies, or enters an institution and is admitted.

    Under 65 every entry counts, since closed consistency takes that much out of the flow and
    reads the rest as separation.
    """
    gap, admitted = (-AGE_GAP, ADMITTED["M"]) if sex == "F" else (AGE_GAP + 1.5, ADMITTED["F"])
    for family in (COHABITING, MARRIED):
        for children, origin in enumerate(family):
            deaths = partners_deaths[origin]
            logs = [_older(np.log(deaths + part * _from_65(deaths)), gap) for part in (1, admitted)]
            yield origin, SINGLE[children], np.exp(np.where(COHORTS < 65, *logs)) * ADULT


def _other_households(sex: str) -> Rates:
    """Assumed. The report borrowed these from the Netherlands and does not print them."""
    in_old_age = np.clip((MEAN_AGE - 65) / 30, 0, 1)
    yield "SIN0", "OTHR", _bump(0.06, 20, 6, 8) + (0.003 + 0.01 * in_old_age) * ADULT
    yield "OTHR", "SIN0", _bump(0.1, 25, 6, 12) + 0.06 * ADULT
    for origin in COHABITING + MARRIED + SINGLE[1:]:
        yield origin, "OTHR", _bump(0.003, 20, 6, 8) + 0.0005 * ADULT
    for children, share in ((1, 1), (2, 0.2), (3, 0.04)):
        yield "OTHR", SINGLE[children], share * _bump(0.03 if sex == "F" else 0.001, 30, 6, 7)


def _institutions(sex: str, deaths: dict[str, Schedule], population: pd.DataFrame) -> Rates:
    """The rules of section 3.3.2."""
    private = population[[*COHABITING, *MARRIED, "OTHR", "SIN0"]]
    # The residents of the cohort 60-64 are all 65 or older.
    weights = _schedule(pd.Series((1, *RETURN_WEIGHTS), index=range(60, 95, 5)))
    for position in private:
        yield position, "INST", _from_65(deaths[position])
        share = _schedule((private[position] / private.sum(axis=1)).loc[60:])
        crude = RETURN_TO_COUPLE if position in COHABITING + MARRIED else RETURN_TO_OTHERS
        yield "INST", position, crude * weights * share


def _from_65(deaths: Schedule) -> Schedule:
    """The part of a death rate that falls at 65 and over.

    The cohort 60-64 lives half of its interval there, at a mean age of 66 2/3 against 63 1/3.
    """
    younger, older = np.exp(np.interp((65 - 5 / 3, 65 + 5 / 3), MEAN_AGE, np.log(deaths)))
    return deaths * np.select([COHORTS == 60, COHORTS > 60], [older / (younger + older), 1])
