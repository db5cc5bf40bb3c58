"""Derive the totals of births, deaths and net immigration of the scenarios high and low.

python data/recipes/norway_1990/variants.py [FOLDER]

Keilman and Brunborg (1995) print the variants' populations and assumptions, but not these totals.
Net immigration follows from the assumptions. Fertility and mortality get one factor an interval
on the Basic scenario's adjusted rates, which starts from the assumptions and is fitted to the
populations. What is fitted is each variant's difference from Basic, because the published Basic
population itself runs above what its own totals imply. The result replaces those in model.toml.
"""

import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq, least_squares
from sources import MODEL, read

import kinfold
from kinfold.data.space import Floats


class Variant(NamedTuple):
    """Published assumptions, against the medium variant."""

    fertility: float  # a ratio of cohort fertility
    life_expectancy: float  # years more in 2050, for men and women alike
    immigration: float  # persons more a year from 1998


VARIANTS = {"high": Variant(2.10 / 1.88, 3, 4000), "low": Variant(1.68 / 1.88, -3, -4000)}
LAST_COMMON_YEAR = 1992
FERTILITY_REACHED = 2005  # assumed
BROAD_AGES = [0, 15, 30, 45, 60, 75]
RELATIONS = {"deaths": 66, "births": 67, "immigrants": 68}

# Standard deviations. Populations are printed in thousands, and the variants' age patterns of
# mortality and migration are unknown. The factors may leave the assumptions, but only smoothly.
TOTAL_SD, AGE_GROUP_SD = 400, 2000
FACTOR_SD, FACTOR_STEP_SD = 0.05, 0.015


def phased_in(starts: Floats, full: int) -> Floats:
    """The mean, over each interval's calendar years, of a line from 0 in 1992 to 1."""
    years = starts[:, None] + np.arange(1, 6)
    return np.interp(years, [LAST_COMMON_YEAR, full], [0, 1]).mean(axis=1)


def life_expectancy(deaths: Floats) -> float:
    """The sexes' mean, from period-cohort death rates by (sex, cohort)."""
    widths = np.r_[2.5, np.full(deaths.shape[1] - 2, 5.0)]
    alive = np.exp(-np.cumsum(np.c_[np.zeros(2), deaths[:, :-1] * widths], axis=1))
    years = -np.diff(alive) / deaths[:, :-1]
    return float((years.sum(axis=1) + alive[:, -1] / deaths[:, -1]).mean())


def assumed_factors(basic: kinfold.Projection, variant: Variant) -> Floats:
    """The logarithms of the factors, by (fertility or mortality, interval)."""
    starts = basic.years[:-1].astype(float)
    mortality = []
    for part, gain in zip(
        basic.intervals, variant.life_expectancy * phased_in(starts, 2050), strict=True
    ):
        rates = part.events[..., basic.space.death].sum(axis=-1) / part.person_years.sum(axis=-1)
        target = life_expectancy(rates) + gain
        mortality.append(
            brentq(lambda f, m, e: life_expectancy(f * m) - e, 0.3, 3, (rates, target))
        )
    fertility = 1 + (variant.fertility - 1) * phased_in(starts, FERTILITY_REACHED)
    return np.log(np.array([fertility, mortality]))


def project_with(basic: kinfold.Projection, variant: Variant, logs: Floats) -> kinfold.Projection:
    space, rates = basic.space, np.stack([part.rates for part in basic.intervals])
    immigrants = rates[..., space.immigrants].sum(axis=(1, 2, 3))
    more = 5 * variant.immigration * phased_in(basic.years[:-1].astype(float), 1998)
    for flows, fertility, mortality, immigration in zip(
        rates, *np.exp(logs), 1 + more / immigrants, strict=True
    ):
        flows[..., space.births] *= fertility
        flows[..., space.death] *= mortality
        flows[..., space.immigrants] *= immigration
    return kinfold.project(replace(basic.model, inputs=rates), consistency="none")


def populations(run: kinfold.Projection) -> Floats:
    """The total of each year after the first, and then 2020 by sex and broad age."""
    last = np.add.reduceat(run.stocks[-1].sum(axis=-1), np.array(BROAD_AGES) // 5, axis=1)
    return np.r_[run.stocks[1:].sum(axis=(1, 2, 3)), last.ravel()]


def published_differences(name: str) -> pd.Series:
    def series(by_year: pd.DataFrame, by_age: pd.DataFrame) -> pd.Series:
        groups = by_age.query("year == 2020").set_index(["sex", "age"])["total"].sort_index()
        groups.index = [f"2020 {sex} from {age}" for sex, age in groups.index]
        return 1000 * pd.concat([by_year.set_index("year")["total"].iloc[1:], groups])

    tables = (read("variants-population"), read("variants-population-2020"))
    variant = series(*(table[table["scenario"] == name] for table in tables))
    return variant - series(read("basic-persons"), read("basic-persons-by-age"))


def derive(basic: kinfold.Projection, name: str) -> pd.DataFrame:
    """The totals of a variant, by the start of the interval."""
    variant, space = VARIANTS[name], basic.space
    assumed = assumed_factors(basic, variant)
    target = populations(basic) + published_differences(name).to_numpy()
    sd = np.r_[np.full(len(basic.intervals), TOTAL_SD), np.full(2 * len(BROAD_AGES), AGE_GROUP_SD)]

    def residuals(flat: Floats) -> Floats:
        shift = flat.reshape(assumed.shape)
        misfit = (populations(project_with(basic, variant, assumed + shift)) - target) / sd
        return np.r_[misfit, flat / FACTOR_SD, np.diff(shift, prepend=0).ravel() / FACTOR_STEP_SD]

    logs = assumed + least_squares(residuals, np.zeros(assumed.size)).x.reshape(assumed.shape)
    factors = pd.DataFrame(
        np.exp(np.r_[assumed, logs]).T,
        basic.years[:-1],
        ["fertility assumed", "mortality assumed", "fertility fitted", "mortality fitted"],
    )
    print(f"{name}: factors on the Basic scenario's rates\n{factors.round(3)}\n")
    events = np.stack([part.events for part in project_with(basic, variant, logs).intervals])
    columns: dict[str, int | slice] = {
        "deaths": space.death,
        "births": space.births,
        "immigrants": space.immigrants,
    }
    totals = {
        what: events[..., column].reshape(len(events), -1).sum(axis=1)
        for what, column in columns.items()
    }
    return pd.DataFrame(totals, basic.years[:-1]).round(-2).astype(int)


def with_totals(text: str, name: str, totals: pd.DataFrame) -> str:
    """model.toml's text, with the scenario's lists of totals replaced."""
    text = re.sub(rf"\[\[scenarios\.{name}\.totals\]\].*\n(.+\n)*\n", "", text)
    blocks = "".join(
        f"[[scenarios.{name}.totals]] # {what}\nrelation = {RELATIONS[str(what)]}\n"
        f"set = {{ {', '.join(f'{start} = {total}' for start, total in values.items())} }}\n\n"
        for what, values in totals.items()
    )
    text, found = re.subn(rf"\[scenarios\.{name}\]\n(.+\n)*\n", lambda head: head[0] + blocks, text)
    if found != 1:
        sys.exit(f"model.toml has no section [scenarios.{name}] with a blank line after it")
    return text


def main(folder: Path) -> None:
    basic, file = kinfold.project(folder), folder / "model.toml"
    for name in VARIANTS:
        file.write_text(with_totals(file.read_text(), name, derive(basic, name)))
        projected = populations(kinfold.project(folder, scenario=name)) - populations(basic)
        table = published_differences(name).to_frame("published").assign(projected=projected)
        print(f"{name}: population less Basic's, in thousands\n{(table / 1000).round(1)}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else MODEL)
