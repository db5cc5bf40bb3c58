"""Make every path possible: as many men as women in couples, and institutions at capacity."""

from typing import NamedTuple

import numpy as np

from ...data.errors import InputError
from ...data.space import FEMALE, MALE, Floats
from ...data.states.meanings import INSTITUTION, PARTNER
from ..projection import Projection
from .population import ratio_or_zero

MOST_STEPS = 200
TOLERANCE = 1e-9  # of the whole population


class Rule(NamedTuple):
    """A weighted sum of persons by (sex, position) that is zero, or else the projection's."""

    name: str
    weights: Floats
    as_projected: bool


def rules_of(projection: Projection, interval: int) -> list[Rule]:
    """Partners balance, and an institution is full if the relations fix its size.

    Without meanings, the relations tell which positions are partners', and the projection how far
    men and women differ in them.
    """
    meanings, labels = projection.model.meanings, projection.space.positions
    rules = []
    for position, label in enumerate(labels):
        weights = np.zeros((2, len(labels)))
        weights[[FEMALE, MALE], position] = 1, -1
        if meanings is None and _is_fixed(projection, interval, weights):
            rules.append(Rule(f"men and women in step in {label}", weights, True))
        elif meanings is not None and meanings.role[position] == PARTNER:
            rules.append(Rule(f"as many men as women in {label}", weights, False))
    if meanings is not None and INSTITUTION in meanings.role:
        sexes = {"women": (1.0, 0.0), "men": (0.0, 1.0), "persons": (1.0, 1.0)}
        limits = [
            Rule(f"the places for {who} in institutions", weights, True)
            for who, sex in sexes.items()
            for weights in [np.outer(sex, meanings.role == INSTITUTION)]
            if _is_fixed(projection, interval, weights)
        ]
        rules += limits[:2]  # any two imply the third
    return rules


def balanced(stocks: Floats, rules: list[Rule], projected: Floats) -> Floats:
    """The stocks by (path, sex, age group, position) that meet the rules with the least change.

    Each sex and age group keeps its size. The change is least in Kullback and Leibler's sense,
    so it is one factor on the odds for each rule, found by Newton's method.
    """
    if not rules:
        return stocks
    weights = np.array([rule.weights for rule in rules])
    flat = weights.reshape(len(rules), -1)
    targets = flat @ projected.sum(axis=1).ravel() * [rule.as_projected for rule in rules]
    by_position = np.ascontiguousarray(weights.transpose(1, 2, 0))
    squares = np.einsum("ic,jc->cij", flat, flat).reshape(flat.shape[1], -1)
    sizes = stocks.sum(axis=-1, keepdims=True)
    tolerance = TOLERANCE * sizes.sum(axis=(1, 2)) + 1e-100
    logs = np.zeros((len(stocks), len(rules)))
    for _ in range(MOST_STEPS):
        factors = np.exp(logs @ flat).reshape(len(stocks), 2, 1, -1)
        unscaled = stocks @ factors.swapaxes(2, 3)
        scales = ratio_or_zero(sizes, unscaled)
        totals = (scales.swapaxes(2, 3) @ stocks * factors).reshape(len(stocks), -1)
        misses = totals @ flat.T - targets
        if (np.abs(misses) <= tolerance).all():
            return stocks * factors * scales
        sums = stocks @ (factors.swapaxes(2, 3) * by_position)
        sums *= np.sqrt(ratio_or_zero(scales, unscaled))
        sums = sums.reshape(len(stocks), -1, len(rules))
        curvature = (totals @ squares).reshape(-1, len(rules), len(rules))
        curvature -= sums.swapaxes(1, 2) @ sums
        curvature += 1e-3 * tolerance[..., None] * np.eye(len(rules))
        step = np.linalg.solve(curvature, misses[..., None])[..., 0]
        # A step shortened thus always goes downhill, and a short one is hardly changed.
        length = np.abs(step).max(axis=1, keepdims=True) + 1e-300
        logs = np.clip(logs - step * np.log1p(length) / length, -100, 100)
    worst = rules[np.abs(misses / tolerance).max(axis=0).argmax()]
    raise InputError(f"a path has too few persons to keep {worst.name}")


def _is_fixed(projection: Projection, interval: int, weights: Floats) -> bool:
    """Whether the relations settle how much this sum of stocks changes in an interval."""
    space, system = projection.space, projection.systems[interval]
    if system is None:
        return False
    effect = np.zeros((2, *space.flow_shape[2:]))  # of one event on the sum
    effect[..., : space.leaving.stop] -= weights[..., None]
    effect[..., space.moves] += weights[:, None]
    effect[..., space.births] += weights[:, None]
    effect[..., space.immigrants] += weights
    happens = projection.intervals[interval].events.sum(axis=1).ravel() > 0
    relations, change = system.coefficients[:, happens].T, effect.ravel()[happens]
    nearest = relations @ np.linalg.lstsq(relations, change)[0]
    return bool(change.any()) and np.allclose(nearest, change, atol=1e-6)
