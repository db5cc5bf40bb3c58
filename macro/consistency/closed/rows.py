"""Generated relations, as rows over the totals of events."""

from typing import NamedTuple

import numpy as np

from ....data.space import Floats, StateSpace
from ..formulas import Relation
from ..relations import LinearSystem


class Row(NamedTuple):
    """``sum(weights * totals)`` equals the constant or, for a floor, is at least that."""

    name: str
    weights: Floats  # (sex, position, column of flows)
    constant: float = 0.0

    def excess(self, events: Floats) -> float:
        return float((self.weights * events.sum(axis=1)).sum() - self.constant)


def no_weights(space: StateSpace) -> Floats:
    return np.zeros((2, *space.flow_shape[2:]))


def joined(rows: list[Row], kept: LinearSystem) -> LinearSystem:
    """The generated rows, in front of the relations that the model keeps."""
    weights = np.array([row.weights.ravel() for row in rows])
    return LinearSystem(
        np.concatenate([weights, kept.coefficients]),
        np.concatenate([[row.constant for row in rows], kept.constants]),
        np.concatenate([weights != 0, kept.named]),
        np.concatenate([np.zeros(weights.shape, dtype=bool), kept.followers]),
        (*(Relation(0, None, False, 0.0, 0.0, row.name) for row in rows), *kept.relations),
        kept.file,
    )
