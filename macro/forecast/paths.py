"""Sample paths of persons by position: a random population times random shares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.errors import InputError
from ...data.inputs.forecast_errors import Fraction, Walk
from ...data.progress import Progress
from ...data.space import Floats, Ints
from ..projection import Projection
from .balance import balanced, rules_of
from .population import CohortComponent, ratio_or_zero
from .shares import shares_of, shifted_shares
from .walks import PATHS_PER_BLOCK, RandomStreams, draw_walk


@dataclass(frozen=True)
class Design:
    """What to draw. The population is errors in its rates, or paths, or else the projection's."""

    years: Sequence[int]  # the first is the jump-off
    paths: int
    seed: int
    tree: Sequence[Fraction]
    walks: Sequence[Walk]  # one for each fraction
    population: Mapping[str, Walk] | Floats | None
    balance: bool


def sample_paths(projection: Projection, design: Design, progress: Progress) -> Floats:
    """Persons by (path, year, sex, age group, position), in single precision."""
    space, lead = projection.space, np.array(design.years) - design.years[0]
    projected = in_years(projection.stocks, lead, space.step)
    shares, cohorts = shares_of(projected), CohortComponent(projection)
    by_interval = [
        rules_of(projection, interval) if design.balance else []
        for interval in range(len(projection.intervals))
    ]
    # The model's own jump-off is data and stays. A user's is made as well balanced as that.
    rules = [[rule._replace(as_projected=True) for rule in by_interval[0]]]
    rules += [by_interval[(years - 1) // space.step] for years in lead[1:]]
    paths = np.empty((design.paths, *projected.shape), dtype=np.float32)
    progress("Paths", 0, design.paths)
    for first in range(0, design.paths, PATHS_PER_BLOCK):
        streams = RandomStreams(design.seed, first // PATHS_PER_BLOCK)
        block = paths[first : first + PATHS_PER_BLOCK]
        if design.population is None:
            persons = projected.sum(axis=-1)[:, None].repeat(len(block), axis=1)
        elif isinstance(design.population, Mapping):
            drawn = cohorts.project(cohorts.shocks(design.population, streams)).persons
            persons = in_years(drawn[:, : len(block)], lead, space.step)
        else:
            persons = design.population[first : first + len(block)].swapaxes(0, 1)
        errors = [
            draw_walk(walk, streams.stream(f"fraction {number}"), lead[-1], space.ages)
            for number, walk in enumerate(design.walks)
        ]
        for index, years in enumerate(lead):
            now = [error[years, : len(block)] for error in errors]
            stocks = persons[index, ..., None] * shifted_shares(shares[index], design.tree, now)
            try:
                block[:, index] = balanced(stocks, rules[index], projected[index])
            except InputError as error:
                raise InputError(
                    f"in {design.years[index]}, {error.cause}. "
                    "Use smaller errors, or do not balance the paths."
                ) from None
        progress("Paths", first + len(block), design.paths)
    return paths


def notes_on(projection: Projection, design: Design) -> list[str]:
    """What the user must be told of these paths."""
    notes, space = [], projection.space
    if isinstance(design.population, Mapping) and not any(
        vital.migration_unit.any() for vital in CohortComponent(projection).intervals
    ):
        notes.append("The model has no migrants, so the paths have no error in migration.")
    rules = rules_of(projection, 0) if design.balance else []
    totals = projection.stocks.sum(axis=2).reshape(-1, 2 * len(space.positions))
    for rule in rules:
        weights = rule.weights.ravel()
        gaps = np.abs(totals @ weights)
        if not rule.as_projected and (gaps > 1e-3 * (totals @ np.abs(weights))).any():
            return [
                *notes,
                f"The projection does not have {rule.name}. After the jump-off the paths do, so "
                "their centre differs from it.",
            ]
    return notes


def homes_per_other(projection: Projection, lead: Ints) -> Floats:
    """The projection's shared homes for each of their members, in these years."""
    assert projection.model.meanings is not None
    other, step = projection.model.meanings.other, projection.space.step
    persons = projection.stocks[..., other].sum(axis=(1, 2))
    homes = persons * projection.households_per_person[:, other]
    return ratio_or_zero(in_years(homes, lead, step), in_years(persons, lead, step))


def in_years(values: Floats, lead: Ints, step: int) -> Floats:
    """Values at the intervals' ends, on the first axis, joined by straight lines."""
    before = np.minimum(lead // step, len(values) - 2).astype(int)
    weight = (lead / step - before).reshape(-1, *[1] * (values.ndim - 1))
    return (1 - weight) * values[before] + weight * values[before + 1]
