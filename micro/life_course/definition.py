"""What users add to a simulation: columns, relative risks and rules of their own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ...data.errors import InputError, unknown
from ...data.runs.run_folder import CAUSES
from .view import Persons

Rule = Callable[[Persons], ArrayLike]

EVENTS = tuple(cause for cause in CAUSES if cause not in ("coming_of_age", "immigration"))


@dataclass(frozen=True)
class Column:
    """A column of the user's own.

    Parameters
    ----------
    start : the value at the jump-off, or a function from the persons to their values. None takes
        the column of the same name in the model's person file.
    newborn, immigrant : the same for those who come later. None means as at the start.
    labels : makes the column categorical. Its values are then indices into the labels.
    dtype : a NumPy type for numbers or booleans.
    """

    start: Any
    _: KW_ONLY
    newborn: Any = None
    immigrant: Any = None
    labels: Sequence[str] | None = None
    dtype: DTypeLike = np.float64

    @property
    def kind(self) -> np.dtype:
        return np.dtype(self.dtype if self.labels is None else np.int16)


@dataclass(frozen=True, kw_only=True)
class LifeCourse:
    """The user's part of a life-course model. Each function is given a `Persons`.

    Parameters
    ----------
    columns : by name.
    risks : by event, a function that gives each person's relative risk.
    each_year : called at the end of each year, to update the columns in place.
    sort_on : a categorical column on which the partner market sorts.
    sorting : the odds of a match within a category against one across; or a table of odds by
        (her category, his category).
    """

    columns: Mapping[str, Column] = field(default_factory=dict)
    risks: Mapping[str, Rule] = field(default_factory=dict)
    each_year: Callable[[Persons], None] | None = None
    sort_on: str | None = None
    sorting: ArrayLike = 1.0

    def __post_init__(self) -> None:
        for event in self.risks:
            if event not in EVENTS:
                raise InputError(unknown("event", event, EVENTS))
        for name, column in self.columns.items():
            if column.kind.kind not in "biuf" or column.kind.itemsize > 8:
                raise InputError(
                    f"the column {name} must hold numbers or booleans. For text, give labels."
                )
            if column.start is None and (column.newborn is None or column.immigrant is None):
                raise InputError(
                    f"the column {name} starts from the person file, "
                    "so it needs rules for newborn and immigrant"
                )
        if self.sort_on is not None:
            self.odds()

    def odds(self) -> np.ndarray:
        """By (her category, his category)."""
        categorical = {
            name: column.labels for name, column in self.columns.items() if column.labels
        }
        if self.sort_on not in categorical:
            raise InputError(unknown("categorical column", str(self.sort_on), categorical))
        count, odds = len(categorical[self.sort_on]), np.asarray(self.sorting, dtype=float)
        if odds.ndim == 0:
            odds = np.where(np.eye(count, dtype=bool), odds, 1)
        if (
            odds.shape != (count, count)
            or not np.isfinite(odds).all()
            or odds.min() < 0
            or not odds.any()
        ):
            raise InputError(f"sorting is a positive number, or a {count} by {count} table of odds")
        return odds
