"""One interval's years and single ages, for just the flows that a model has.

A *flow* is a (sex, position, account). The accounts are the columns of the macro stage's flows and
one more, widowhood, which shares its column with separation. Rates and events have the axes
(year, single cohort, flow), and person-years (year, sex, single cohort, position).
"""

import numpy as np
from scipy import sparse
from scipy.special import pdtrc

from ..data.space import FEMALE, Floats, Mask
from ..data.states.limits import cohort_of_age
from ..macro.engine import (
    Interval,
    as_age_groups,
    as_cohorts,
    expm,
    exposure,
    inflow,
    outflow,
    person_years,
)
from ..macro.links.widowhood import survivors
from ..macro.projection import Projection

# Up to this rate of leaving, a year is solved by uniformization with this many terms (to 1e-11).
FASTEST, TERMS = 2.0, 18
_WEIGHTS_OF_STOCK = pdtrc(np.arange(TERMS), FASTEST) / FASTEST
_WEIGHTS_OF_ENTRIES = (np.cumsum(_WEIGHTS_OF_STOCK[::-1])[::-1] - _WEIGHTS_OF_STOCK) / FASTEST
_WEIGHTS = np.column_stack([_WEIGHTS_OF_STOCK, _WEIGHTS_OF_ENTRIES])


class Grid:
    def __init__(self, macro: Projection, happens: Mask) -> None:
        """`happens` has the axes (sex, position, account)."""
        self.space = space = macro.space
        self.ageing = macro.ageing.by_single_ages() if macro.ageing else None
        self.sex, self.position, self.account = np.nonzero(happens)
        self.is_widowhood = self.account > space.immigrants
        self.column = self.account.copy()
        if macro.model.meanings:
            couples, single = survivors(macro.model.meanings)
            self.column[self.is_widowhood] = single[
                np.searchsorted(couples, self.position[self.is_widowhood])
            ]
        self.is_entry = self.column == space.immigrants
        self.is_birth = (self.column >= space.births.start) & ~self.is_entry
        self.is_exit = (self.column >= space.leaving.start) & (self.column < space.leaving.stop)
        self.sex_at_risk = np.where(self.is_birth, FEMALE, self.sex)
        self.cohort = cohort_of_age(space)
        self.members = 1.0 * (self.cohort[:, None] == np.arange(len(space.cohorts))[:, None])
        # The open group's immigrants come to its first ages. The year's newborn have half a year.
        self.arrivals = 1.0 * (space.annual.cohorts < space.open_age + space.step)
        self.arrivals[0] = 0.5

        count = len(space.positions)
        cells = np.eye(2 * count)
        self.to_origin = cells[self.sex_at_risk * count + self.position] * ~self.is_entry[:, None]
        is_move = (self.column < count) & (self.column != self.position)
        row = np.tile((self.sex * count + self.position) * count, 2)
        places = (
            row + np.r_[self.column * is_move, self.position],
            np.tile(np.arange(len(is_move)), 2),
        )
        signs = np.r_[1.0 * is_move, -1.0 * (is_move | self.is_exit)]
        self._to_intensities = sparse.csr_array((signs, places), (2 * count**2, len(is_move)))
        self._to_immigrants = cells[self.sex * count + self.position] * self.is_entry[:, None]
        newborns = np.where(self.is_birth, self.column - space.births.start, 0)
        self._to_newborns = cells[self.sex * count + newborns] * self.is_birth[:, None]

    def flows_of(self, values: np.ndarray) -> np.ndarray:
        """From the axes (..., sex, cohort, position, column) to (..., cohort, flow)."""
        return np.moveaxis(values, -3, -4)[..., self.sex, self.position, self.column]

    def accounts_of(self, values: Floats) -> Floats:
        """From the axes (sex, cohort, position, account) to (cohort, flow)."""
        return values[self.sex, :, self.position, self.account].T

    def as_accounts(self, values: Floats) -> Floats:
        """From (single cohort, flow) to (sex, single cohort, position, account)."""
        accounts = np.zeros((*self.space.annual.flow_shape[:3], self.space.immigrants + 2))
        accounts[self.sex, :, self.position, self.account] = values.T
        return accounts

    def taken_from(self, other: "Grid", values: Floats) -> Floats:
        """Values by another grid's flows, as by this one's. NaN for those that it lacks."""
        places = np.full((2, len(self.space.positions), self.space.immigrants + 2), -1)
        places[other.sex, other.position, other.account] = np.arange(len(other.sex))
        padded = np.column_stack([values, np.full(len(values), np.nan)])
        return padded[:, places[self.sex, self.position, self.account]]

    def spread(self, values: Floats) -> Floats:
        """From (cohort, flow), or (year, cohort, flow), to (year, single cohort, flow)."""
        by_year = np.broadcast_to(values, (self.space.step, *values.shape[-2:]))
        return by_year[np.arange(self.space.step)[:, None], self.cohort]

    def gather(self, values: Floats) -> Floats:
        """From (year, single cohort, flow) to sums by (cohort, flow)."""
        return (self.members @ values).sum(axis=0)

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
        cells = years.swapaxes(1, 2).reshape(len(years), len(self.arrivals), -1)
        at_risk = cells.take(self.sex_at_risk * years.shape[-1] + self.position, axis=-1)
        at_risk[..., self.is_entry] = self.arrivals[:, None]
        return at_risk

    def person_years(self, stocks: Floats, rates: Floats) -> Floats:
        """The years lived at these rates."""
        lived = []
        for of_year in rates:
            start, intensities = as_cohorts(stocks), self._intensities(of_year)
            entries = _by_sex((of_year * self.arrivals[:, None]) @ self._to_immigrants)
            years = _uniformized(intensities, start, entries)
            births = (of_year * years[FEMALE][:, self.position]).sum(axis=0) @ self._to_newborns
            entries[:, 0] += births.reshape(2, -1)
            years[:, 0] = person_years(
                intensities[:, 0], start[:, 0], entries[:, 0], 1, "exponential"
            )
            end = np.maximum(start + entries + np.einsum("sap,sapq->saq", years, intensities), 0)
            stocks = as_age_groups(self.ageing.moved(end) if self.ageing else end)
            lived.append(years)
        return np.maximum(lived, 1e-100)

    def moves(self, rates: Floats) -> Floats:
        """One year's probabilities by (sex, single cohort, origin, destination)."""
        moves = np.maximum(expm(self._intensities(rates)), 0)
        return self.ageing.redirect(moves) if self.ageing else moves

    def year(self, stocks: Floats, rates: Floats, lived: Floats) -> tuple[Interval, Floats]:
        """One year in the macro stage's terms, and its widowhood."""
        annual, start, accounts = self.space.annual, as_cohorts(stocks), self.as_accounts(rates)
        lived = np.where(lived > 1e-90, lived, 0)
        flows, own = accounts[..., :-1].copy(), self.is_widowhood
        flows[self.sex[own], :, self.position[own], self.column[own]] += rates[:, own].T
        flows[..., annual.immigrants] *= self.arrivals[:, None]
        events = flows * exposure(annual, lived)
        end = start + inflow(annual, events) - outflow(annual, events)
        year = Interval(start, flows, lived, events, end)
        return self.ageing.apply(year) if self.ageing else year, accounts[..., -1] * lived

    def _intensities(self, rates: Floats) -> Floats:
        """By (sex, single cohort, origin, destination), with the cohorts adjacent in memory."""
        count = len(self.space.positions)
        return np.moveaxis((self._to_intensities @ rates.T).reshape(2, count, count, -1), -1, 1)


def _by_sex(values: Floats) -> Floats:
    """From (cohort, flat (sex, position)) to (sex, cohort, position)."""
    return np.ascontiguousarray(values.reshape(len(values), 2, -1).swapaxes(0, 1))


def _uniformized(intensities: Floats, start: Floats, entries: Floats) -> Floats:
    """One year's person-years, from products with vectors only, as a Poisson mix of jumps."""
    too_fast = np.einsum("sapp->sap", intensities) < -FASTEST
    jumps = np.moveaxis(intensities, 1, -1) * (~too_fast / FASTEST).swapaxes(1, 2)[:, :, None]
    np.einsum("sppa->spa", jumps)[...] += 1
    sources = np.tensordot(_WEIGHTS, np.stack([start, entries]).swapaxes(-1, -2), 1)
    years = sources[-1]
    for source in sources[-2::-1]:
        source += np.einsum("spa,spqa->sqa", years, jumps)
        years = source
    years = years.swapaxes(1, 2).copy()
    # Most positions with such rates are empty, and so spoil nothing.
    stiff = (years * too_fast).sum(axis=-1) > 1e-15 * years.sum(axis=-1)
    if stiff.any():
        years[stiff] = person_years(
            intensities[stiff], start[stiff], entries[stiff], 1, "exponential"
        )
    return years
