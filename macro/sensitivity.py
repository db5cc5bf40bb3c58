"""An indicator as a function of one factor on a group of rates."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..data.errors import InputError
from ..data.model.model import Model
from ..data.model.options import MacroOptions
from ..data.model.scenarios import RateChange, Scenario, Schedule
from ..data.space import Mask
from .indicators import Indicator, build_indicator
from .projection import project_scenario

# In the logarithm of the factor:
FIRST_STEP = float(np.log(2))
TOLERANCE = 1e-8


class Response:
    """Called with a factor, gives the indicator by year. It collects the runs' notes."""

    def __init__(
        self,
        model: Model,
        options: MacroOptions,
        flows: Mask,
        indicator: Indicator,
        drop_relations: Sequence[str],
    ) -> None:
        self.model, self.options, self.flows = model, options, flows
        self.measure = build_indicator(indicator, model)
        parent = model.scenario_named(options.scenario)
        self.scenario = Scenario(options.scenario, parent, drop_relations=tuple(drop_relations))
        self.notes: dict[str, None] = {}
        self._known: dict[float, pd.Series] = {}

    def __call__(self, factor: float) -> pd.Series:
        if factor not in self._known:
            change = RateChange(self.flows, Schedule({0: factor}))
            try:
                run = project_scenario(
                    self.model, self.options, replace(self.scenario, rates=(change,))
                )
            except InputError as error:
                cause = f"at the factor {factor:g}: {error.cause}"
                raise InputError(cause, error.file, error.row) from None
            self.notes |= dict.fromkeys(run.notes)
            self._known[factor] = self.measure(run)
        return self._known[factor]


def find_factor(response: Response, year: int, target: float, low: float, high: float) -> float:
    """A factor that brings the indicator to the target. The search widens from 1, both ways."""
    from scipy.optimize import brentq  # slow to import

    def gap(log_factor: float) -> float:
        factor = float(np.exp(log_factor))
        if np.isnan(value := response(factor)[year]):
            raise InputError(f"the indicator has no value in {year} at the factor {factor:g}")
        return float(value - target)

    ends = np.log([low, high])
    middle = float(np.clip(0, *ends))
    gaps, failure = {middle: gap(middle)}, ""
    if abs(gaps[middle]) <= 1e-12 * abs(target):
        return float(np.exp(middle))
    # Each search is the edge reached, the end to reach, and the length of the next step.
    searches = deque((middle, float(end), FIRST_STEP) for end in ends if end != middle)
    while searches:
        edge, end, step = searches.popleft()
        further = end if abs(end - edge) <= step else edge + float(np.sign(end - edge)) * step
        try:
            gaps[further] = gap(further)
        except InputError as error:
            # The target may still lie short of the factor that fails.
            failure = f" The search was stopped {error.cause}"
            if (step := abs(further - edge) / 2) > FIRST_STEP / 20:
                searches.append((edge, end, step))
            continue
        if gaps[further] * gaps[edge] <= 0:
            return float(np.exp(brentq(gap, edge, further, xtol=TOLERANCE)))
        if further != end:
            searches.append((further, end, step))
    raise InputError(
        f"no factor from {np.exp(min(gaps)):.3g} to {np.exp(max(gaps)):.3g} brings the indicator "
        f"to {target:g} in {year}: those tried give {min(gaps.values()) + target:.6g} to "
        f"{max(gaps.values()) + target:.6g}.{failure}"
    )
