"""A model folder for a country that has counts of households but no data on transitions."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.folder_kinds import is_taken
from ...data.inputs.age_bands import read_age_totals
from ...data.inputs.death_rates import survivors
from ...data.inputs.event_totals import read_event_totals
from ...data.inputs.un_series import FIRST_YEAR, LAST_YEAR, find_country
from ...data.model.loading import load_model
from ...data.model.model import Model
from ...data.model.options import MacroOptions
from ...data.paths import user_path
from ...data.progress import Progress, silent
from ...data.reading.sources import TableSource, open_table
from ...data.space import Floats
from ...data.states.templates import (
    DONOR,
    STEP,
    template_definitions,
    template_space,
)
from ...macro.fitting.borrowing import borrow_rates
from ...macro.fitting.coarse_counts import ratio
from ...macro.fitting.components import Components, births_and_deaths, interval_components
from ...macro.fitting.gross_flows import GrossFlows
from ...macro.projection import Projection, project_model
from ..own_data.un_households import COLUMNS, beside_the_un
from . import notes as remarks
from .demography import NO_MIGRATION, check_levels, gather_demography, open_tables
from .files import Draft, as_csv, rate_files
from .history import Reading, comparable, from_surveys, from_table
from .region import with_own_levels
from .surveys import Surveys
from .totals import yearly_totals

USUAL_HORIZON, LONGEST_HORIZON = 30, 100
USUAL_DAMPING = 0.9
WHOLE_COUNTRY = 0.05  # a population that is further than this from the UN's is a part, or a sample


@dataclass(frozen=True, repr=False)
class NewModel:
    """What `new_model` returns.

    Attributes
    ----------
    model : the model, as read back from its folder.
    fit : by position, the per cent `observed`, and after one interval at the `borrowed` and at the
        `fitted` rates, both at the observed population's sex and age structure. If the rates
        are by family position, so is this. With several counts, `by_cohorts` is what the cohorts'
        flows and their trend lead to, which the fit aims at.
    components : by interval, the births, deaths and net_migration that the model gives, beside the
        `wanted_` ones, and the persons at its end.
    events : for each known total, the couples a year that were `wanted`, and those of the first
        interval at the `borrowed` and at the `fitted` rates.
    notes : where each input comes from, and what to beware of. model.toml begins with them.
    households : a person file's, by indicator, in the `file` and by the `un` for the country.
    """

    model: Model
    fit: pd.DataFrame
    components: pd.DataFrame
    notes: tuple[str, ...]
    events: pd.DataFrame
    households: pd.DataFrame

    def __repr__(self) -> str:
        return f"<NewModel {self.model.name} in {self.model.folder}>"


def new_model(
    folder: str | os.PathLike[str],
    *,
    start: int,
    persons: Surveys | None = None,
    population: TableSource | None = None,
    country: str | int | None = None,
    end: int | None = None,
    positions: int = 9,
    child_limit: int | None = 25,
    institution_age: int = 65,
    ages: TableSource | None = None,
    reweight: bool = False,
    mortality: TableSource | Sequence[TableSource] | None = None,
    fertility: TableSource | None = None,
    migration: TableSource | None = None,
    totals: TableSource | None = None,
    events: TableSource | None = None,
    where: Mapping[str, object] | None = None,
    january_first: bool = False,
    breaks: Sequence[int] = (),
    damping: float | None = None,
    constant: bool = False,
    progress: Progress = silent,
) -> NewModel:
    """Write a model into a new or empty folder, with transition rates borrowed from norway-1990.

    Parameters
    ----------
    start, end : the population is that of 31 December of `start`. Default end: 30 years on.
    persons : a person file, as `import_persons` writes it or reads it unaided. Several surveys
        are a mapping by year, or files that have a column `year`. Or else:
    population : persons by sex, age and position, in age groups of any widths, and perhaps by
        year. Counts of two dates or more give cohort flows and a trend. None after `start` is used.
    country : a name or numeric ISO code, for the UN's mortality, fertility and migration.
    positions : the template, 15, 9 or 7.
    child_limit : from this age, whoever lives with a parent is OTHR. With None, a child may be of
        any age.
    institution_age : the lowest age in institutions, down to 0.
    ages : persons by sex and age, to use in place of the UN's population.
    reweight : bring the population to `ages`, or else to the UN's, by sex and age.
    mortality, fertility : rates by year, sex (for mortality) and age, in place of the UN's.
        `mortality` may be a list of two tables, one for each sex.
    migration : net migrants, as persons by year, sex and age.
    totals : any of births, deaths and net_migration by year, to which the rest is scaled.
    events : known totals by year and event, of couples who marry, separate or begin to cohabit.
        Those of the years around the start become targets of the fit.
    where : the rows to take from tables in a publisher's layout, such as ``{"geo": "NO"}``.
    january_first : the years of the counts stand for 1 January, so that 2011 is the end of 2010.
    breaks : the years, as the counts are labelled, from which new definitions hold.
    damping : the part of the trend that is left after a year, from 0 to 1. Default: 0.9.
    constant : hold behaviour constant: the cohorts' latest flows go on, with no trend.
    """
    path, space = user_path(folder), template_space(positions)
    definitions = template_definitions(child_limit, institution_age)
    end = start + USUAL_HORIZON if end is None else end
    _check_request(path, start, end, country is not None)
    damping = _checked_damping(damping, constant)
    if (persons is None) == (population is None):
        raise InputError("give either a person file (--persons) or a table (--population)")
    if reweight and country is None and ages is None:
        raise InputError("to reweight, name a country or give a table of ages")
    if persons is not None and ages is not None and not reweight:
        raise InputError("a person file has its own ages. Add --reweight to use the table's.")
    nation = None if country is None else find_country(country)
    years, donor = np.arange(start + 1, end + 1), _donor()
    sources = dict(mortality=mortality, fertility=fertility, migration=migration, totals=totals)  # noqa: C408
    given = open_tables(sources | {"ages": ages, "population": population}, where, nation)
    around = range(start - STEP + 1, start + STEP + 1)
    known = [] if events is None else read_event_totals(open_table(events, "events"), around)

    demography, origins, timing = gather_demography(years, nation, 1.0, given)
    national = nation.population(start) if nation else survivors(demography.mortality[0])
    by_age = (
        national if ages is None else read_age_totals(given["ages"][0], national, start, origins)
    )
    draft = Draft(path, (start, end), space, definitions, by_family=False)
    reading = Reading(draft, nation, by_age, reweight, january_first, breaks, progress)
    if persons is None:
        history = from_table(given["population"][0], donor, reading)
    else:
        history = from_surveys(persons, reading)
    begin, draft = history.begin, replace(draft, by_family=history.by_family)
    counts, left_out = comparable(history.counts, space)
    notes = [
        *remarks.about_rates(counts, space, damping, history.label_shift),
        *left_out,
        *begin.notes,
    ]
    if reweight:
        whose = "the UN's population" if ages is None else "the table of ages"
        notes.append(f"It is reweighted by sex and age to {whose}.")
    size = begin.persons.sum() / national.sum() if nation else 1.0
    if is_part := abs(size - 1) > WHOLE_COUNTRY:
        demography = gather_demography(years, nation, size, given)[0]
    if (
        len(history.ages) > 1
        and (is_part or not nation)
        and not {"migration", "totals"} & set(given)
    ):
        demography, own = with_own_levels(demography, history.ages, nation, "fertility" in given)
        origins = [*(note for note in origins if note != NO_MIGRATION), own]
    elif is_part:
        origins.append(
            f"These {begin.persons.sum():,.0f} persons are {100 * size:.3g}% of the UN's figure, "
            "so its numbers of migrants are scaled alike."
            + ("" if reweight else " For the whole country, use --reweight.")
        )
    notes += origins + remarks.about_positions(begin)
    notes += [remarks.BY_FAMILY.format(begin.among_families)] * draft.by_family
    notes += check_levels(demography, given, begin.persons.sum())

    whole = draft.model(begin, {})
    model = whole.of_rates
    notes += remarks.about_children(model)
    households = pd.DataFrame(columns=COLUMNS)
    if nation and whole.person_table is not None:
        households, differences = beside_the_un(whole.person_table, nation, start)
        notes += differences
    wanted = [interval_components(demography, space, i) for i in range(model.interval_count)]
    gross = GrossFlows(model, known)
    try:
        borrowed = borrow_rates(model, donor, wanted, counts, damping, gross, progress)
        files = rate_files(borrowed.model)
        projection = project_model(draft.model(begin, files).of_rates, MacroOptions())
    except InputError as error:
        cause = f"no borrowed rates were found for this population: {error.cause}"
        raise InputError(f"{cause}. Fewer positions or a larger sample may help.") from None
    components = _components(projection, wanted)
    couples = pd.DataFrame(
        {
            "event": [total.name for total in known],
            "wanted": gross.wanted / STEP,
            "borrowed": gross.found(borrowed.unfitted) / STEP,
            "fitted": gross.found(projection) / STEP,
        }
    )
    notes += remarks.about_known_totals(couples) + remarks.about_components(components)
    if len(yearly := yearly_totals(demography, timing, components)):
        files["yearly-totals.csv"] = as_csv(yearly, "%.2f")
    draft.model(begin, files, notes).save(path)
    later = {"borrowed": borrowed.unfitted.stocks[1], "fitted": projection.stocks[1]}
    fit = _fit(model, **later, **({"by_cohorts": borrowed.aim} if len(counts.years) > 1 else {}))
    return NewModel(load_model(path), fit, components, tuple(notes), couples, households)


def _checked_damping(damping: float | None, constant: bool) -> float:
    if constant and damping:
        raise InputError("constant behaviour has no trend to damp. Give --constant or --damping.")
    if damping is None:
        return 0.0 if constant else USUAL_DAMPING
    if not 0 <= damping <= 1:
        raise InputError(f"the damping is from 0 (no trend) to 1 (undamped), not {damping}")
    return damping


@cache
def _donor() -> Model:
    return load_model(DONOR)


def _check_request(path: Path, start: int, end: int, uses_un: bool) -> None:
    if is_taken(path):
        raise InputError("this exists and is not an empty folder", str(path))
    if not 0 < end - start <= LONGEST_HORIZON or (end - start) % STEP:
        raise InputError(
            f"the end must be {start + STEP}, {start + 2 * STEP} and so on, at most "
            f"{LONGEST_HORIZON} years after the start, not {end}"
        )
    if uses_un and not FIRST_YEAR <= start < LAST_YEAR:
        raise InputError(
            f"the UN's series serve for a start from {FIRST_YEAR} to {LAST_YEAR - 1}, not {start}"
        )


def _fit(model: Model, **later: Floats) -> pd.DataFrame:
    sizes = model.stocks.sum(axis=2, keepdims=True)
    table = pd.DataFrame({"position": model.positions})
    for name, stocks in {"observed": model.stocks, **later}.items():
        standardised = (sizes * ratio(stocks, stocks.sum(axis=2, keepdims=True))).sum(axis=(0, 1))
        table[name] = 100 * standardised / standardised.sum()
    return table


def _components(projection: Projection, wanted: list[Components]) -> pd.DataFrame:
    space, rows = projection.space, []
    for year, interval, own in zip(projection.years, projection.intervals, wanted, strict=False):
        events = interval.events.sum(axis=(0, 1, 2))
        births, deaths = births_and_deaths(space, interval.events)
        wanted_births, wanted_deaths = own.expected(interval.person_years)
        emigrants = events[space.leaving].sum() - events[space.death]
        rows.append(
            {
                "start": year,
                "births": births,
                "wanted_births": wanted_births,
                "deaths": deaths,
                "wanted_deaths": wanted_deaths,
                "net_migration": events[space.immigrants] - emigrants,
                "wanted_net_migration": own.migration.sum(),
                "persons": interval.end.sum(),
            }
        )
    return pd.DataFrame(rows)
