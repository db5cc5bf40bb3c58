"""A new model's jump-off population, from a table or a person file."""

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...data.inputs.age_bands import AGES, Count
from ...data.model.loading import load_meanings
from ...data.model.model import Model
from ...data.persons import weights
from ...data.persons.building import build_households
from ...data.persons.fields import PersonFile
from ...data.persons.mending.repairs import without_unfit_residents
from ...data.persons.mending.top_codes import KnownAges
from ...data.persons.records import CORE_COLUMNS, changed_definitions, person_table
from ...data.persons.roster import Roster
from ...data.persons.totals import read_totals
from ...data.progress import Progress
from ...data.reading.sources import open_table
from ...data.space import SEXES, Floats, Ints, Mask, StateSpace
from ...data.states.definitions import Definitions
from ...data.states.meanings import ADULT_AGE
from ...data.states.templates import FINEST, covered_by
from ...macro.fitting.coarse_counts import (
    COUPLES,
    OTHR,
    donor_shares,
    ratio,
    spread_counts,
    within_definitions,
)
from ..own_data.importing import DEFAULT_MODEL
from ..own_data.national_ages import ages_for

FEWEST_PARTNERS = 40  # records, to measure the age gap
REWEIGHTED_AGES = np.arange(0, 71, 10)
NOTED_MISS = 0.05  # of a group of sex and age, after the reweighting
# The findings that a model's notes repeat
_TOLD_ACTIONS = ("spread", "left out", "not read", "counted as living alone")


@dataclass
class Start:
    """A jump-off population."""

    persons: Floats  # (sex, single age, finest position)
    records: Floats  # the effective sample size by (sex, age group)
    notes: list[str]
    person_file: bytes | None = None
    measured: dict[str, float] = field(default_factory=dict)  # keys of [households]
    among_families: float = 0.0  # the share of persons who are known to live in homes of several


def start_from_table(
    counts: Sequence[Count], donor: Model, ages: Floats, reweight: bool, definitions: Definitions
) -> Start:
    persons = spread_counts(donor_shares(donor), ages, counts, definitions)
    if reweight:
        persons *= ratio(ages, persons.sum(axis=2))[..., None]
        # That changed the number of children for each family, so the detail is estimated anew.
        counts = [c._replace(persons=persons[c.sex, c.ages, c.positions].sum()) for c in counts]
        persons = spread_counts(donor_shares(donor), ages, counts, definitions)
    persons, moved = within_definitions(persons, definitions)
    notes = [
        "The population comes from a table. Detail that it lacks in ages and positions is "
        f"estimated from the pattern of {donor.name}."
    ]
    if others := [f"{count:,.0f} {who}" for who, count in moved.items() if count >= 0.5]:
        notes.append(f"Counted as OTHR: {'; '.join(others)}.")
    return Start(persons, np.full(donor.space.stock_shape[:2], np.inf), notes)


def spread_alike(
    series: Mapping[int, Sequence[Count]],
    donor: Model,
    ages: Callable[[int], Floats],
    definitions: Definitions,
    progress: Progress,
) -> Floats:
    """By (date, sex, single age, finest position). `ages` gives a year's shape within age groups.

    The detail that a count lacks is the last one's, or its absence would look like a change.
    """
    years, usual, spread = list(series), donor_shares(donor), []
    last = spread_counts(usual, ages(years[-1]), series[years[-1]], definitions)
    shares = ratio(last, last.sum(axis=2, keepdims=True)) + 1e-3 * usual
    for done, (year, counts) in enumerate(series.items()):
        progress("Earlier counts", done, len(years))
        persons = spread_counts(shares, ages(year), counts, definitions)
        spread.append(within_definitions(persons, definitions)[0])
    progress("Earlier counts", len(years), len(years))
    return np.array(spread)


def start_from_persons(
    file: PersonFile,
    space: StateSpace,
    ages: Floats | None,
    national: Floats | None,
    definitions: Definitions,
) -> Start:
    """With `ages`, households are reweighted to them. They or `national` spread a top-coded age."""
    imported, notes = _imported(file, ages, national if ages is None else ages, definitions)
    table = imported.select([*CORE_COLUMNS, "weight"]).to_pandas()
    sex, position = (
        pd.Categorical(table[name], labels).codes
        for name, labels in (("sex", SEXES), ("position", FINEST))
    )
    age, weight = table["age"].to_numpy().clip(max=AGES - 1), table["weight"].to_numpy()
    persons, squares = np.zeros((2, AGES, len(FINEST))), np.zeros((2, AGES))
    np.add.at(persons, (sex, age, position), weight)
    np.add.at(squares, (sex, age), weight**2)
    sums, squares = (np.add.reduceat(x, space.ages, axis=1) for x in (persons.sum(axis=2), squares))

    written = io.BytesIO()
    pq.write_table(imported, written)
    measured = _shared_households(table, covered_by("COH", "MAR", "SINC")[position], position)
    partners = persons[..., COUPLES].sum(axis=2)
    if COUPLES[position].sum() >= FEWEST_PARTNERS and partners.any(axis=1).all():
        women, men = partners @ np.arange(AGES) / partners.sum(axis=1)
        measured["age_gap_mean"] = np.clip(men - women, -20, 20)
    in_family = table["partner_id"].notna() | table["guardian_id"].notna()
    several = table["household_id"].isin(table["household_id"][in_family & (position == OTHR)])
    share = float(weight @ several / weight.sum())
    return Start(persons, ratio(sums**2, squares), notes, written.getvalue(), measured, share)


def _imported(
    file: PersonFile, totals: Floats | None, ages: Floats | None, definitions: Definitions
) -> tuple[pa.Table, list[str]]:
    meanings = definitions.applied(load_meanings(DEFAULT_MODEL))

    def known_ages() -> KnownAges | None:
        return ages_for(file, None) if ages is None else KnownAges(ages, "the country")

    roster, findings = build_households(file, meanings, np.random.default_rng(0), known_ages)
    told = [
        f"For {found.persons:,} records, {found.finding}: {found.action}."
        for found in findings.found
        if found.action.startswith(_TOLD_ACTIONS)
    ]
    roster, left_out = without_unfit_residents(roster, meanings, findings)
    notes = [f"The population is a person file of {len(roster):,} records.", *told, *left_out]
    notes += changed_definitions(file, definitions)
    if any(found.kind != "noted" for found in findings.found):
        notes.append("Some were repaired or inferred on import: kinfold import lists them.")
    if totals is not None:
        notes += _reweighted(roster, _age_totals(totals))
    return person_table(roster, file, meanings), notes


def _reweighted(roster: Roster, totals: pd.DataFrame) -> list[str]:
    """Reweight the households, and say what that costs and what it cannot do."""
    before = weights.effective_households(roster)
    found = weights.reweight_within_bounds(roster, read_totals(open_table(totals, "ages")))
    notes = [
        f"The effective sample size is {weights.effective_households(roster):,.0f} households "
        f"after the reweighting, and was {before:,.0f} before."
    ]
    groups = totals.assign(share=ratio(found, totals["persons"].to_numpy())).query("persons > 0")
    missed = groups[(groups["share"] - 1).abs() > NOTED_MISS]
    if len(missed):
        who = {"F": "women", "M": "men"}
        named = (f"{who[g.sex]} {g.age} ({g.share:.0%})" for g in missed.itertuples())
        notes.append(
            f"No weight is raised or lowered more than about {weights.WIDEST_FACTOR}-fold against "
            "the rest. So the survey cannot stand for these groups, which start at this share of "
            f"their true number: {', '.join(named)}. It may leave out part of the population, "
            "such as workers in camps."
        )
    return notes


def _age_totals(ages: Floats) -> pd.DataFrame:
    lowers = REWEIGHTED_AGES
    labels = [*(f"{age}-{age + 9}" for age in lowers[:-1]), f"{lowers[-1]}+"]
    totals = pd.MultiIndex.from_product([SEXES, labels], names=["sex", "age"]).to_frame(index=False)
    return totals.assign(persons=np.add.reduceat(ages, lowers, axis=1).ravel())


def _shared_households(table: pd.DataFrame, heads_family: Mask, position: Ints) -> dict[str, float]:
    """How the file's OTHR persons live."""
    weight, other = table["weight"], position == OTHR
    lodges = table["household_id"].isin(table["household_id"][heads_family])
    households = weight[other & ~lodges].groupby(table["household_id"]).first().sum()
    adult = other & (table["age"] >= ADULT_AGE)
    if not households:
        return {}
    return {
        "other_size": min(weight[other].sum() / households, 50),
        "lodger_share": weight[adult & lodges].sum() / weight[adult].sum(),
    }
