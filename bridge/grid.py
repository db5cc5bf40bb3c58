"""One interval's years and single ages, for just the flows that a model has.

A *flow* is a (sex, position, account). The accounts are the columns of the macro stage's flows and
one more, widowhood, which shares its column with separation. Rates and events have the axes
(year, single cohort, flow), and person-years (year, sex, single cohort, position).
"""

import numpy as np
from scipy import sparse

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
from .uniformization import Chain


class Grid:
    def __init__(self, macro: Projection, happens: Mask) -> None:
        """`happens` has the axes (sex, cohort, position, account)."""
        self.space = space = macro.space
        self.ageing = macro.ageing.by_single_ages() if macro.ageing else None
        self.sex, self.position, self.account = np.nonzero(happens.any(axis=1))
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
        rows = (self.cohort + len(space.cohorts) * np.arange(space.step)[:, None]).ravel()
        self._to_cohorts = sparse.csr_array(
            (np.ones(len(rows)), (rows, np.arange(len(rows)))),
            (space.step * len(space.cohorts), len(rows)),
        )
        # The open group's immigrants come to its first ages. The year's newborn have half a year.
        self.arrivals = 1.0 * (space.annual.cohorts < space.open_age + space.step)
        self.arrivals[0] = 0.5

        count = len(space.positions)
        cells = np.eye(2 * count)
        self.to_origin = cells[self.sex_at_risk * count + self.position] * ~self.is_entry[:, None]
        self._entries, self._births = np.flatnonzero(self.is_entry), np.flatnonzero(self.is_birth)
        newborn, kind = np.unique(self.column[self._births], return_inverse=True)
        self._newborn = np.eye(count)[newborn - space.births.start]  # (kind of newborn, position)
        self._to_newborn = np.eye(2 * len(newborn))[self.sex[self._births] * len(newborn) + kind]
        self._chain = self._chain_of(np.logical_or.reduce(self.spread(self.accounts_of(happens))))

    def _chain_of(self, happens: Mask) -> Chain:
        """`happens` has the axes (single cohort, flow)."""
        shape = self.space.annual.flow_shape[:3]
        is_move = (self.column < shape[-1]) & (self.column != self.position)
        places = np.flatnonzero(happens & (is_move | self.is_exit))
        cohort, flow = np.divmod(places, len(is_move))
        origins = np.ravel_multi_index((self.sex[flow], cohort, self.position[flow]), shape)
        return Chain(shape, happens.size, places, origins, np.where(is_move, self.column, -1)[flow])

    def flows_of(self, values: np.ndarray) -> np.ndarray:
        """From the axes (..., sex, cohort, position, column) to (..., cohort, flow)."""
        return np.moveaxis(values, -3, -4)[..., self.sex, self.position, self.column]

    def accounts_of(self, values: np.ndarray) -> np.ndarray:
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

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From (cohort, flow), or (year, cohort, flow), to (year, single cohort, flow)."""
        if values.ndim == 2:
            return values.take(self.cohort, axis=0)
        return values[np.arange(self.space.step)[:, None], self.cohort]

    def gather(self, values: Floats) -> Floats:
        """From (year, single cohort, flow) to sums by (cohort, flow)."""
        return self._by_cohort(values).sum(axis=0)

    def _by_cohort(self, values: Floats) -> Floats:
        sums: Floats = self._to_cohorts @ values.reshape(self.cohort.size, values.shape[-1])
        return sums.reshape(*self.members.shape[:2], values.shape[-1])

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
        origins = self.sex_at_risk * years.shape[-1] + self.position
        at_risk = cells.take(origins, axis=-1)
        at_risk[..., self.is_entry] = self.arrivals[:, None]
        return at_risk

    def events(self, rates: Floats, years: Floats) -> Floats:
        """By (year, cohort, flow)."""
        events = self.at_risk(years)
        events *= rates
        return self._by_cohort(events)

    def person_years(self, stocks: Floats, rates: Floats) -> Floats:
        """The years lived at these rates."""
        chain, births, entering = self._chain, self._births, self._entries
        jumps = [chain.jumps(of_year) for of_year in rates]
        entries = np.zeros((len(rates), *self.space.annual.flow_shape[:3]))
        entries.swapaxes(1, 2)[..., self.sex[entering], self.position[entering]] = (
            rates[..., entering] * self.arrivals[:, None]
        )
        # The newborn depend on their mothers' years, so they are added to their cohort afterwards.
        infants = np.stack([chain.intensities(of_year, np.s_[:, 0]) for of_year in jumps])
        one_born = np.broadcast_to(self._newborn, (len(rates), 2, *self._newborn.shape))
        years_of_one = person_years(infants[:, :, None], 0 * one_born, one_born, 1, "exponential")
        end_of_one = one_born + years_of_one @ infants
        lived = np.empty(entries.shape)
        for year, fertility in enumerate(rates[..., births]):
            lived[year], end = chain.through(jumps[year], as_cohorts(stocks), entries[year])
            born = (fertility * lived[year, FEMALE][:, self.position[births]]).sum(axis=0)
            born = (born @ self._to_newborn).reshape(2, 1, -1)
            lived[year, :, :1] += born @ years_of_one[year]
            end[:, :1] += born @ end_of_one[year]
            end = np.maximum(end, 0)
            stocks = as_age_groups(self.ageing.moved(end) if self.ageing else end)
        return np.maximum(lived, 1e-100)

    def moves(self, rates: Floats) -> Floats:
        """One year's probabilities by (sex, single cohort, origin, destination)."""
        moves = np.maximum(expm(self._chain.intensities(self._chain.jumps(rates), np.s_[:])), 0)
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


def _by_sex(values: Floats) -> Floats:
    """From (cohort, flat (sex, position)) to (sex, cohort, position)."""
    return np.ascontiguousarray(values.reshape(len(values), 2, -1).swapaxes(0, 1))
