"""Random input rates, and the outside totals that go with them."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from ...data.inputs.forecast_errors import Walk
from ...data.inputs.forecast_labels import Positions
from ...data.model.model import Model
from ...data.model.scenarios import Scenario
from ...data.space import FEMALE, MALE, Floats, Mask, StateSpace
from ...data.states.meanings import PARTNER
from ...data.states.settings import CarryRates
from ..consistency.formulas import Variable
from ..consistency.relations import leaves, names_events
from ..links import widowhood
from ..projection import Projection
from .population import CohortComponent, Shocks, ratio_or_zero
from .walks import PATHS_PER_BLOCK, RandomStreams, factor_of, interval_errors


class RateDraw(NamedTuple):
    """One path's factors: on the input flows, and on the totals that relations fix."""

    flows: Floats  # (interval, *flows)
    totals: dict[str, dict[int, float]]  # by the relation's name and the interval


def draw_rates(
    projection: Projection, walks: Mapping[str, Walk], seed: int, paths: int
) -> Iterator[RateDraw]:
    """A fixed total would undo its rates' errors, so it moves as they would move its events."""
    space, count, cohorts = projection.space, len(projection.intervals), CohortComponent(projection)
    ones = np.ones((count, 1, *space.flow_shape[:2]))
    usual = cohorts.project(Shocks(ones, ones, 0 * ones))[1:]
    immigrants = np.stack([vital.immigrants for vital in cohorts.intervals])[:, None]
    emigrants = np.stack([vital.emigrants for vital in cohorts.intervals])[:, None]
    rises, groups = _groups_of_moves(projection)
    for first in range(0, paths, PATHS_PER_BLOCK):
        streams = RandomStreams(seed, first // PATHS_PER_BLOCK)
        shocks = cohorts.shocks(walks, streams)
        change = ratio_or_zero(shocks.migrants, immigrants + emigrants)
        more, fewer = _positive_factor(change), _positive_factor(-change)
        shocks = shocks._replace(migrants=immigrants * (more - 1) - emigrants * (fewer - 1))
        births, deaths, exits = map(ratio_or_zero, cohorts.project(shocks)[1:], usual)
        moves = [
            interval_errors(walks["transitions"], streams.stream(name), count, space.cohorts)
            for name in groups
        ]
        for path in range(min(PATHS_PER_BLOCK, paths - first)):
            of_moves = np.where(
                rises[:, None], shocks.fertility[:, path, ..., None, None], np.float64(1)
            )
            for cells, errors in zip(groups.values(), moves, strict=True):
                drawn = factor_of(errors[:, path, ..., None, None])
                of_moves = np.where(cells[:, None], drawn, of_moves)
            of_rates, of_events = (
                _factors(space, of_moves, *(factor[:, path] for factor in factors))
                for factors in (
                    (shocks.fertility, shocks.mortality, fewer, more),
                    (births, deaths, exits * fewer, more),
                )
            )
            totals = _totals(projection, of_rates, of_events)
            yield RateDraw(_with_widowhood_following(projection, of_rates), totals)


def carried_inputs(model: Model, scenario: Scenario | None) -> tuple[Floats, CarryRates]:
    """The model's inputs that a scenario starts from, and how it carries rates on."""
    chain = scenario.chain if scenario else ()
    choices = [model.settings.carry_rates, *(step.carry_rates for step in chain)]
    carry = [choice for choice in choices if choice][-1]
    return model.inputs[:1] if carry == "constant" else model.inputs, carry


def _with_widowhood_following(projection: Projection, factors: Floats) -> Floats:
    """Closed consistency takes separation to be a couple's end less the inputs' own widowhood.

    So that flow gets the drawn deaths' widowhood, and its own factor acts on separation alone.
    """
    space, meanings, origin = projection.space, projection.model.meanings, projection.origin
    if meanings is None or origin is None or origin.options.consistency != "closed":
        return factors
    inputs, _ = carried_inputs(projection.model, origin.scenario)
    ends, factors = (..., *widowhood.survivors(meanings)), factors.copy()
    for index, (interval, factor) in enumerate(zip(projection.intervals, factors, strict=True)):
        own = inputs[min(index, len(inputs) - 1)]
        usual, drawn = (
            widowhood.at_mean_age_gap(space, meanings, rates, interval.person_years)[ends[:2]]
            for rates in (own, own * factor)
        )
        flow = np.maximum((own[ends] - usual) * factor[ends] + drawn, 0)
        factor[ends] = np.divide(flow, own[ends], out=factor[ends], where=own[ends] > 0)
    return factors


def _positive_factor(change: Floats) -> Floats:
    """One plus a relative change, bent so that a flow never falls below zero."""
    return np.where(change > 0, 1 + change, factor_of(change))


def _groups_of_moves(projection: Projection) -> tuple[Mask, dict[str, Mask]]:
    """By (sex, origin, destination): the moves that births cause, and the others by their kinds."""
    space, meanings = projection.space, projection.model.meanings
    rises = np.zeros((2, len(space.positions), len(space.positions)), dtype=bool)
    if meanings is not None:
        rises[FEMALE] = meanings.after_birth[:, None] == np.arange(len(space.positions))
        rises[MALE] = rises[FEMALE] & (meanings.role == PARTNER)[:, None]
    happens = np.stack(projection.inputs)[..., space.moves].any(axis=(0, 2)) & ~rises
    kinds = np.array(Positions.of(space.positions, meanings).kinds)
    groups = {
        f"{origin} to {destination}": happens & np.outer(kinds == origin, kinds == destination)
        for origin, destination in product(np.unique(kinds), repeat=2)
    }
    return rises, {name: cells for name, cells in groups.items() if cells.any()}


def _factors(
    space: StateSpace, moves: Floats, births: Floats, deaths: Floats, exits: Floats, entries: Floats
) -> Floats:
    factors = np.empty((len(moves), *space.flow_shape))
    factors[..., space.moves] = moves
    factors[..., space.leaving] = exits[..., None, None]
    factors[..., space.death] = deaths[..., None]
    factors[..., space.births] = births[..., None, None]
    factors[..., space.immigrants] = entries[..., None]
    return factors


def _totals(
    projection: Projection, of_rates: Floats, of_events: Floats
) -> dict[str, dict[int, float]]:
    """A total is a sum of events, or net migration, set to a number. A balance is left alone."""
    space = projection.space
    is_migration = np.zeros((2, *space.flow_shape[2:]), dtype=bool)
    is_migration[..., space.leaving] = is_migration[..., space.immigrants] = True
    is_migration[..., space.death] = False
    totals: dict[str, dict[int, float]] = {}
    for index, system in enumerate(projection.systems):
        if system is None:
            continue
        events, names = projection.intervals[index].events, [r.name for r in system.relations]
        for relation, row, constant in zip(
            system.relations, system.coefficients, system.constants, strict=True
        ):
            sides = [side for side in (relation.left, relation.right) if not names_events(side)]
            is_sum = row.min() * row.max() >= 0 or is_migration.ravel()[row != 0].all()
            if not (sides and constant and is_sum):
                continue
            # A total that is written in persons or person-years follows the population already.
            follows = any(isinstance(leaf, Variable) for leaf in leaves(sides[0]))
            drawn = events * (of_rates if follows else of_events)[index]
            name = relation.name if names.count(relation.name) == 1 else None
            factor = max(float(row @ drawn.sum(axis=1).ravel() / constant), 0)
            totals.setdefault(name or f"row {relation.line}", {})[index] = factor
    return totals
