"""The macro stage as one call."""

from ..data.loading import ModelSource, load_model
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
