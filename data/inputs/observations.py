"""Observed events, transitions and rates: the tables from which rates are estimated."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..folder_kinds import SETTINGS_FILE
from ..model.loading import ModelSource, load_model, locate_model, open_model_table
from ..model.model import Model
from ..model.tables import wide_layout
from ..reading.formats import decode
from ..reading.sources import Table, open_table
from ..reading.tables import Row, refuse_duplicate
from ..space import SEXES, Floats, Mask, StateSpace
from ..states.labels import (
    find_label,
    read_age_group,
    read_cohort,
    read_event,
    read_label,
    read_sex,
)
from ..states.settings import Settings, parse_settings

ROW_SUM_TOLERANCE = 0.02  # what rounding to two decimals may leave
MOST_STATES = 120


class Outline(NamedTuple):
    """What a model folder holds before it has rates."""

    settings: Settings
    space: StateSpace
    population: Table


@dataclass(frozen=True)
class Transitions:
    """Matrices of counts, or of probabilities whose rows sum to 1 or, if not observed, to 0."""

    states: tuple[str, ...]
    keys: tuple[str, ...]  # the columns that tell the matrices apart
    matrices: dict[tuple[str | int, ...], Floats]
    counted: bool
    file: str

    def from_birth(self, key: tuple[str | int, ...]) -> bool:
        """Whether a matrix is that of a cohort born during the period."""
        age = str(dict(zip(self.keys, key, strict=True)).get("age"))
        return age == "newborn" or age.startswith("-")


def read_outline(source: ModelSource, population: Table | None) -> Outline:
    if isinstance(source, Model):
        own = population or open_table(source.population, "population")
        return Outline(source.settings, source.space, own)
    folder = locate_model(source)
    content, file, _ = open_table(folder / SETTINGS_FILE, "model")
    settings = parse_settings(decode(content, file), file)
    if settings.persons and population is None:
        return read_outline(load_model(folder), None)
    labels = tuple(settings.positions), tuple(settings.exits)
    space = StateSpace(*labels, settings.step, settings.open_age)
    return Outline(settings, space, population or open_model_table(folder, "population"))


def read_stocks(table: Table, space: StateSpace, year: int) -> dict[int, Floats]:
    """Stocks by year. A table without that column is of `year`."""
    stocks: dict[int, Floats] = {}
    seen: dict[object, int] = {}
    columns, wide = ("sex", "age", "position", "persons"), wide_layout("persons", space)
    for row in table.rows(*columns, optional=["year"], counts="persons", wide=wide):
        when = read_year(row, "year") if "year" in row.cells else year
        position = read_label(row, "position", "position", space.positions)
        cell = read_sex(row), read_age_group(row, space), position
        refuse_duplicate(row, (when, cell), seen)
        if when not in stocks:
            stocks[when] = np.zeros(space.stock_shape)
        stocks[when][cell] = row.amount("persons")
    return stocks


def read_events(table: Table, outline: Outline) -> dict[int | None, Floats]:
    """Flows by the year in which their interval starts, or under None if the table omits it."""
    space, columns = outline.space, ("kind", "sex", "age", "origin", "destination", "events")
    aliases = {"count": "events"}
    events: dict[int | None, Floats] = {}
    seen: dict[object, int] = {}
    for row in table.rows(*columns, optional=["start"], aliases=aliases, counts="events"):
        start = read_year(row, "start") if "start" in row.cells else None
        position, column = read_event(row, space)
        cohort, count = read_cohort(row, space), row.amount("events")
        cell = read_sex(row), cohort, position, column
        refuse_duplicate(row, (start, cell), seen)
        if count and position == column and not outline.settings.events:
            raise row.error(
                "staying in a position is no event. "
                "If these are positions at two dates, estimate from transitions."
            )
        if count and cohort == 0 and space.births.start <= column < space.births.stop:
            raise row.error("the newborn cohort has no children. A birth's age is the mother's.")
        if start not in events:
            events[start] = np.zeros(space.flow_shape)
        events[start][cell] = count
    return events


def read_year(row: Row, column: str) -> int:
    if not (year := row.amount(column)).is_integer():
        raise row.error(f"the {column} {row.cells[column]} is not a whole year")
    return int(year)


def read_transitions(table: Table) -> Transitions:
    rows = table.rows(
        "origin",
        "destination",
        optional=("start", "sex", "age"),
        one_of=("count", "probability"),
        aliases={"p": "probability", "n": "count", "persons": "count"},
        counts="count",
    )
    counted = "count" in rows[0].cells
    keys = tuple(name for name in ("start", "sex", "age") if name in rows[0].cells)
    spelling: dict[str, str] = {}
    for label in (row.text(column) for column in ("origin", "destination") for row in rows):
        spelling.setdefault(label.upper(), label)
    if len(spelling) > MOST_STATES:
        raise InputError(f"there are {len(spelling)} states, and at most {MOST_STATES}", table.file)
    index = {label: number for number, label in enumerate(spelling)}

    matrices: dict[tuple[str | int, ...], Floats] = {}
    first_rows: dict[tuple[tuple[str | int, ...], int], Row] = {}
    seen: dict[object, int] = {}
    for row in rows:
        key = tuple(_group_label(row, name) for name in keys)
        cell = index[row.cells["origin"].upper()], index[row.cells["destination"].upper()]
        refuse_duplicate(row, (key, *cell), seen)
        if key not in matrices:
            matrices[key] = np.zeros((len(index), len(index)))
        matrices[key][cell] = row.amount("count") if counted else row.share("probability")
        first_rows.setdefault((key, cell[0]), row)

    has_stayers = any((key, origin, origin) in seen for key, origin in first_rows)
    if counted and not has_stayers:
        cause = "no row counts those who stayed. If these are events, estimate from events."
        raise InputError(cause, table.file)
    if not counted:
        for (key, origin), row in first_rows.items():
            _complete(matrices[key][origin], None if has_stayers else origin, row)
    return Transitions(tuple(spelling.values()), keys, matrices, counted, table.file)


def _group_label(row: Row, column: str) -> str | int:
    if column == "sex":
        return SEXES[read_sex(row)]
    if column == "start":
        return read_year(row, column)
    label = row.text(column).casefold()
    return int(label) if label.removeprefix("-").isdecimal() else label


def _complete(probabilities: Floats, unstated_stay: int | None, row: Row) -> None:
    """Make one origin's probabilities sum to 1."""
    if unstated_stay is not None:
        probabilities[unstated_stay] = max(1 - probabilities.sum(), 0)
    total = probabilities.sum()
    if total and abs(total - 1) > ROW_SUM_TOLERANCE:
        raise row.error(
            f"the probabilities from {row.cells['origin']} sum to {total:.4g}, not 1. "
            "List every destination, staying and exits included."
        )
    probabilities /= total or 1


def find_exits(transitions: Transitions, names: Sequence[str] | None) -> Mask:
    """The states that are exits: those named, or else those that nobody leaves."""
    seen = np.sum(list(transitions.matrices.values()), axis=0)
    never_left = ~(seen * (1 - np.eye(len(seen)))).any(axis=1)
    if names is None:
        return never_left
    exits = np.zeros_like(never_left)
    exits[[find_label("exit", name, transitions.states) for name in names]] = True
    if (left := np.flatnonzero(exits & ~never_left)).size:
        cause = f"{transitions.states[left[0]]} cannot be an exit, for people come back from it"
        raise InputError(cause, transitions.file)
    return exits


def read_possible(table: Table, states: Sequence[str]) -> Mask:
    """The listed moves, by (origin, destination). A state that the data lack has none."""
    index = {state.upper(): number for number, state in enumerate(states)}
    possible = np.zeros((len(states), len(states)), dtype=bool)
    for row in table.rows("origin", "destination"):
        origin, destination = row.text("origin").upper(), row.text("destination").upper()
        if origin in index and destination in index:
            possible[index[origin], index[destination]] = True
    return possible


def read_births(table: Table, ages: StateSpace) -> dict[tuple[str, str], Floats]:
    """Rates by age group, for each pair of the mother's positions before and after a birth."""
    births: dict[tuple[str, str], Floats] = {}
    seen: dict[object, int] = {}
    for row in table.rows("age", "origin", "destination", "rate", optional=["kind"]):
        move = row.text("origin").upper(), row.text("destination").upper()
        if row.cells.get("kind", "I").upper() != "I" or move[0] == move[1]:
            raise row.error("origin and destination are the mother's, before and after the birth")
        age = read_age_group(row, ages)
        refuse_duplicate(row, (move, age), seen)
        births.setdefault(move, np.zeros(len(ages.ages)))[age] = row.amount("rate")
    return births


def read_leaving_home(table: Table, ages: StateSpace) -> Floats:
    rates = np.zeros(len(ages.ages))
    seen: dict[object, int] = {}
    for row in table.rows("age", "rate"):
        age = read_age_group(row, ages)
        refuse_duplicate(row, age, seen)
        rates[age] = row.amount("rate")
    return rates
