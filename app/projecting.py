"""The macro stage as one call."""

import warnings
from collections.abc import Iterable

from ..data.errors import InputError
from ..data.loading import ModelSource, load_model
from ..data.model import Model
from ..data.options import Consistency, MacroOptions
from ..data.settings import Method
from ..macro.projection import Projection, project_model


def project(
    model: ModelSource,
    *,
    end: int | None = None,
    method: Method | None = None,
    consistency: Consistency | None = None,
    scenario: str | None = None,
) -> Projection:
    """Run the macro stage in memory. Options left out are the model's own.

    `scenario` names one of the model's scenarios. The result's `notes` tell of anything
    that was assumed or that needs care.

    Examples
    --------
    >>> projection = project("norway-1990", end=2000)
    >>> projection.households.columns.tolist()
    ['year', 'type', 'households']
    """
    return project_model(load_model(model), MacroOptions(end, method, consistency, scenario))


def until(model: Model, year: int) -> int:
    """The end of the shortest projection that holds the population of a year."""
    if year < model.start or (year - model.start) % model.space.step:
        years = f"{model.start}, {model.year_of(1)}"
        raise InputError(f"the projection has no year {year}: its years are {years} and so on")
    return max(year, model.year_of(1))


def warn(notes: Iterable[str]) -> None:
    """Pass on the notes of projections to a caller who gets only a frame."""
    for note in dict.fromkeys(notes):
        warnings.warn(note, UserWarning, stacklevel=3)
