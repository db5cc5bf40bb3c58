"""A model folder for a country that has counts of households but no data on transitions."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.folder_kinds import SETTINGS_FILE, is_taken
from ...data.inputs.age_bands import read_age_totals
from ...data.inputs.death_rates import survivors
from ...data.inputs.event_totals import read_event_totals
from ...data.inputs.un_series import FIRST_YEAR, LAST_YEAR, find_country
from ...data.model.loading import load_model, model_of_files
from ...data.model.model import Model
from ...data.model.options import MacroOptions
from ...data.paths import user_path
from ...data.progress import Progress, silent
from ...data.reading.sources import TableSource, open_table
from ...data.space import SEXES, Floats, StateSpace
from ...data.states.frames import stock_frame
from ...data.states.meanings import CHILD
from ...data.states.templates import (
    DONOR,
    STEP,
    covered_by,
    grouping,
    settings_text,
    template_definitions,
    template_space,
)
from ...macro.consistency.closed.children import surplus_children
from ...macro.fitting.borrowing import borrow_rates
from ...macro.fitting.coarse_counts import evened_couples, ratio
from ...macro.fitting.components import Components, births_and_deaths, interval_components
from ...macro.fitting.gross_flows import GrossFlows
from ...macro.projection import Projection, project_model
from .new_demography import check_levels, gather_demography, open_tables
from .new_inputs import Start, start_from_persons, start_from_table
from .new_totals import yearly_totals
from .un_households import COLUMNS, beside_the_un

USUAL_HORIZON, LONGEST_HORIZON = 30, 100
NOTED_MISS = 0.02  # the relative difference from the input that is worth a note
NOTED_GAP = 0.1  # the same for a known total of events, which is only one target of many
HIGHEST_OTHER_SHARE = 0.25  # with more in OTHR, the positions say little about households
# From this share of a file's persons in homes of several families, rates are by family position.
AMONG_FAMILIES = 0.05
BY_FAMILY = (
    "{:.0%} of the persons live in homes of several families. So the rates are by family position, "
    "and who lives with whom follows the person file's households."
)
NAMED_FILES = {
    "single_ages": "single-ages.csv",
    "persons": "persons.parquet",
    "yearly_totals": "yearly-totals.csv",
}
BORROWED = (
    f"The rates of changing position are BORROWED from {DONOR}, and scaled so that the shares by "
    "sex and age stay near those observed. They are no estimates for this population, and hold no "
    "trend: households change with age structure, mortality, fertility and migration alone."
)


@dataclass(frozen=True, repr=False)
class NewModel:
    """What `new_model` returns.

    Attributes
    ----------
    model : the model, as read back from its folder.
    fit : by position, the per cent `observed`, and after one interval at the `borrowed` and at the
        `fitted` rates, both at the observed population's sex and age structure. If the rates
        are by family position, so is this.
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
    persons: TableSource | None = None,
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
    progress: Progress = silent,
) -> NewModel:
    """Write a model into a new or empty folder, with transition rates borrowed from norway-1990.

    Parameters
    ----------
    start, end : the population is that of 31 December of `start`. Default end: 30 years on.
    persons : a person file, as `import_persons` writes it or reads it unaided. Or else:
    population : persons by sex, age and position, in age groups of any widths.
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
    """
    path, space = user_path(folder), template_space(positions)
    definitions = template_definitions(child_limit, institution_age)
    end = start + USUAL_HORIZON if end is None else end
    _check_request(path, start, end, country is not None)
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
    if population is not None:
        begin = start_from_table(
            given["population"][0], start, space, donor, by_age, reweight, definitions
        )
    else:
        begin = start_from_persons(
            persons, space, by_age if reweight else None, national if nation else None, definitions
        )
    notes = [BORROWED, *begin.notes]
    if reweight:
        whose = "the UN's population" if ages is None else "the table of ages"
        notes.append(f"It is reweighted by sex and age to {whose}.")
    by_family = begin.among_families >= AMONG_FAMILIES
    notes += origins + _warnings(begin) + [BY_FAMILY.format(begin.among_families)] * by_family
    if nation and abs((size := begin.persons.sum() / national.sum()) - 1) > 0.05:
        demography = gather_demography(years, nation, size, given)[0]
        notes.append(
            f"These {begin.persons.sum():,.0f} persons are {100 * size:.3g}% of the UN's figure, "
            "so its numbers of migrants are scaled alike."
            + ("" if reweight else " For the whole country, use --reweight.")
        )
    notes += check_levels(demography, given, begin.persons.sum())

    files = _population_files(space, begin)

    def with_files() -> Model:
        """What is fitted and reported is thus what the folder will hold."""
        keys = {key: file for key, file in NAMED_FILES.items() if file in files}
        known = path.resolve().name, (start, end), space, keys, begin.measured, notes
        text = settings_text(*known, by_family=by_family, definitions=definitions)
        return model_of_files(path, {SETTINGS_FILE: text.encode(), **files})

    whole = with_files()
    model = whole.of_rates
    notes += _missing_children(model)
    households = pd.DataFrame(columns=COLUMNS)
    if nation and whole.person_table is not None:
        households, remarks = beside_the_un(whole.person_table, nation, start)
        notes += remarks
    wanted = [interval_components(demography, space, i) for i in range(model.interval_count)]
    gross = GrossFlows(model, known)
    try:
        borrowed = borrow_rates(model, donor, wanted, begin.records, gross, progress)
        files |= _rate_files(borrowed.model)
        projection = project_model(with_files().of_rates, MacroOptions())
    except InputError as error:
        cause = f"no borrowed rates were found for this population: {error.cause}"
        raise InputError(f"{cause}. Fewer positions or a larger sample may help.") from None
    components = _components(projection, wanted)
    counts = pd.DataFrame(
        {
            "event": [total.name for total in known],
            "wanted": gross.wanted / STEP,
            "borrowed": gross.found(borrowed.unfitted) / STEP,
            "fitted": gross.found(projection) / STEP,
        }
    )
    notes += _known_totals(counts) + _misses(components)
    if len(yearly := yearly_totals(demography, timing, components)):
        files["yearly-totals.csv"] = _csv(yearly, "%.2f")
    with_files().save(path)
    fit = _fit(model, borrowed=borrowed.unfitted.stocks[1], fitted=projection.stocks[1])
    return NewModel(load_model(path), fit, components, tuple(notes), counts, households)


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


def _warnings(begin: Start) -> list[str]:
    by_position, notes = begin.persons.sum(axis=(0, 1)), []
    for name, what in (("INST", "in an institution"), ("COH", "cohabiting"), ("MAR", "married")):
        if not by_position[covered_by(name)].any():
            notes.append(f"Nobody is {what} at the start, so the rates bring nobody there.")
    share = by_position[covered_by("OTHR")].sum() / by_position.sum()
    if share > HIGHEST_OTHER_SHARE and begin.person_file is None:
        notes.append(
            f"{share:.0%} of all persons are OTHR, and a table does not tell their families. So "
            "the number and the size of their households are unreliable. Start from a person file."
        )
    return notes


def _missing_children(model: Model) -> list[str]:
    assert model.meanings is not None
    persons, children = model.stocks.sum(axis=(0, 1)), model.meanings.role == CHILD
    missing = -surplus_children(model.meanings, persons)[children].sum()
    if missing <= NOTED_MISS * persons[children].sum():
        return []
    return [
        f"The parents' positions call for {missing:,.0f} more children than there are. The first "
        "five years must make up for that, which distorts the rates. Fewer positions may help."
    ]


def _known_totals(counts: pd.DataFrame) -> list[str]:
    return [
        f"The rates are fitted to {wanted:,.0f} {event.replace('_', ' ')} a year, and give "
        f"{found:,.0f} in the first five years."
        + " The shares or the other totals contradict it."
        * (abs(found / wanted - 1) > NOTED_GAP)
        for event, wanted, found in counts[["event", "wanted", "fitted"]].to_numpy().tolist()
    ]


def _misses(components: pd.DataFrame) -> list[str]:
    notes = []
    for name in ("births", "deaths", "net_migration"):
        found, wanted = components[name], components[f"wanted_{name}"]
        # Net migration may be near zero, and then a miss matters only beside the births.
        size = np.maximum(wanted.abs(), components["wanted_births"] * (name == "net_migration"))
        if ((found - wanted).abs() > NOTED_MISS * size).any():
            worst = (found - wanted).abs().idxmax()
            notes.append(
                f"The households cannot give the wanted {name.replace('_', ' ')}: "
                f"{found[worst]:,.0f} against {wanted[worst]:,.0f} in the five years from "
                f"{components['start'][worst]}."
            )
    return notes


def _population_files(space: StateSpace, begin: Start) -> dict[str, bytes]:
    """With a table of rates that has none yet."""
    files = {"rates.csv": b"kind,sex,age,origin,destination,rate\nX,F,0,CHLD,DEAD,0\n"}
    if begin.person_file is not None:
        return files | {"persons.parquet": begin.person_file}
    stocks = np.add.reduceat(begin.persons, space.ages, axis=1) @ grouping(space)
    table = stock_frame(space, np.zeros(1, int), evened_couples(stocks, space).round(4)[None])
    totals = begin.persons.sum(axis=2)
    sex, age = np.indices(totals.shape).reshape(2, -1)
    single = pd.DataFrame({"sex": np.take(SEXES, sex), "age": age, "persons": totals.ravel()})
    return files | {
        "single-ages.csv": _csv(single, "%.4f"),
        "population.csv": _csv(table.drop(columns="year").query("persons > 0"), "%.4f", space),
    }


def _rate_files(model: Model) -> dict[str, bytes]:
    rates, immigration = model.rates, model.immigration
    order = [key for key in ("start", "kind", "sex", "origin", "destination") if key in rates]
    files = {"rates.csv": _csv(rates.sort_values([*order, "age"]), "%.5g", model.space)}
    if len(immigration):
        files["immigration.csv"] = _csv(immigration, "%.6f", model.space)
    return files


def _csv(frame: pd.DataFrame, digits: str, space: StateSpace | None = None) -> bytes:
    if space:
        frame = frame.assign(age=frame["age"].map(space.age_label))
    return frame.to_csv(index=False, float_format=digits, lineterminator="\n").encode()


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
