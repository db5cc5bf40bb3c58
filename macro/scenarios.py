"""What a scenario makes of a model's rates and relations."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..data.errors import unknown
from ..data.model.model import Model
from ..data.model.scenarios import Place, RateChange, Scenario, TotalChange
from ..data.space import Floats, Mask
from ..data.states.settings import CarryRates
from .consistency.formulas import ByInterval, Product, Relation, Statement, Sum, parse_formulas
from .consistency.relations import names_events
from .engine import Interval
from .rate_formulas import apply_formulas

# The unadjusted interval of an index, in the projection of a scenario or of the model itself.
Benchmark = Callable[[Scenario | None, int], Interval]


class Inputs(NamedTuple):
    flows: Floats  # (interval, *flows)
    unchanged: Floats  # the same without the scenario
    changed: Mask  # the flows that the scenario changes in any interval
    carry_rates: CarryRates
    notes: list[str]


def scenario_inputs(
    model: Model, scenario: Scenario | None, count: int, benchmark: Benchmark
) -> Inputs:
    """The input rates and immigrants of the first `count` intervals."""
    chain = scenario.chain if scenario else ()
    choices = [model.settings.carry_rates, *(step.carry_rates for step in chain)]
    carry = [choice for choice in choices if choice][-1]
    given = model.inputs[:1] if carry == "constant" else model.inputs
    flows = unchanged = given.take(np.arange(count), axis=0, mode="clip")
    notes = []
    if count > len(given) and (given != given[0]).any():
        year = model.start + model.space.step * len(given)
        notes.append(f"After {year}, the rates and immigrants of the last interval given are held.")
    for step in chain:
        if step.formulas:
            flows, floored = apply_formulas(
                model, step.formulas, flows, partial(benchmark, step.parent)
            )
            notes += floored
        for change in step.rates:
            flows = _changed_rates(model, flows, change)
    changed = (flows != unchanged).any(axis=0) if chain else np.zeros(flows.shape[1:], dtype=bool)
    return Inputs(flows, unchanged, changed, carry, notes)


def carried_forward(adjusted: Floats, earlier: Floats, later: Floats) -> Floats:
    """Adjusted rates as the next interval's input, moved in step with the inputs' own change."""
    return np.divide(adjusted * later, earlier, out=later.copy(), where=earlier > 0)


def scenario_statements(
    model: Model, scenario: Scenario | None, count: int
) -> tuple[Statement, ...]:
    """The model's relations and constants, with the scenario's totals and without its drops."""
    name = model.settings.consistency.relations
    written = parse_formulas(model.text_of(name), model.path_of(name), model.space) if name else ()
    statements = written
    for step in scenario.chain if scenario else ():
        for change in step.totals:
            place = change.place.at("relation")
            lines = _lines_of(change.relation, written, place)
            if not any(_stands_on(statement, lines) for statement in statements):
                raise place.error(f"the relation {change.relation} has been dropped")
            statements = tuple(
                _changed_total(statement, change, count)
                if isinstance(statement, Relation) and _stands_on(statement, lines)
                else statement
                for statement in statements
            )
        for relation in step.drop_relations:
            lines = _lines_of(relation, written, step.place.at("drop_relations"))
            statements = tuple(kept for kept in statements if not _stands_on(kept, lines))
    return statements


def kept_when_closed(model: Model, statements: Sequence[Statement]) -> tuple[Statement, ...]:
    """The constants, and the relations that model.toml names under closed_keeps."""
    lines = _closed_keeps(model)
    return tuple(s for s in statements if not isinstance(s, Relation) or _stands_on(s, lines))


def lost_when_closed(model: Model, scenario: Scenario | None) -> list[str]:
    """Notes of the scenario's totals whose relations closed consistency leaves out."""
    written, kept = scenario_statements(model, None, 0), _closed_keeps(model)
    return [
        f"The relation {change.relation} is not in closed_keeps, so under closed consistency the "
        "change to its total has no effect."
        for step in (scenario.chain if scenario else ())
        for change in step.totals
        if kept.isdisjoint(_lines_of(change.relation, written, change.place))
    ]


def _closed_keeps(model: Model) -> set[tuple[int, str | None]]:
    written = scenario_statements(model, None, 0)
    place = Place(
        model.text_of("model.toml"), model.path_of("model.toml"), ("consistency", "closed_keeps")
    )
    return {
        line
        for name in model.settings.consistency.closed_keeps
        for line in _lines_of(name, written, place)
    }


def _changed_rates(model: Model, flows: Floats, change: RateChange) -> Floats:
    chosen = flows[:, change.flows]
    if change.schedule.scales and not chosen.any() and not model.inputs[:, change.flows].any():
        raise change.place.error("this selects no rate above zero, so there is nothing to scale")
    factor, addend = change.schedule.terms(len(flows))
    result = flows.copy()
    result[:, change.flows] = factor[:, None] * chosen + addend[:, None]
    with change.place.blamed():
        model.rules.refuse_excess(result.max(axis=0))
    return result


def _lines_of(
    name: str, statements: Sequence[Statement], place: Place
) -> set[tuple[int, str | None]]:
    """The relations that a name, or "row 12", stands for."""
    relations = [statement for statement in statements if isinstance(statement, Relation)]
    if not relations:
        raise place.error("this model has no relations")
    wanted = " ".join(name.casefold().split())
    found = {
        (relation.line, relation.name)
        for relation in relations
        if wanted in (" ".join((relation.name or "").casefold().split()), f"row {relation.line}")
    }
    if not found or not wanted:
        choices = [relation.name or f"row {relation.line}" for relation in relations]
        raise place.error(unknown("relation", name, choices))
    return found


def _stands_on(statement: Statement, lines: set[tuple[int, str | None]]) -> bool:
    return isinstance(statement, Relation) and (statement.line, statement.name) in lines


def _changed_total(relation: Relation, change: TotalChange, count: int) -> Relation:
    if names_events(relation.left) and names_events(relation.right):
        cause = f"the relation {change.relation} is no total: it has events on both sides"
        raise change.place.at("relation").error(cause)
    on_right = names_events(relation.left)
    factor, addend = map(ByInterval, change.schedule.terms(count))
    scaled = Product((("*", relation.right if on_right else relation.left), ("*", factor)))
    total = Sum(((1, scaled), (1, addend)))
    return replace(relation, right=total) if on_right else replace(relation, left=total)
