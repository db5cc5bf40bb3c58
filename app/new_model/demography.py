"""A new model's deaths, births and migration, from the user's tables and the UN's series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...data.errors import InputError
from ...data.inputs import demography as tables
from ...data.inputs.age_bands import AGES
from ...data.inputs.demography import Demography
from ...data.inputs.un_series import CREDIT, LAST_YEAR, Country, migrant_profile, with_totals
from ...data.persons.surveys import EUROPE
from ...data.reading.mapping import FileMapping, read_mapping
from ...data.reading.published.rows import AnyTable, described, recognised
from ...data.reading.published.table import TOTAL, Published
from ...data.reading.sources import open_table
from ...data.space import SEXES, Floats, Ints, Mask
from ...data.states.templates import STEP

BOYS_PER_GIRL = 1.05  # assumed, without a country
COUNTS = {"births": "fertility", "deaths": "mortality"}  # and the rates that give them

WHO = {"F": "women", "M": "men"}
USUAL_CHILDREN = 0.5, 9  # per woman: what passes without a doubt
CRUDE_RATES = 0.0002, 0.2  # the births or deaths a year that are possible for each person
USUAL_MIGRATION = 5e-6, 0.2  # the migrants a year for each person that pass without a note
MAIN_MOTHERS = slice(20, 40)
NO_MIGRATION = "There is no migration, for no table or country gives any."

Given = Mapping[str, Sequence[AnyTable]]


def open_tables(
    sources: Mapping[str, Any],
    where: Mapping[str, object] | None,
    country: Country | None = None,
) -> Given:
    """The tables, by option. `where`, and then `country`, choose among a published one's rows."""
    wanted = read_mapping({"where": where or {}}, FileMapping).where
    given = {}
    for name, source in sources.items():
        own = source if isinstance(source, list | tuple) and name == "mortality" else [source]
        if opened := [one for one in own if one is not None]:
            given[name] = [
                _of_country(recognised(open_table(one, name), wanted), country) for one in opened
            ]
    published = [one for own in given.values() for one in own if isinstance(one, Published)]
    for name in wanted:
        if not any(table.find(name) for table in published):
            raise InputError(
                f"--where is for published tables, and none has a column {name}. kinfold tidy "
                "chooses among the rows of any table."
            )
    return given


def _of_country(table: AnyTable, country: Country | None) -> AnyTable:
    """Eurostat's `geo` holds codes or names."""
    if not (country and isinstance(table, Published) and "geo" in table.keys):
        return table
    own = [
        geo for geo in table.labels("geo") if geo == country.name or EUROPE.get(geo) == country.code
    ]
    return table.selected({"geo": own}) if own else table


@dataclass(frozen=True)
class _Overlay:
    """Lays a table's years over the UN's series, and notes which are whose."""

    years: Ints
    country: Country | None
    notes: list[str] = field(default_factory=list)

    def rates(self, table: AnyTable, what: str, own: Floats, spanned: Mask, un: Floats) -> Floats:
        if self.country or spanned.any():
            return self.totals(table, what, own, spanned, un)
        self.notes.append(f"{what}: the nearest year of {described(table)} is held constant.")
        return own

    def totals(self, table: AnyTable, what: str, own: Floats, spanned: Mask, un: Floats) -> Floats:
        if not spanned.any():
            first, last = self.years[[0, -1]]
            cause = f"none of these years is among the projection's, {first} to {last}"
            raise InputError(cause, table.file)
        first, last = self.years[spanned][[0, -1]]
        rest = "the UN's" if self.country else "held constant"
        self.notes.append(
            f"{what}: from {described(table)} for {first}{f'-{last}' * bool(first < last)}"
            + ("." if spanned.all() else f", and {rest} outside those years.")
        )
        return np.where(spanned | (self.country is None), own.T, un.T).T


def gather_demography(
    years: Ints,
    country: Country | None,
    size: float,
    given: Given,
) -> tuple[Demography, list[str], dict[str, Floats]]:
    """The user's tables in the years that they span, and the UN's series in the others.

    `size` is the model's population as a share of the country's. Also returned are notes, and the
    UN's yearly births and deaths where its own rates give them, which are NaN elsewhere.
    """
    if country:
        base = country.demography(years)
        base = replace(base, migration=size * base.migration)
    elif missing := [name for name in ("mortality", "fertility") if name not in given]:
        raise InputError(f"name a country, or give a table of {' and one of '.join(missing)}")
    else:
        nothing = np.zeros((len(years), 2, AGES))
        boys, unknown = np.full(len(years), BOYS_PER_GIRL), np.full(len(years), np.nan)
        base = Demography(years, nothing, nothing[:, 0], nothing, boys, unknown, unknown)
    overlay = _Overlay(years, country)
    notes = overlay.notes
    series = {name: getattr(base, name) for name in ("mortality", "fertility", "migration")}
    timing = {name: np.where(years > LAST_YEAR, np.nan, getattr(base, name)) for name in COUNTS}
    if "mortality" in given:
        series["mortality"], spanned = _mortality(given["mortality"], base.mortality, overlay)
        timing["deaths"][spanned] = np.nan
    for table in given.get("fertility", ()):
        own, spanned = tables.read_fertility(table, years)
        series["fertility"] = overlay.rates(table, "Fertility", own, spanned, base.fertility)
        timing["births"][spanned] = np.nan
        notes.append(_children(own[spanned | (country is None)]))
    for table in given.get("migration", ()):
        own, spanned = tables.read_migration(table, years, migrant_profile())
        series["migration"] = overlay.rates(table, "Migration", own, spanned, base.migration)
    totals = tables.read_totals(table := given["totals"][0], years) if "totals" in given else {}
    for name in COUNTS:
        series[name] = np.full(len(years), np.nan)
        if name in totals:
            own, spanned = totals[name]
            other = size * getattr(base, name)
            counts = overlay.totals(table, f"Total {name}", own, spanned, other)
            # An interval needs a total for all its years, or for none.
            touched = spanned.reshape(-1, STEP).any(axis=1).repeat(STEP)
            series[name][touched] = counts[touched]
    if "net_migration" in totals:
        before = series["migration"].sum(axis=(1, 2))
        net = overlay.totals(table, "Total net migration", *totals["net_migration"], before)
        series["migration"] = with_totals(series["migration"], net, migrant_profile())

    if country:
        what = "All other deaths" if set(given) - {"ages", "population"} else "Deaths"
        notes.append(
            f"{what}, births and migration follow the estimates and the medium projection for "
            f"{country.name} in {CREDIT}."
            + (f" After {LAST_YEAR} that year's hold." if years[-1] > LAST_YEAR else "")
        )
    elif not series["migration"].any():
        notes.append(NO_MIGRATION)
    return replace(base, **series), notes, timing


def _mortality(given: Sequence[AnyTable], un: Floats, overlay: _Overlay) -> tuple[Floats, Mask]:
    """Rates by (year, sex, age), and the years in which a table gives any."""
    remarks: list[str] = []
    found = tables.read_mortality(given, overlay.years, remarks)
    first, rates = next(iter(found)), un.copy()
    spans = [own.spanned for own in found.values()]
    is_alike = np.array_equal(spans[0], spans[-1])
    for sex, label in enumerate(SEXES):
        if label in found or first == TOTAL or not overlay.country:
            own, spanned, table = found.get(label, found[first])
            what = "Mortality" if is_alike else f"Mortality of {WHO[label]}"
            rates[:, sex] = overlay.rates(table, what, own, spanned, un[:, sex])
    overlay.notes[:] = dict.fromkeys(overlay.notes)
    if first == TOTAL:
        remarks.insert(0, "The death rates are of both sexes together, so women and men die alike.")
    elif len(found) == 1:
        (others,) = (who for sex, who in WHO.items() if sex != first)
        theirs = "have the UN's" if overlay.country else "are assumed to have the same"
        remarks.insert(
            0,
            f"The death rates are for {WHO[first]} only, and {others} {theirs}. For their own, "
            "give --mortality a second time.",
        )
    overlay.notes.extend(remarks)
    return rates, np.any(spans, axis=0)


def _children(rates: Floats) -> str:
    fewest, most = rates.sum(axis=1).min(), rates.sum(axis=1).max()
    span = " to ".join(dict.fromkeys((f"{fewest:.2f}", f"{most:.2f}")))
    note = f"The table's birth rates give {span} children per woman."
    if fewest < USUAL_CHILDREN[0] or most > USUAL_CHILDREN[1]:
        return f"{note} That is hard to believe: check the table's unit and its ages."
    if (barren := (rates[:, MAIN_MOTHERS] == 0).all(axis=0)).any():
        return f"{note} It has no births at age {MAIN_MOTHERS.start + barren.argmax()}."
    return note


def check_levels(demography: Demography, given: Given, persons: float) -> list[str]:
    """Refuse totals that no population of this size has, and note such migration."""
    for name in COUNTS:
        counts = getattr(demography, name)
        first = counts[np.isfinite(counts)][:1]
        if first.any() and not CRUDE_RATES[0] <= first[0] / persons <= CRUDE_RATES[1]:
            raise InputError(
                f"{first[0]:,.10g} {name} a year are impossible among {persons:,.0f} persons. "
                "Is one of them in thousands, or the population an unweighted sample?",
                given["totals"][0].file,
            )
    net = demography.migration.sum(axis=(1, 2))
    is_tiny = 0 < np.abs(demography.migration).sum(axis=(1, 2)).max() < USUAL_MIGRATION[0] * persons
    if {"migration", "totals"} & set(given) and (
        is_tiny or np.abs(net).max() > USUAL_MIGRATION[1] * persons
    ):
        return [
            f"Net migration is up to {net[np.abs(net).argmax()]:,.6g} a year, among "
            f"{persons:,.0f} persons. Check that it is in persons, and for one year."
        ]
    return []
