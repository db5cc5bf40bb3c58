"""A new model's counts up to its start, from a table of several dates or from several surveys."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.errors import InputError
from ...data.inputs.counts.series import read_counts_up_to
from ...data.inputs.un_series import FIRST_YEAR, Country
from ...data.model.model import Model
from ...data.progress import Progress
from ...data.reading.published.rows import AnyTable
from ...data.space import Floats, StateSpace
from ...data.states.meanings import ADULT_AGE
from ...data.states.templates import covered_by, grouping
from ...macro.fitting.past_shares import Counts, dates_in_use
from .files import Draft
from .jump_off import Start, spread_alike, start_from_persons, start_from_table
from .surveys import Surveys, as_year, surveys_up_to

# From this share of a file's persons in homes of several families, rates are by family position.
AMONG_FAMILIES = 0.05
KINDS = {"INST": "in an institution", "COH": "cohabiting", "MAR": "married"}
MISSED_RECORDS = 20  # If so many are expected of a kind and there is none, it was not counted.


class Reading(NamedTuple):
    """How the counts are to be read."""

    draft: Draft
    nation: Country | None
    ages: Floats  # at the start, by (sex, single age)
    reweight: bool
    january_first: bool
    breaks: Sequence[int]
    progress: Progress


class History(NamedTuple):
    """The jump-off, and all the counts up to it."""

    begin: Start
    counts: Counts
    ages: Mapping[int, Floats]  # of a table's counts, by (sex, single age)
    label_shift: int  # 1 if a count is named by the 1 January after it
    by_family: bool = False


def from_table(table: AnyTable, donor: Model, reading: Reading) -> History:
    (start, _), space, definitions = (
        reading.draft.years,
        reading.draft.space,
        reading.draft.definitions,
    )
    series, shift = read_counts_up_to(table, start, reading.january_first)
    for year in (years := dates_in_use(list(series))):
        if not any(count.persons for count in series[year] if count.ages.stop > ADULT_AGE):
            when = f" in {year + shift}" * (len(series) > 1)
            cause = f"this holds children only{when}: nobody is {ADULT_AGE} or over"
            raise InputError(cause, table.file)
    begin = start_from_table(series[start], donor, reading.ages, reading.reweight, definitions)
    persons, records = begin.persons[None], begin.records[None]

    def shape(year: int) -> Floats:
        is_known = reading.nation and FIRST_YEAR <= year < start
        return reading.nation.population(year) if reading.nation and is_known else reading.ages

    if len(years) > 1:
        used = {year: series[year] for year in years}
        persons = spread_alike(used, donor, shape, definitions, reading.progress)
        records = np.add.reduceat(persons.sum(axis=3), space.ages, axis=2)
    stocks = np.add.reduceat(persons, space.ages, axis=2) @ grouping(space)
    counts = Counts(np.array(years), stocks, records, _year_ends(reading.breaks, shift))
    return History(begin, counts, dict(zip(years, persons.sum(axis=3), strict=True)), shift)


def from_surveys(persons: Surveys, reading: Reading) -> History:
    """All are reweighted to the same ages, if any is, so that weights make no trend."""
    draft, nation, shift = reading.draft, reading.nation, int(reading.january_first)
    start, starts = draft.years[0], []
    surveys = surveys_up_to(persons, start, shift)
    ages = reading.ages if reading.reweight else None
    national = nation.population(start) if nation else None
    for year in (years := dates_in_use(list(surveys))):
        file = surveys[year].opened()
        starts.append(start_from_persons(file, draft.space, ages, national, draft.definitions))
        if len(years) > 1:
            reading.progress("Surveys", len(starts), len(years))
    draft = replace(draft, by_family=starts[-1].among_families >= AMONG_FAMILIES)
    counts = Counts(
        np.array(years),
        np.array([draft.model(one, {}).of_rates.stocks for one in starts]),
        np.array([one.records for one in starts]),
        _year_ends(reading.breaks, shift),
        are_samples=True,
    )
    return History(starts[-1], counts, {}, shift, draft.by_family)


def _year_ends(breaks: Sequence[int], shift: int) -> tuple[int, ...]:
    return tuple(sorted(as_year(label, "a break") - shift for label in breaks))


def comparable(counts: Counts, space: StateSpace) -> tuple[Counts, list[str]]:
    """The counts that tell of change, and notes on which those are."""
    if len(counts.years) == 1:
        return counts, []
    years, notes, breaks = counts.years, [], set(counts.breaks)
    persons = counts.persons.sum(axis=(1, 2))
    for name, what in KINDS.items():
        share = persons @ (covered_by(name) @ grouping(space) > 0) / persons.sum(axis=1)
        missed = (share == 0) & (share.max() * counts.records.sum(axis=(1, 2)) > MISSED_RECORDS)
        for index in np.flatnonzero(missed[1:] != missed[:-1]):
            breaks.add(int(years[index + 1]))
            year = years[index if missed[index] else index + 1]
            notes.append(f"Nobody is {what} in the count of {year}, which is taken for a break.")
    counts = counts._replace(breaks=tuple(sorted(breaks)))
    era = counts.eras
    in_company = np.bincount(era)[era] > 1
    if not in_company.any():
        notes.append("A break lies between any two counts, so only the last one is used.")
    return counts.only(in_company | (years == years[-1])), notes
