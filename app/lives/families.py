"""Completed parity, birth intervals and leaving home, from one snapshot."""

import numpy as np

from ...data.runs.run_folder import Run
from ...data.space import SEXES, Floats
from ...data.states.meanings import ADULT_AGE
from .counts import distribution, means, tally
from .references import Measure, reference_rows
from .sample import Sample

PARITIES, INTERVALS = range(5), range(11)  # the last of each is open
COMPLETED = (45, 49)
YEARS_OF_BIRTHS = 5
HOME_AGES = range(15, 35, 5)
NO_PAST = (
    " This run has no imputed past, so it lacks the kin who lived elsewhere at the jump-off, "
    "unless a person file named them."
)


def count_parity(sample: Sample) -> Floats:
    ages, children = sample.members.age[sample.women], sample.members.children_born[sample.women]
    return distribution(children[(ages >= COMPLETED[0]) & (ages <= COMPLETED[1])], len(PARITIES))


def parity(counts: Floats, run: Run, year: int, has_past: bool) -> Measure:
    who = f"aged {COMPLETED[0]} to {COMPLETED[1]} in {year}"
    if not counts.any():
        return Measure([], f"The run has no women {who}.")
    note = f"Shares of women {who}, by children ever born."
    youngest, oldest = (age - (year - run.info["start"]) for age in COMPLETED)
    if youngest > ADULT_AGE:
        note += (
            f" The run is too short to simulate all their births: they were {youngest} to {oldest} "
            "at the jump-off."
        ) + (" Earlier births are imputed or given." if has_past else NO_PAST)
    return Measure([*means("", PARITIES, counts), *reference_rows("parity")], note)


def count_intervals(sample: Sample) -> Floats:
    """The elder child may have died, or have been born before the jump-off."""
    living, gone = sample.members, sample.departed
    mothers = np.append(living.mother_id, gone.mother_id)
    born = np.append(sample.year - living.age, gone.birth_year)
    kept = sample.chosen(mothers)
    mothers, born = mothers[kept], born[kept]
    order = np.lexsort((born, mothers))
    mothers, born = mothers[order], born[order]
    counted = (mothers[1:] == mothers[:-1]) & (born[1:] >= _first_year(sample.run, sample.year))
    return distribution(np.diff(born)[counted], len(INTERVALS))


def birth_intervals(counts: Floats, run: Run, year: int) -> Measure:
    if not counts.any():
        return Measure([], f"The run is too short or small: it has no second birth by {year}.")
    note = (
        f"Shares of the second and later births of {_first_year(run, year)} to {year}, by calendar "
        "years since the mother's last."
    )
    return Measure([*means("", INTERVALS, counts), *reference_rows("birth_intervals")], note)


def _first_year(run: Run, year: int) -> int:
    return int(max(year - YEARS_OF_BIRTHS, run.info["start"]) + 1)


def count_at_home(sample: Sample) -> Floats:
    """By sex. The young of the chosen households, so that a parent at home is in the sample."""
    members = sample.members
    is_young = (members.age >= HOME_AGES.start) & (members.age < HOME_AGES.stop)
    young = np.flatnonzero(is_young & sample.chosen(members.household_id))
    at_home = np.zeros(len(young), bool)
    for parents in (members.mother_id, members.father_id):
        rows, found = sample.index.find(parents[young])
        at_home |= found & (members.household_id[rows] == members.household_id[young])
    steps, sexes = (members.age[young] - HOME_AGES.start) // HOME_AGES.step, members.sex[young]
    return np.array([tally(steps[sexes == s], at_home[sexes == s], len(HOME_AGES)) for s in (0, 1)])


def leaving_home(counts: Floats, year: int) -> Measure:
    if not counts.any():
        return Measure([], f"The run has nobody aged 15 to 34 in a private household in {year}.")
    rows = [
        row for sex, own in zip(SEXES, counts, strict=True) for row in means(sex, HOME_AGES, own)
    ]
    note = f"Shares of the young in private households who live with a parent in {year}, by age."
    return Measure([*rows, *reference_rows("leaving_home")], note)
