"""The population of 2011 in nine positions, from Statistics Norway's coarser tables."""

import numpy as np
import pandas as pd
from observed import INPUTS, ages
from scipy.optimize import brentq
from scipy.special import expit

import kinfold
from kinfold.data.inputs.age_bands import AGES, Count
from kinfold.data.reading.words import find_sex, parse_ages
from kinfold.data.space import FEMALE, MALE, SEXES, Floats
from kinfold.data.states.definitions import USUAL_DEFINITIONS
from kinfold.data.states.templates import (
    AGE_GAP,
    DONOR,
    FINEST,
    covered_by,
    grouping,
    template_space,
)
from kinfold.macro.fitting.coarse_counts import donor_shares, raked, within_definitions

LABELS = {
    "living_alone": ["SIN0"],
    "married": ["MAR"],
    "cohabitant": ["COH"],
    "cohabiting": ["COH"],
    "couple_no_children": ["COH0", "MAR0"],
    "lone_parent": ["SINC"],
    "child": ["CHLD"],
    "in_multi_family_household": ["OTHR"],
    "not_in_private_household": ["INST"],
}
# Assumed: families that have no younger child, for each child aged 25 or over; and the years of the
# mother's age in which the odds of being such a family grow by the factor e.
FAMILIES_PER_GROWN_CHILD, STEEPNESS = 0.8, 3.0


def _counts(name: str) -> list[Count]:
    counts = []
    for _, sex, group, label, persons in pd.read_csv(INPUTS / f"ssb-{name}.csv").to_numpy():
        band = parse_ages(group)
        assert band is not None
        years = slice(band.lower, band.stop)
        counts.append(Count(find_sex(sex), years, covered_by(*LABELS[label]), persons))
    return counts


def _households() -> pd.Series:
    return pd.read_csv(INPUTS / "ssb-households-2011.csv", index_col="household_type")["households"]


def _as_registered() -> Floats:
    """By (sex, single age, finest position), where a child may be of any age."""
    by_age, households = ages()["persons"].to_numpy(float).reshape(2, AGES), _households()
    # The couples of 2008 give only the shape by age: the later tables set every level.
    earlier = raked(donor_shares(kinfold.load_model(DONOR)), by_age, _counts("couples-2008"))
    shares = earlier / np.maximum(by_age, 1e-9)[..., None]
    thirties, childless = slice(30, 45), covered_by("COH0", "MAR0")
    details = [
        Count(slice(None), thirties, covered_by("SIN0"), households["living_alone_30_44"]),
        # The man is taken to be the older partner.
        Count(MALE, thirties, childless, households["couple_no_children_oldest_30_44"]),
        *(
            Count(sex, slice(None), covered_by("COHC"), households["cohabiting_with_children"])
            for sex in (FEMALE, MALE)
        ),
    ]
    tables = details, _counts("childless-couples-2012"), _counts("positions-2011")
    return raked(shares, by_age, *tables)


def jump_off() -> tuple[pd.DataFrame, dict[str, float]]:
    """The table for new_model, and the keys of [households] that the census gives."""
    persons, at = _as_registered(), FINEST.index
    grown = persons[:, USUAL_DEFINITIONS.child_limit :, at("CHLD")].sum()
    mothers_age = (np.arange(AGES) - np.array([[0], [AGE_GAP]]))[..., None]
    families = covered_by("SINC") + covered_by("COHC", "MARC") / 2

    def without_young(middle: float) -> Floats:
        return persons * expit((mothers_age - middle) / STEEPNESS) * (families > 0)

    wanted = FAMILIES_PER_GROWN_CHILD * grown
    parents = without_young(brentq(lambda x: (without_young(x) * families).sum() - wanted, 30, 99))
    persons = persons - parents
    for origin, destination in (("COHC", "COH0"), ("MARC", "MAR0"), ("SINC", "OTHR")):
        persons[..., at(destination)] += parents @ covered_by(origin)

    lone_parents, households = (parents @ covered_by("SINC")).sum(), _households()
    others = within_definitions(persons)[0][..., at("OTHR")]
    young_residents = persons[:, : USUAL_DEFINITIONS.institution_age, at("INST")].sum()
    lodgers = grown - lone_parents + young_residents
    shared = households["total"] - households["one_family_total"] + lone_parents
    measured = {"other_size": others.sum() / shared, "lodger_share": lodgers / others[:, 15:].sum()}

    space = template_space(9)
    stocks = np.add.reduceat(persons, space.ages, axis=1) @ grouping(space)
    keys = [SEXES, map(space.age_label, space.ages), space.positions]
    cells = pd.MultiIndex.from_product(keys, names=["sex", "age", "position"])
    return cells.to_frame(index=False).assign(persons=stocks.ravel()), measured
