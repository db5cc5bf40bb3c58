"""A projection one interval longer, from a pattern of rates and that interval's components."""

from dataclasses import replace

import numpy as np

from ...data.model.model import Model
from ...data.model.options import MacroOptions
from ...data.space import Floats
from ..engine import as_cohorts, exposure, project_interval
from ..projection import Projection, project_scenario
from .coarse_counts import ratio
from .components import Components, births_and_deaths, with_migration, with_vital_rates
from .singles import Singles
from .two_sexes import matched_by_age, widowhood

HIGHEST_MOVE = 0.8  # a year. Faster rates leave the bridge no room within five years.
FAINTEST_RATE = 1e-7
VITAL_TOLERANCE = 0.001  # the relative miss in births and in deaths


def extended(
    model: Model, begun: Projection | None, pattern: Floats, wanted: Components, rounds: int
) -> Projection:
    """One more interval under closed consistency, from inputs that have these components.

    Consistency changes the years lived in each position, and keeps only about all of the births
    and deaths that the inputs give in them. Each round allows for what the last one found.
    """
    space = model.space
    start = as_cohorts(begun.stocks[-1] if begun else model.stocks)
    earlier = list(begun.model.inputs) if begun else []
    tables = begun.origin.tables if begun and begun.origin else None
    options = MacroOptions(end=model.year_of(len(earlier) + 1), consistency="closed")
    years = space.step * (start + 1e-6)
    for done in range(7):
        inputs = _with_components(model, pattern, years, wanted)
        lived = project_interval(space, start, inputs, "exponential").person_years
        # Births make the mothers who have the next ones, so full steps can swing for ever.
        years = lived if done < 2 else (years + lived) / 2
    kept = np.ones(2)
    for _ in range(rounds):
        births, deaths = wanted.expected(years) / kept
        inputs = _with_components(
            model, pattern, years, wanted._replace(births=births, deaths=deaths)
        )
        longer = replace(model, inputs=np.stack([*earlier, inputs]))
        projection = project_scenario(longer, options, None, tables=tables, begun=begun)
        interval = projection.intervals[-1]
        found = births_and_deaths(space, interval.events)
        meant = wanted.expected(interval.person_years)
        if np.allclose(found, meant, rtol=VITAL_TOLERANCE):
            break
        years = interval.person_years
        unadjusted = births_and_deaths(space, inputs * exposure(space, years))
        kept = np.where(found > 0, ratio(found, unadjusted), 1)
    return projection


def _with_components(model: Model, pattern: Floats, years: Floats, wanted: Components) -> Floats:
    pattern = Singles(model).tied(pattern)
    flows = pattern * model.rules.within_limits
    flows[..., model.space.births] = pattern[..., model.space.births]
    flows = with_vital_rates(model, flows, years, wanted)
    flows = with_migration(model, flows, years, wanted.migration)
    flows = matched_by_age(model, flows, years)
    flows[..., model.space.moves] = np.minimum(flows[..., model.space.moves], HIGHEST_MOVE)
    flows += widowhood(model, flows, years)
    return flows * model.rules.within_limits * (flows > FAINTEST_RATE)
