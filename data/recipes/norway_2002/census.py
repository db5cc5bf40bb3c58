"""The population of 2002 in nine positions, raked to the few figures that were printed."""

import numpy as np
import pandas as pd
import sources
from sources import INPUTS, TABLE_2

import kinfold
from kinfold.data.inputs.age_bands import AGES, Count
from kinfold.data.space import FEMALE, MALE, SEXES, Floats, Mask
from kinfold.data.states.templates import DONOR, covered_by, grouping, template_space
from kinfold.macro.fitting.coarse_counts import donor_shares, raked, ratio

SPACE = template_space(9)
BOTH, ALL = slice(None), slice(0, AGES)


def _between_the_censuses() -> Floats:
    """The geometric mean of the shares of 1990 and 2011, by (sex, single age, finest position)."""
    earlier, stocks = (
        donor_shares(kinfold.load_model(DONOR)),
        kinfold.load_model("norway-2011").stocks,
    )
    grouped = stocks / stocks.sum(axis=2, keepdims=True)
    later = np.apply_along_axis(lambda x: np.interp(range(AGES), SPACE.ages + 2, x), 1, grouped)
    change = ratio(later + 1e-4, earlier @ grouping(SPACE)) @ grouping(SPACE).T
    shares = earlier * np.sqrt(np.where(covered_by("CHLD"), change.clip(1), change))
    shares[:, sources.CHILD_LIMIT :, covered_by("CHLD")] = 0
    shares[:, : sources.INSTITUTION_AGE, covered_by("INST")] = 0
    return shares / shares.sum(axis=2, keepdims=True)


def _young_parents(prior: Floats) -> list[Count]:
    """Held, or whoever the other figures leave over at these ages would become a parent."""
    parents = {FEMALE: covered_by("COHC", "MARC", "SINC"), MALE: covered_by("SINC")}
    return [
        Count(sex, slice(age, age + 5), positions, (prior[sex, age : age + 5] @ positions).sum())
        for sex, positions in parents.items()
        for age in range(15, 35, 5)
    ]


def _census() -> list[Count]:
    who: dict[str, list[tuple[int | slice, Mask]]] = {
        "living_alone": [(BOTH, covered_by("SIN0"))],
        "couple_no_children": [(MALE, covered_by("COH0", "MAR0"))],  # he is taken to be the older
        "cohabiting_with_children": [(sex, covered_by("COHC")) for sex in (FEMALE, MALE)],
    }
    rows = pd.read_csv(INPUTS / "ssb-households-2001.csv").to_numpy()
    return [
        Count(sex, slice(youngest, oldest + 1), positions, households)
        for kind, youngest, oldest, households in rows
        for sex, positions in who[kind]
    ]


def _text(by_age: Floats) -> list[Count]:
    shares = [(FEMALE, slice(20, 25), "COH", sources.COHABITING_WOMEN_20_24)] + [
        (SEXES.index(sex), slice(age, age + 5 if age < SPACE.open_age else AGES), "INST", share)
        for (sex, age), share in sources.RESIDENTS_SHARES.items()
    ]
    return [
        Count(sex, years, covered_by(position), share * by_age[sex, years].sum())
        for sex, years, position, share in shares
    ]


def _table_2(prior: Floats) -> list[Count]:
    """`prior` parts the lone parents by sex."""
    households, lone = TABLE_2.loc["mean", 2002], prior.sum(axis=1) @ covered_by("SINC")
    lone *= households["lone_parent"] / lone.sum()
    counts = [
        *(Count(sex, ALL, covered_by("MAR"), households["married"]) for sex in (FEMALE, MALE)),
        *(Count(sex, ALL, covered_by("COH"), households["cohabiting"]) for sex in (FEMALE, MALE)),
        Count(BOTH, ALL, covered_by("SIN0"), households["alone"]),
        *(Count(sex, ALL, covered_by("SINC"), lone[sex]) for sex in (FEMALE, MALE)),
        Count(BOTH, ALL, covered_by("OTHR"), households["other"] * sources.OTHER_SIZE),
        Count(BOTH, ALL, covered_by("INST"), sources.RESIDENTS),
    ]
    children = prior.sum() - sum(count.persons for count in counts)
    return [*counts, Count(BOTH, ALL, covered_by("CHLD"), children)]


def jump_off() -> pd.DataFrame:
    by_age = sources.ages()["persons"].to_numpy(float).reshape(2, AGES)
    shares = _between_the_censuses()
    prior = shares * by_age[..., None]
    tables = _census(), _young_parents(prior), _text(by_age), _table_2(prior)
    persons = raked(shares, by_age, *tables)
    stocks = np.add.reduceat(persons, SPACE.ages, axis=1) @ grouping(SPACE)
    keys = [SEXES, map(SPACE.age_label, SPACE.ages), SPACE.positions]
    cells = pd.MultiIndex.from_product(keys, names=["sex", "age", "position"])
    return cells.to_frame(index=False).assign(persons=stocks.ravel())
