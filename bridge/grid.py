"""One interval's years and single ages, for just the flows that a model has.

A *flow* is a (sex, position, column). Rates and events have the axes (year, single cohort, flow),
and person-years (year, sex, single cohort, position).
"""

import numpy as np
from scipy.special import pdtrc

from ..data.space import FEMALE, Floats, Mask, StateSpace
from ..data.states.limits import cohort_of_age
from ..macro.consistency.closed.ageing import AgeingOut
from ..macro.engine import Interval, as_age_groups, as_cohorts, person_years, project_interval

# Up to this rate of leaving, a year is solved by uniformization with this many terms (to 1e-13).
FASTEST, TERMS = 3.0, 23
_WEIGHTS_OF_STOCK = pdtrc(np.arange(TERMS), FASTEST) / FASTEST
_WEIGHTS_OF_ENTRIES = (np.cumsum(_WEIGHTS_OF_STOCK[::-1])[::-1] - _WEIGHTS_OF_STOCK) / FASTEST


class Grid:
    def __init__(self, space: StateSpace, happens: Mask, ageing: AgeingOut | None) -> None:
        """`happens` has the axes (sex, position, column)."""
        self.space, self.ageing = space, ageing
        self.sex, self.position, self.column = np.nonzero(happens)
        self.is_entry = self.column == space.immigrants
        self.is_birth = (self.column >= space.births.start) & ~self.is_entry
        self.sex_at_risk = np.where(self.is_birth, FEMALE, self.sex)
        self.cohort = cohort_of_age(space)
        self.members = 1.0 * (self.cohort[:, None] == np.arange(len(space.cohorts))[:, None])
        # Immigrants come evenly to a cohort's ages, and to the year's newborn at half that pace.
        age_at_start = space.annual.cohorts - np.arange(space.step)[:, None]
        self.arrivals = 1.0 * (age_at_start < space.open_age + space.step)
        self.arrivals[:, 0] = 0.5

        count = len(space.positions)
        cells = np.eye(2 * count)
        self.to_origin = cells[self.sex_at_risk * count + self.position] * ~self.is_entry[:, None]
        self.is_move = (self.column < count) & (self.column != self.position)
        leaves = self.is_move | ((self.column >= count) & (self.column < space.leaving.stop))
        self._to_leavers = self.to_origin * leaves[:, None]
        self._to_immigrants = cells[self.sex * count + self.position] * self.is_entry[:, None]
        newborns = np.where(self.is_birth, self.column - space.births.start, 0)
        self._to_newborns = cells[self.sex * count + newborns] * self.is_birth[:, None]

    def flows_of(self, values: np.ndarray) -> np.ndarray:
        """From the axes (..., sex, cohort, position, column) to (..., cohort, flow)."""
        return np.moveaxis(values, -3, -4)[..., self.sex, self.position, self.column]

    def spread(self, values: Floats) -> Floats:
        """From (cohort, flow), or (year, cohort, flow), to (year, single cohort, flow)."""
        by_year = np.broadcast_to(values, (self.space.step, *values.shape[-2:]))
        return by_year[np.arange(self.space.step)[:, None], self.cohort]

    def spread_cells(self, values: Floats) -> Floats:
        """From (sex, cohort, position) to (year, sex, single cohort, position)."""
        return values[:, self.cohort].swapaxes(0, 1)

    def gather_cells(self, values: Floats) -> Floats:
        return (self.members[:, None] @ values).sum(axis=0)

    def by_origin(self, values: Floats) -> Floats:
        """From (cohort, flow) to (sex, cohort, position) of those at risk."""
        return _by_sex(values @ self.to_origin)

    def at_risk(self, years: Floats) -> Floats:
        """The person-years behind each flow. For immigrants, their pace."""
        at_risk = years.swapaxes(1, 2)[..., self.sex_at_risk, self.position]
        at_risk[..., self.is_entry] = self.arrivals[..., None]
        return at_risk

    def person_years(self, stocks: Floats, rates: Floats) -> Floats:
        """What `intervals` finds, in a fraction of its time, for the sweeps."""
        moves = (
            self.sex[self.is_move],
            slice(None),
            self.position[self.is_move],
            self.column[self.is_move],
        )
        lived = []
        for of_year, arrivals in zip(rates, self.arrivals, strict=True):
            start = as_cohorts(stocks)
            intensities = np.zeros((*start.shape, start.shape[-1]))
            intensities[moves] = of_year[:, self.is_move].T
            np.einsum("sapp->sap", intensities)[...] = -_by_sex(of_year @ self._to_leavers)
            entries = _by_sex((of_year * arrivals[:, None]) @ self._to_immigrants)
            years = _uniformized(intensities, start, entries)
            births = (of_year * years[FEMALE][:, self.position]).sum(axis=0) @ self._to_newborns
            entries[:, 0] += births.reshape(2, -1)
            years[:, 0] = _uniformized(intensities[:, 0], start[:, 0], entries[:, 0])
            end = np.maximum(start + entries + (years[..., None, :] @ intensities)[..., 0, :], 0)
            stocks = as_age_groups(self.ageing.moved(end) if self.ageing else end)
            lived.append(years)
        return np.maximum(lived, 1e-100)

    def intervals(self, stocks: Floats, rates: Floats) -> list[Interval]:
        annual, years = self.space.annual, []
        for of_year, arrivals in zip(rates, self.arrivals, strict=True):
            flows = np.zeros(annual.flow_shape)
            flows[self.sex, :, self.position, self.column] = of_year.T
            flows[..., annual.immigrants] *= arrivals[:, None]
            year = project_interval(annual, as_cohorts(stocks), flows, "exponential")
            years.append(self.ageing.apply(year) if self.ageing else year)
            stocks = as_age_groups(np.maximum(years[-1].end, 0))
        return years


def _by_sex(values: Floats) -> Floats:
    """From (cohort, flat (sex, position)) to (sex, cohort, position)."""
    return np.ascontiguousarray(values.reshape(len(values), 2, -1).swapaxes(0, 1))


def _uniformized(intensities: Floats, start: Floats, entries: Floats) -> Floats:
    """One year's person-years, from products with vectors only, as a Poisson mix of jumps."""
    stiff = np.einsum("...pp->...p", intensities).min(axis=-1) < -FASTEST
    jumps = np.eye(start.shape[-1]) + intensities * (~stiff / FASTEST)[..., None, None]
    sources = np.multiply.outer(_WEIGHTS_OF_STOCK, start) + np.multiply.outer(
        _WEIGHTS_OF_ENTRIES, entries
    )
    years = sources[-1][..., None, :]
    for source in sources[-2::-1]:
        years = years @ jumps + source[..., None, :]
    years = years[..., 0, :]
    if stiff.any():
        years[stiff] = person_years(
            intensities[stiff], start[stiff], entries[stiff], 1, "exponential"
        )
    return years
