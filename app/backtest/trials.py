"""One start's forecasts, beside what was counted later."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...data.inputs.age_bands import Count
from ...data.space import Floats, Ints
from ...macro.forecast.paths import in_years
from ...macro.forecast.shares import shares_of
from ...macro.projection import Projection
from .benchmarks import logit_slopes, trend_years, trended
from .grid import Grid

MODEL, CONSTANT, TREND = METHODS = "model", "constant_shares", "trend_in_shares"


class Trial(NamedTuple):
    """Arrays are by (year, sex, age group, group of positions). The first year is the start."""

    years: Ints
    observed: Floats
    expected: Mapping[str, Floats]  # by method: its shares times the observed population

    @property
    def start(self) -> int:
        return int(self.years[0])

    @property
    def horizons(self) -> Ints:
        return self.years - self.years[0]

    def until(self, year: int) -> "Trial":
        """As it was known at the end of a year."""
        known = self.years <= year
        expected = {method: persons[known] for method, persons in self.expected.items()}
        return Trial(self.years[known], self.observed[known], expected)


def trial_of(projection: Projection, series: Mapping[int, Sequence[Count]], grid: Grid) -> Trial:
    """With only one count up to the start there is no trend in the shares, and it is NaN."""
    space, start = projection.space, int(projection.years[0])
    years = np.array([year for year in series if year >= start])
    observed = np.array([grid.counted(series[year]) for year in years])
    stocks = in_years(projection.stocks, years - start, space.step)
    first = shares_of(observed[0])
    shares = {MODEL: shares_of(grid.projected(stocks, space)), CONSTANT: first}
    shares[TREND] = np.full(first.shape, np.nan)
    if len(past := trend_years(list(series), start)) > 1:
        # An earlier census may have wider groups. Their slopes then serve the narrower ones.
        coarse = grid.joined(Grid.common((series[year] for year in past), space))
        slopes = logit_slopes({year: coarse.counted(series[year]) for year in past})
        slopes = coarse.refined(slopes, grid)
        shares[TREND] = np.array([trended(first, slopes, lead) for lead in years - start])
    sizes = observed.sum(axis=-1, keepdims=True)
    return Trial(years, observed, {method: sizes * own for method, own in shares.items()})
