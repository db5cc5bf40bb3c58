"""Fit factors on a model's rates to targets, by least squares with a pull towards no change."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from ...data.errors import InputError
from ...data.inputs.calibration_tables import Parameter, Target
from ...data.model.model import Model
from ...data.model.options import MacroOptions
from ...data.progress import Progress
from ...data.space import Floats
from .measures import Measures, imbalances, intervals_needed

# Before the fit, the log factors at two knots this many years apart are correlated by 1/e.
CORRELATION_YEARS = 25.0
DERIVATIVE_STEP = 1e-4  # in a log factor, for derivatives
LONGEST_STEP = 1.0
TRIALS = 25  # runs of the model between two sets of derivatives
LEAST_IMPROVEMENT = 1e-3  # the share of the misfit that a round must remove for another to follow


class Solution(NamedTuple):
    logs: Floats
    standard_errors: Floats  # of the logs
    converged: bool


class Problem:
    """The misfit of a model as a function of the parameters' log factors."""

    def __init__(
        self,
        model: Model,
        targets: list[Target],
        parameters: list[Parameter],
        options: MacroOptions,
        imbalance: float | None,
    ) -> None:
        self.model, self.imbalance = model, imbalance
        self.intervals = max(intervals_needed(targets), imbalance is not None)
        end = model.start + model.space.step * max(self.intervals, 1)
        self.measures = Measures(model, targets, replace(options, end=end))
        self.wanted = np.array([target.value for target in targets])
        self.tolerances = np.array([target.tolerance for target in targets])
        self.weights = sparse.vstack(
            [sparse.csr_array(each.weights.reshape(len(each.knots), -1)) for each in parameters]
        ).T
        self.pull = block_diag(*map(_prior_root, parameters))
        firsts = np.array([each.first_interval for each in parameters for _ in each.knots])
        count = model.interval_count if firsts.any() else 1
        self.in_force = firsts[:, None] <= np.arange(count)  # (factor, interval)

    def model_at(self, logs: Floats) -> Model:
        factors = np.exp(self.weights @ (logs[:, None] * self.in_force)).T
        factors = factors.reshape(-1, *self.model.space.flow_shape)
        # Past the last interval that has its own inputs or factors, those hold.
        intervals = np.arange(max(len(factors), len(self.model.inputs)))
        inputs = self.model.inputs.take(intervals, axis=0, mode="clip")
        return replace(self.model, inputs=inputs * factors.take(intervals, axis=0, mode="clip"))

    def values(self, model: Model) -> Floats:
        return self.measures.values(model, self.measures.project(model) if self.intervals else None)

    def misfit(self, logs: Floats) -> Floats:
        """Each target's miss in units of its tolerance, and then each relation's."""
        model = self.model_at(logs)
        projection = self.measures.project(model) if self.intervals else None
        misses = (self.measures.values(model, projection) - self.wanted) / self.tolerances
        if self.imbalance is None or projection is None:
            return misses
        return np.concatenate([misses, imbalances(model, projection) / self.imbalance])


def _prior_root(parameter: Parameter) -> Floats:
    """The matrix that turns a parameter's log factors into independent standard deviates."""
    knots = np.nan_to_num(parameter.knots)
    correlation = np.exp(-np.abs(knots[:, None] - knots) / CORRELATION_YEARS)
    return np.linalg.inv(np.linalg.cholesky(correlation)) / parameter.spread


def least_squares(
    misfit: Callable[[Floats], Floats], pull: Floats, logs: Floats, rounds: int, progress: Progress
) -> Solution:
    """Minimize |misfit(x)|^2 + |pull x|^2 by Levenberg and Marquardt's method.

    Derivatives cost a run of the model for each factor. So a round takes them once and then makes
    many steps, mending them by Broyden's rule. SciPy's solvers take them anew for every step.
    """
    standard_errors, prior = np.full(len(logs), np.nan), pull.T @ pull
    if not rounds:
        return Solution(logs, standard_errors, False)
    misses = misfit(logs)
    cost = float(misses @ misses + logs @ prior @ logs)
    for number in range(1, rounds + 1):
        task = f"Round {number}, misfit {cost:,.1f}"
        slopes = _derivatives(misfit, logs, misses, task, progress)
        standard_errors = np.sqrt(np.linalg.inv(slopes.T @ slopes + prior).diagonal())
        before, damping = cost, 0.0
        for _ in range(TRIALS):
            gradient = slopes.T @ misses + prior @ logs
            curvature = slopes.T @ slopes + prior
            while True:
                step = -np.linalg.solve(curvature + damping * np.eye(len(logs)), gradient)
                if np.abs(step).max() <= LONGEST_STEP:
                    break
                damping = max(2 * damping, 1)
            if -gradient @ step < 1e-9 * (1 + cost):
                break
            try:
                trial = misfit(logs + step)
            except InputError:  # rates that cannot be run are a step too far
                trial_cost = np.inf
            else:
                trial_cost = float(trial @ trial + (logs + step) @ prior @ (logs + step))
            if trial_cost < 2 * cost:
                slopes += np.outer(trial - misses - slopes @ step, step / (step @ step))
            if trial_cost < cost:
                logs, misses, cost, damping = logs + step, trial, trial_cost, damping / 3
            else:
                # Enough damping to about halve the step.
                damping += 2 * damping + float(step @ curvature @ step / (step @ step))
        if before - cost <= LEAST_IMPROVEMENT * (1 + cost):
            return Solution(logs, standard_errors, True)
    return Solution(logs, standard_errors, False)


def _derivatives(
    misfit: Callable[[Floats], Floats], logs: Floats, misses: Floats, task: str, progress: Progress
) -> Floats:
    columns = []
    for done, change in enumerate(DERIVATIVE_STEP * np.eye(len(logs))):
        progress(task, done, len(logs))
        try:
            columns.append(misfit(logs + change) - misses)
        except InputError:  # the fit stands at the edge of what can be run
            columns.append(misses - misfit(logs - change))
    progress(task, len(logs), len(logs))
    return np.stack(columns, axis=1) / DERIVATIVE_STEP
