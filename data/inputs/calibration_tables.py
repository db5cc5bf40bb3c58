"""The tables of a calibration: its targets, its parameters, and factors to start from."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..errors import InputError, unknown
from ..model.model import Model
from ..model.options import LONGEST_HORIZON
from ..reading.sources import Table
from ..reading.tables import Row, refuse_thousands_marks
from ..space import FEMALE, Floats, Mask, StateSpace
from ..states.labels import read_label, read_sex
from ..states.selections import EventSet, PersonSet, cohort_set, experiences, flow_set, person_set

STOCK_MEASURES = ("persons", "households")
LIFE_TABLE_MEASURES = ("years", "children", "ever", "mean_age", "parity")
MEASURES = (*STOCK_MEASURES, "events", *LIFE_TABLE_MEASURES)
TARGET_LABELS = ("measure", "year", "sex", "age", "of")
DEFAULT_SPREAD = 0.5
HIGHEST_PARITY = 10


class Target(NamedTuple):
    """A figure that a calibration is to reproduce, within a tolerance."""

    row: Row
    measure: str
    period: int | None  # steps from the model's start; None for the input rates' life table
    sexes: Mask
    cohorts: Mask
    of: Mask | EventSet  # for a parity, by births from 0. The last stands for more, too.
    value: float
    tolerance: float


class Parameter(NamedTuple):
    """A curve over age that multiplies some rates. Its logarithm is linear between knots."""

    name: str
    knots: Floats  # NaN alone for one factor at all ages
    spread: float
    weights: Floats  # (knot, *flows): what each knot's log factor adds to each log rate
    first_interval: int = 0


def read_targets(table: Table, model: Model) -> list[Target]:
    columns = ("measure", "value", "tolerance")
    rows = _rows(table, columns, ("year", "sex", "age", "of", "before", "after", "miss"))
    counts = [row for row in rows if row.cells["measure"].casefold() not in LIFE_TABLE_MEASURES]
    if not table.typed:
        refuse_thousands_marks(counts, "value")
    targets = []
    for row in rows:
        with _blaming(row):
            targets.append(_target(row, model))
    return targets


def _target(row: Row, model: Model) -> Target:
    space, text = model.space, row.cells["of"]
    measure = MEASURES[read_label(row, "measure", "measure", MEASURES)]
    chosen: EventSet | PersonSet
    if measure in ("events", "mean_age"):
        chosen = flow_set(text, space)
    elif measure == "ever":
        chosen = experiences(text, space)
    else:
        chosen = person_set("" if measure == "parity" else text, space, model.meanings)
    sexes, cohorts = _narrowed(row, chosen, space)
    of = chosen if isinstance(chosen, EventSet) else chosen.positions
    if measure == "parity":
        of = _parities(text)
        if row.cells["age"]:
            raise InputError("a parity is that at the end of childbearing: leave the age empty")
    if measure in STOCK_MEASURES and not cohorts[1:].any():
        raise InputError("the newborn cohort is not yet part of a population")
    if measure in ("households", "parity") and model.meanings is None:
        what = "households need" if measure == "households" else "a parity needs"
        raise InputError(f"{what} the positions' meanings, under [households]")
    if measure in ("children", "parity") and not sexes[FEMALE]:
        raise InputError("children are counted per woman: leave the sex empty or write F")
    if measure in ("years", "ever", "mean_age") and sexes.all():
        raise InputError("each sex has its own life table: write F or M")

    value = row.amount("value")
    if measure in ("ever", "parity") and value > 1:
        raise InputError(f"a probability is at most 1: write {value:g}% as {value / 100:g}")
    cell = row.cells["tolerance"]
    plain = replace(row, cells={"tolerance": cell.rstrip("% ")})
    tolerance = plain.amount("tolerance") * (value / 100 if cell.endswith("%") else 1)
    if not tolerance:
        raise InputError("the tolerance must be above 0")
    return Target(row, measure, _period(row, measure, model), sexes, cohorts, of, value, tolerance)


def _parities(text: str) -> Mask:
    number = text.removesuffix("+").removesuffix(".0")
    if number not in map(str, range(HIGHEST_PARITY + 1)):
        raise InputError(
            f"under 'of', a parity needs a number of births from 0 to {HIGHEST_PARITY}, such as "
            f"2 or 4+, not {text!r}"
        )
    return np.arange(int(number) + (1 if text.endswith("+") else 2)) == int(number)


def _period(row: Row, measure: str, model: Model) -> int | None:
    if measure in LIFE_TABLE_MEASURES and not row.cells["year"]:
        return None
    row.text("year")
    return _steps_to(row.amount("year"), model)


def _steps_to(year: float, model: Model) -> int:
    step = model.space.step
    if not 0 <= year - model.start < LONGEST_HORIZON or (year - model.start) % step:
        raise InputError(
            f"the model has no year {year:g}: its years are {model.start}, "
            f"{model.start + step} and so on"
        )
    return int(year - model.start) // step


def read_parameters(table: Table, model: Model) -> list[Parameter]:
    """Rows with one name share their factors, knot by knot."""
    optional = ("sex", "age", "knots", "spread", "start")
    by_name: dict[str, Parameter] = {}
    for row in _rows(table, ("name", "events"), optional):
        with _blaming(row):
            new = _parameter(row, model)
            old = by_name.setdefault(new.name, new)
            if len(old.knots) != len(new.knots):
                raise InputError(f"every row of {new.name} needs the same number of knots")
            if row.cells["spread"] and old.spread != new.spread:
                raise InputError(f"{new.name} has the spread {old.spread:g} in its first row")
            if old.first_interval != new.first_interval:
                raise InputError(f"every row of {new.name} needs the same start")
            if old is not new and (old.weights.any(axis=0) & new.weights.any(axis=0)).any():
                raise InputError(f"an earlier row of {new.name} has some of these rates")
            if old is not new:
                by_name[new.name] = old._replace(weights=old.weights + new.weights)
    return list(by_name.values())


def _parameter(row: Row, model: Model) -> Parameter:
    space = model.space
    events = flow_set(row.text("events"), space)
    sexes, cohorts = _narrowed(row, events, space)
    flows = flows_of(space, sexes, cohorts, events)
    flows &= model.inputs.any(axis=0)
    if not flows.any():
        raise InputError("the model has no rates above 0 for these events, so no factor helps")
    knots = [
        replace(row, cells={"knot": cell}).amount("knot") for cell in row.cells["knots"].split()
    ]
    as_decimal = len(knots) == 1 and "," in row.cells["knots"]  # 25,50 is not meant as 25.5
    if as_decimal or any(first >= second for first, second in pairwise(knots)):
        raise InputError("the knots must be rising ages, parted by blanks")
    spread = row.amount("spread") if row.cells["spread"] else DEFAULT_SPREAD
    if not spread:
        raise InputError("the spread must be above 0. To hold the rates, leave the row out")
    curves = _knot_weights(space, knots, cohorts) if knots else np.ones((1, len(cohorts)))
    weights = curves[:, None, :, None, None] * flows
    knot_ages = np.array(knots or [np.nan])
    return Parameter(row.text("name"), knot_ages, spread, weights, _first_interval(row, model))


def _first_interval(row: Row, model: Model) -> int:
    first = _steps_to(row.amount("start"), model) if row.cells["start"] else 0
    if first >= model.interval_count:
        raise InputError(f"the last interval starts in {model.year_of(model.interval_count - 1)}")
    if first and model.settings.carry_rates not in (None, "variable"):
        raise InputError('a factor can start later only with carry_rates = "variable"')
    return first


def _knot_weights(space: StateSpace, knots: list[float], cohorts: Mask) -> Floats:
    """Each knot's weight by cohort. It fades towards an age limit, so that no rate jumps there."""
    inside, outside = space.cohorts[cohorts], space.cohorts[~cohorts]
    below, above = outside[outside < inside[0]][-1:], outside[outside > inside[-1]][:1]
    if (below >= knots[0]).any() or (above <= knots[-1]).any():
        raise InputError("the knots must lie within the row's ages")
    values = np.pad(np.eye(len(knots)), ((0, 0), (len(below), len(above))))
    return np.stack([np.interp(space.cohorts, [*below, *knots, *above], unit) for unit in values])


def read_factors(table: Table, parameters: list[Parameter]) -> Floats:
    """The log factors of an earlier calibration. Those that it lacks are 0."""
    by_name = {parameter.name: parameter for parameter in parameters}
    logs = {parameter.name: np.zeros(len(parameter.knots)) for parameter in parameters}
    for row in _rows(table, ("name", "factor"), ("age", "standard_error")):
        if (name := row.text("name")) not in by_name:
            raise row.error(unknown("parameter", name, by_name))
        knots = by_name[name].knots
        knot = knots == row.amount("age") if row.cells["age"] else np.isnan(knots)
        if not knot.any():
            raise row.error(f"{name} has no knot at the age {row.cells['age']!r}")
        if not (factor := row.amount("factor")):
            raise row.error("a factor must be above 0")
        logs[name][knot] = np.log(factor)
    return np.concatenate(list(logs.values()))


def flows_of(space: StateSpace, sexes: Mask, cohorts: Mask, events: EventSet) -> Mask:
    """A mask of flows. `sexes` are those of the persons at risk: for a birth, the mother's."""
    flows = sexes[:, None, None, None] & cohorts[:, None, None] & events.flows
    flows[..., space.births] = flows[FEMALE, ..., space.births]
    return flows & events.cells


def _narrowed(row: Row, chosen: EventSet | PersonSet, space: StateSpace) -> tuple[Mask, Mask]:
    """The sexes and cohorts at risk that both a row's columns and its selection allow."""
    sexes = np.arange(2) == read_sex(row) if row.cells["sex"] else np.ones(2, dtype=bool)
    # In a selection a birth has the child's sex, and in the column the mother's.
    if not (isinstance(chosen, EventSet) and chosen.flows[:, space.births].any()):
        sexes &= chosen.sexes
    cohorts = cohort_set(row.cells["age"], space) & chosen.cohorts
    if not sexes.any() or not cohorts.any():
        raise InputError("the selection's sex or age contradicts the column of that name")
    return sexes, cohorts


def _rows(table: Table, columns: tuple[str, ...], optional: tuple[str, ...]) -> list[Row]:
    """The rows, with empty cells for the optional columns that the table lacks."""
    blank = dict.fromkeys(optional, "")
    rows = table.rows(*columns, optional=optional, strict=True)
    return [replace(row, cells=blank | row.cells) for row in rows]


@contextmanager
def _blaming(row: Row) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise row.error(error.cause) from None
