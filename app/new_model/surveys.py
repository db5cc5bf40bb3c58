"""Person files of several years: which is of which."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ...data.errors import InputError
from ...data.persons.fields import PersonFile
from ...data.reading.columns import listed
from ...data.reading.sources import TableSource
from ..own_data.importing import open_persons

Surveys = TableSource | Sequence[TableSource] | Mapping[int, TableSource]


class Survey(NamedTuple):
    """A person file, or its rows of one year."""

    source: TableSource
    where: Mapping[str, str]

    def opened(self) -> PersonFile:
        return open_persons(self.source, mapping={"where": self.where} if self.where else None)


def surveys_up_to(persons: Surveys, start: int, shift: int) -> dict[int, Survey]:
    """By the year of its 31 December, ascending. `shift` is how much later a survey's label is.

    A lone survey is the start's, and so is one file that has no year.
    """
    if isinstance(persons, Mapping):
        dated = [
            (as_year(year, "a survey's year"), Survey(source, {}))
            for year, source in persons.items()
        ]
    else:
        sources = persons if isinstance(persons, list | tuple) else [persons]
        dated = [one for source in sources for one in _by_own_years(source, start + shift)]
        if len(dated) == 1:
            return {start: dated[0][1]._replace(where={})}
    years = [year for year, _ in dated]
    remedy = "Give each its year, as in --persons 2011=FILE."
    if twice := [year for year in years if years.count(year) > 1]:
        raise InputError(f"two person files are of {twice[0]}, or have no column year. {remedy}")
    if start + shift not in years:
        there = listed([str(year) for year in sorted(years)]) or "no year"
        raise InputError(f"no person file is of {start + shift}, the start. They are of {there}.")
    return {year - shift: dict(dated)[year] for year in sorted(years) if year - shift <= start}


def as_year(label: object, what: str) -> int:
    if not str(label).isdecimal():
        raise InputError(f"{what} is a number such as 2011, not {label!r}")
    return int(str(label))


def _by_own_years(source: TableSource, start: int) -> list[tuple[int, Survey]]:
    file = open_persons(source)
    years = file.years()
    if not years:
        return [(start, Survey(source, {}))]
    return [(year, Survey(source, {file.names["year"]: text})) for year, text in years.items()]


def parsed_surveys(options: Sequence[str]) -> Surveys | None:
    """From a command's FILE or YEAR=FILE."""
    pairs = [option.partition("=") for option in options]
    dated = [
        (int(year), file)
        for option, (year, equals, file) in zip(options, pairs, strict=True)
        if equals and year.isdecimal() and not Path(option).exists()
    ]
    if not dated:
        return list(options) or None
    if len(dict(dated)) < len(options):
        raise InputError("give each person file a year of its own, as in --persons 2011=FILE")
    return dict(dated)
