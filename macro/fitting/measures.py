"""What a model gives for each target of a calibration, found by running its rates."""

from functools import cache

import numpy as np
from scipy import sparse

from ...data.inputs.calibration_tables import STOCK_MEASURES, Target, flows_of
from ...data.model.model import Model
from ...data.model.options import MacroOptions
from ...data.space import FEMALE, Floats
from ...data.states.selections import EventSet
from ..engine import project_interval
from ..life_table import LifeCourse, life_course, within
from ..projection import Projection, project_model

# A relation with fewer events than this share of the population may miss by relatively more.
FEW_EVENTS = 1e-3


class Measures:
    """Computes the targets' figures for models that differ from this one only in their inputs."""

    def __init__(self, model: Model, targets: list[Target], options: MacroOptions) -> None:
        self.targets, self.options = targets, options.completed(model)
        self.sums = {
            row: _weights(model, target)
            for row, target in enumerate(targets)
            if target.measure in (*STOCK_MEASURES, "events")
        }

    def project(self, model: Model) -> Projection:
        return project_model(model, self.options)

    def values(self, model: Model, projection: Projection | None) -> Floats:
        """`projection` may be None if no target has a year."""
        method = self.options.method
        assert method is not None
        stocks = projection.stocks if projection else np.zeros(0)
        intervals = projection.intervals if projection else ()

        @cache
        def course(index: int | None) -> LifeCourse:
            if index is None or projection is None:
                return life_course(model, model.inputs_in(0), method)
            rates = projection.of_rates.intervals[index].rates
            return life_course(model, rates, method, None, projection.ageing)

        chances: dict[tuple[int | None, str, str], Floats] = {}  # both sexes come at one price
        values = np.empty(len(self.targets))
        for row, target in enumerate(self.targets):
            if row in self.sums:
                assert target.period is not None
                is_stock = target.measure in STOCK_MEASURES
                cells = stocks[target.period] if is_stock else intervals[target.period].events
                if projection and target.measure == "households":
                    cells = cells * projection.households_per_person[target.period]
                weights = self.sums[row]
                values[row] = cells.ravel()[weights.indices] @ weights.data
            elif target.measure == "ever":
                assert isinstance(target.of, EventSet)
                key = target.period, target.row.cells["of"], target.row.cells["age"]
                if key not in chances:
                    chances[key] = course(target.period).ever(within(target.of, target.cohorts))
                values[row] = chances[key][target.sexes].sum()
            elif target.measure == "parity":
                assert not isinstance(target.of, EventSet)
                values[row] = course(target.period).parities(len(target.of) - 1) @ target.of
            else:
                values[row] = _of_life_table(course(target.period), target)
        return values


def intervals_needed(targets: list[Target]) -> int:
    """Zero without a dated target, and one even for the stocks of the jump-off."""
    ends = [
        max(target.period + (target.measure not in STOCK_MEASURES), 1)
        for target in targets
        if target.period is not None
    ]
    return max(ends, default=0)


def imbalances(model: Model, projection: Projection) -> Floats:
    """By what share the input rates miss each relation that has events on both sides.

    Each interval counts by an equal part, so that the squares sum to a mean over time.
    """
    shares = [np.zeros(0)]
    for interval, inputs, system in zip(
        projection.of_rates.intervals, projection.inputs, projection.systems, strict=True
    ):
        if system is not None:
            events = project_interval(model.space, interval.start, inputs, projection.method).events
            terms = system.coefficients
            size = np.abs(terms) @ events.sum(axis=1).ravel() / 2 + FEW_EVENTS * model.stocks.sum()
            shares.append(system.residuals(events) / size * ~system.fixes_total)
    return np.concatenate(shares) / np.sqrt(len(projection.intervals))


def _weights(model: Model, target: Target) -> sparse.csr_array:
    """What each flat cell of stocks or flows adds to a target."""
    if isinstance(target.of, EventSet):
        weights = 1.0 * flows_of(model.space, target.sexes, target.cohorts, target.of)
    else:
        weights = 1.0 * target.sexes[:, None, None] * target.cohorts[1:, None] * target.of
    return sparse.csr_array(weights.reshape(1, -1))


def _of_life_table(course: LifeCourse, target: Target) -> float:
    space = course.space
    if isinstance(target.of, EventSet):
        flows = flows_of(space, target.sexes, target.cohorts, target.of)
        if not (events := course.events[flows].sum()):
            raise target.row.error("the life table has none of these events, so no mean age")
        return float(course.event_ages[flows].sum() / events)
    years = course.years * target.cohorts[:, None] * target.of
    if target.measure == "years":
        return float(years[target.sexes].sum())
    return float((years[FEMALE] * course.rates[..., space.births].sum(axis=(0, -1))).sum())
