"""The smallest weighted change that makes non-negative numbers meet linear equations."""

import numpy as np
from scipy import sparse

from ...data.space import Floats

TOLERANCE = 1e-11  # relative to the size of an equation's terms


def least_change(
    initial: Floats, weights: Floats, matrix: sparse.csr_array, target: Floats, rounding: float
) -> Floats | None:
    """Minimize sum((x - initial)^2 / weights) with ``matrix @ x = target`` and x >= 0.

    This is Newton's method on the dual. While no bound is reached, its first step is equation
    5.6 of Van Imhoff and Keilman (1991). Equations may be redundant or empty, and may miss by
    `rounding`. Returns None if it finds no solution.
    """
    size = _with_entries(matrix, np.abs(matrix.data)) @ initial + np.abs(target)
    curvature = _with_entries(matrix, matrix.data**2) @ weights
    if (np.abs(target[curvature == 0]) > 1e3 * rounding).any():
        return None
    rows = np.flatnonzero(curvature)
    scale, matrix = 1 / np.sqrt(curvature[rows]), matrix[rows]
    matrix = _with_entries(matrix, matrix.data * scale.repeat(np.diff(matrix.indptr)))
    target, size, transposed = scale * target[rows], scale * size[rows], matrix.T.tocsr()

    unbounded = initial.copy()
    for _ in range(200):
        solution = np.maximum(unbounded, 0)
        residual = target - matrix @ solution
        if (np.abs(residual) <= TOLERANCE * size + rounding * scale).all():
            return solution
        weighted = matrix.data * (weights * (unbounded > 0))[matrix.indices]
        hessian = (_with_entries(matrix, weighted) @ transposed).toarray()
        # The ridge settles the directions that redundant equations leave open.
        unit = 1 / np.sqrt(np.where(hessian.diagonal() > 0, hessian.diagonal(), 1))
        hessian = unit[:, None] * hessian * unit + 1e-13 * np.eye(len(unit))
        direction = unit * np.linalg.solve(hessian, unit * residual)
        push = transposed @ direction
        length = _step_length(unbounded, push, weights, float(direction @ residual))
        unbounded += length * weights * push
    return None


def _with_entries(matrix: sparse.csr_array, entries: Floats) -> sparse.csr_array:
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)


def _step_length(unbounded: Floats, push: Floats, weights: Floats, slope: float) -> float:
    """The best length up to 1. The dual's slope falls linearly between the bounds' crossings."""
    change = weights * push
    crosses = np.flatnonzero((unbounded > 0) != (unbounded + change > 0))
    if not len(crosses):
        return 1.0
    lengths = -unbounded[crosses] / change[crosses]
    order = np.argsort(lengths)
    bend = (change * np.abs(push))[crosses][order]
    curvatures = (push * change)[unbounded > 0].sum() + np.concatenate([[0], np.cumsum(bend)])
    knots = np.concatenate([[0], lengths[order], [1]])
    fallen = np.concatenate([[0], np.cumsum(np.maximum(curvatures, 0) * np.diff(knots))])
    return float(np.interp(slope, fallen, knots))
