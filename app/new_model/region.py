"""A region's migration and level of fertility, from the change between two of its counts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...data.inputs.age_bands import AGES
from ...data.inputs.death_rates import survivors
from ...data.inputs.demography import Demography
from ...data.inputs.un_series import FIRST_YEAR, OLDEST_RESIDUAL, Country
from ...data.space import FEMALE, Floats

USUAL_YEARS = 10  # between the two counts, if there is a choice
FERTILITY_LEVELS = 0.5, 2.0  # against the country's


def with_own_levels(
    demography: Demography, ages: Mapping[int, Floats], nation: Country | None, own_fertility: bool
) -> tuple[Demography, str]:
    """`ages` are the counts by year, each by (sex, single age). Also returns a note."""
    *earlier, start = ages
    first = min(earlier, key=lambda year: abs(start - year - USUAL_YEARS))
    years = np.arange(first + 1, start + 1)
    past = nation.demography(years.clip(min=FIRST_YEAR)) if nation else demography
    rates = (
        x[: len(years) if nation else 1].mean(axis=0) for x in (past.mortality, past.fertility)
    )
    migrants, level = _own_levels(ages[first], ages[start], len(years), *rates)
    note = (
        f"The counts tell this population's own net migration, {migrants.sum():,.0f} a year from "
        f"the end of {first} to that of {start}, and that goes on by sex and age."
    )
    demography = replace(demography, migration=np.tile(migrants, (len(demography.years), 1, 1)))
    if own_fertility:
        return demography, note
    note += f" By its youngest children, its birth rates are {level:.0%} of the country's."
    return replace(demography, fertility=level * demography.fertility), note


def _own_levels(
    earlier: Floats, later: Floats, years: int, mortality: Floats, fertility: Floats
) -> tuple[Floats, float]:
    """Net migrants a year by (sex, age), and a factor on the birth rates.

    What deaths leave unexplained of a cohort's change is its migration, spread over the ages that
    it passed. The children born since are taken to have been born in the region.
    """
    lived = survivors(mortality) + 1e-300
    survival = lived[:, years:] / lived[:, :-years]
    # Migrants come or go halfway, on average.
    net = (later[:, years:] - earlier[:, :-years] * survival) / np.sqrt(survival + 1e-9)
    net *= np.arange(AGES - years) + years / 2 <= OLDEST_RESIDUAL
    passed = np.r_[0.5, np.ones(years - 1), 0.5] / years**2
    migrants = np.array([np.convolve(own, passed) for own in net])
    women = (earlier + later)[FEMALE] / 2
    born = (women @ fertility) * lived[:, :years].mean(axis=0).sum()
    level = later[:, :years].sum() / born if born else 1.0
    return migrants, float(np.clip(level, *FERTILITY_LEVELS))
