"""Sensitivity analysis: what a factor on a group of rates does to an indicator."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.model.loading import ModelSource, load_model
from ...data.model.model import Model
from ...data.model.options import Consistency, MacroOptions
from ...data.states.selections import Selection, select_events
from ...data.states.settings import Method
from ...macro.indicators import Indicator
from ...macro.sensitivity import Response, find_factor
from .projecting import until, warn

Rates = str | Selection | Sequence[str | Selection]
RelationNames = str | int | Sequence[str | int]


def sweep(
    model: ModelSource,
    *,
    rates: Rates,
    indicator: Indicator,
    factors: Iterable[float] = (0.5, 0.75, 1, 1.25, 1.5),
    scenario: str | None = None,
    drop_relations: RelationNames = (),
    end: int | None = None,
    method: Method | None = None,
    consistency: Consistency | None = None,
) -> pd.DataFrame:
    """Multiply a group of input rates by each factor, and tabulate an indicator.

    Parameters
    ----------
    rates : such as "destination=DEAD sex=M" or "MARR:DIVO", a dict of such keys, or a list.
    indicator : such as "persons role=partner / persons", or a function from a Projection to a
        Series by year.
    factors : the factors to try.
    scenario : the scenario whose rates are multiplied.
    drop_relations : the names of relations to leave out, such as a fixed total of deaths.
    end, method, consistency : as for `project`.

    Returns
    -------
    factor, year, value

    Examples
    --------
    >>> table = sweep("marital-status", rates="destination=DIVO", indicator="persons position=DIVO")
    >>> table.shape
    (25, 3)
    """
    options = MacroOptions(end, method, consistency, scenario)
    response = _response(load_model(model), options, rates, indicator, drop_relations)
    factors = list(dict.fromkeys(map(float, factors)))
    if not factors or not all(0 <= factor < math.inf for factor in factors):
        raise InputError("give one or more factors, each of them a number from 0 upwards")
    table = pd.concat({factor: response(factor) for factor in factors}, names=["factor", "year"])
    warn(response.notes)
    dated = table.groupby("year").transform("count") > 0
    return table[dated].reset_index(name="value")


def solve_factor(
    model: ModelSource,
    *,
    rates: Rates,
    indicator: Indicator,
    target: float,
    year: int | None = None,
    between: tuple[float, float] = (0.05, 20),
    scenario: str | None = None,
    drop_relations: RelationNames = (),
    method: Method | None = None,
    consistency: Consistency | None = None,
) -> pd.DataFrame:
    """Find the factor on a group of input rates that brings an indicator to a target.

    The target is for `year`, by default the model's last, and the factor lies `between` two
    numbers. `rates`, `indicator`, `scenario`, `drop_relations`, `method` and `consistency` are as
    for `sweep`.

    Returns
    -------
    One row: factor, year, value
    """
    loaded = load_model(model)
    year = loaded.end if year is None else year
    if year == loaded.start:
        raise InputError(f"no rate can change the population of {year}. Choose a later year.")
    if not math.isfinite(target):
        raise InputError(f"the target must be a number, not {target}")
    if len(between) != 2 or not 0 < between[0] < between[1] < math.inf:
        raise InputError(f"between needs two factors above 0, the lower first, not {between}")
    options = MacroOptions(until(loaded, year), method, consistency, scenario)
    response = _response(loaded, options, rates, indicator, drop_relations)
    try:
        factor = find_factor(response, year, target, *between)
        return pd.DataFrame({"factor": [factor], "year": year, "value": response(factor)[year]})
    finally:
        warn(response.notes)  # they may be why the target is out of reach


def _response(
    model: Model, options: MacroOptions, rates: Rates, indicator: Indicator, dropped: RelationNames
) -> Response:
    flows = np.zeros(model.space.flow_shape, dtype=bool)
    for group in [rates] if isinstance(rates, str | Mapping) else rates:
        try:
            flows |= select_events(group, model.space)
        except InputError as error:
            raise InputError(f"in the rates {group!r}: {error.cause}") from None
    names = [dropped] if isinstance(dropped, str | int) else dropped
    return Response(model, options.completed(model), flows, indicator, list(map(str, names)))
