"""Multistate life tables from period-cohort rates (Van Imhoff and Keilman 1991, chapter 6).

The table follows one girl and one boy, born at a uniform moment of a step, in a closed population.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..data.errors import InputError
from ..data.event_sets import EventSet
from ..data.settings import Method
from ..data.space import FEMALE, Floats, Mask, StateSpace
from .engine import exposure, intensity_matrix, years_per_person


@dataclass(frozen=True, eq=False)
class LifeCourse:
    """A life table as arrays, per person born. The axes are (sex, cohort, position) or flows."""

    space: StateSpace
    method: Method
    rates: Floats
    intensities: Floats
    radix: Floats  # (sex, position)

    @cached_property
    def years(self) -> Floats:
        return _years_lived(self.intensities, self.radix, self.space.step, self.method)

    @cached_property
    def age_years(self) -> Floats:
        """The person-years, each weighted by the exact age at which it is lived.

        The sum of the ages in each position, a, obeys a' = a M + l. So it is a second half of the
        state vector, and the book's approximation of mean ages (6.4) is not needed.
        """
        count = len(self.space.positions)
        block = np.kron(np.eye(2), self.intensities) + np.eye(2 * count, k=count)
        radix = np.concatenate([self.radix, np.zeros_like(self.radix)], axis=-1)
        return _years_lived(block, radix, self.space.step, self.method)[..., count:]

    @property
    def survivors(self) -> Floats:
        """Stocks by age group: those alive at the end of each step."""
        changes = np.einsum("scp,scpq->scq", self.years, self.intensities)
        return (self.radix[:, None] + changes.cumsum(axis=1))[:, :-1]

    def events(self, years: Floats) -> Floats:
        """The flows of these person-years. Of `age_years`, they are the events' sums of ages."""
        return self.rates * exposure(self.space, years)

    def never(self, events: EventSet) -> "LifeCourse":
        """The table of those who have not yet had any of the events (6.6)."""
        space, ending = self.space, self.rates * events.flows
        intensities = self.intensities - ending[..., space.moves]
        # A birth of either sex ends the mother's inexperience, though it is no move of hers.
        births = ending[..., space.births].sum(axis=(0, -1))
        np.einsum("...pp->...p", intensities)[FEMALE] -= births
        return replace(self, intensities=intensities, radix=self.radix * ~events.born_into)

    def first_events(self, events: EventSet, years: Floats) -> Floats:
        """In a table from `never`, the events that end inexperience, by (sex, cohort)."""
        return by_person_at_risk(self.space, self.events(years) * events.flows).sum(axis=(-2, -1))

    def ever(self, events: EventSet, cohorts: Mask) -> Floats:
        """By sex, the chance of having one of the events while in one of the cohorts."""
        never = self.never(within(self.space, events, cohorts))
        first = never.first_events(events, never.years)[:, cohorts].sum(axis=1)
        return first + (self.radix - never.radix).sum(axis=1)


def within(space: StateSpace, events: EventSet, cohorts: Mask) -> EventSet:
    """The events that happen in these cohorts. Their flows gain an axis of cohorts."""
    return EventSet(events.flows & cohorts[:, None, None], events.born_into & cohorts[0])


def by_person_at_risk(space: StateSpace, flows: Floats) -> Floats:
    """Flows with all births under the mother's sex instead of the child's."""
    result = flows.copy()
    result[..., space.births] = 0
    result[FEMALE, ..., space.births] = flows[..., space.births].sum(axis=0)
    return result


def life_course(
    space: StateSpace, rates: Floats, method: Method, radix: Floats | None = None
) -> LifeCourse:
    """The life table of these rates without migration. The default radix is the stable one."""
    rates = rates.copy()
    rates[..., space.immigrants] = 0
    rates[..., _emigration(space)] = 0
    intensities = intensity_matrix(space, rates)
    # A position that nobody leaves alive or dead is harmless as long as nobody gets there.
    endless = _endless(space, rates[:, -1])
    np.einsum("...pp->...p", intensities)[:, -1] -= endless
    if radix is None:
        radix = _stable_radix(space, rates, intensities, method)
    course = LifeCourse(space, method, rates, intensities, radix)

    if (reached := endless & (course.years[:, -1] > 1e-12)).any():
        sex, position = np.argwhere(reached)[0]
        cell = space.cell_name(sex, -1, position)
        raise InputError(f"the life table has no end, for {cell} never die. Give them a death rate")
    if (survivors := course.survivors).min() < -1e-12:
        cell = space.cell_name(*np.unravel_index(survivors.argmin(), survivors.shape))
        raise InputError(
            f"the linear method gives the life table a negative number of {cell}, whose rates "
            "are too high for it. Use the exponential method."
        )
    return course


def _emigration(space: StateSpace) -> list[int]:
    """The columns of the exits other than death."""
    exits = range(space.leaving.start, space.leaving.stop)
    return [column for column in exits if column != space.death]


def _endless(space: StateSpace, open_rates: Floats) -> Mask:
    """The positions of the open age group from which no path leads to death, by (sex, position)."""
    mortal = open_rates[..., space.death] > 0
    for _ in space.positions:
        mortal = mortal | ((open_rates[..., space.moves] > 0) & mortal[:, None]).any(axis=-1)
    return ~mortal


def _stable_radix(space: StateSpace, rates: Floats, intensities: Floats, method: Method) -> Floats:
    """The positions at birth that the daughters of such a cohort have again (6.2)."""
    births = rates[..., space.births]
    born_into = np.flatnonzero(births.sum(axis=(0, 1, 2)))
    if not len(born_into):
        raise InputError("these rates have no births, so name the position at birth as the radix")
    units = np.eye(len(space.positions))[born_into]
    if len(units) == 1:
        return np.repeat(units, 2, axis=0)
    years = _years_lived(intensities[:1], units[:, None], space.step, method)[:, FEMALE]
    children = np.einsum("kcp,scpq->skq", years, births)
    values, vectors = np.linalg.eig(children[FEMALE][:, born_into].T)
    radix = np.abs(vectors[:, values.real.argmax()]) @ children
    if not radix.sum(axis=1).all():
        raise InputError(
            "these rates have no stable population with both sexes, "
            "so name the positions at birth as the radix"
        )
    return radix / radix.sum(axis=1, keepdims=True)


def _years_lived(intensities: Floats, radix: Floats, step: int, method: Method) -> Floats:
    """Person-years by (..., sex, cohort, position), from a radix by (..., sex, position)."""
    per_person = years_per_person(intensities, step, method)
    per_person[:, -1] = np.linalg.inv(-intensities[:, -1])  # the open group, to its end (6.3)
    alive, years = radix[..., None, :], []
    for cohort in range(intensities.shape[1]):
        years.append(alive @ per_person[:, cohort])
        alive = alive + years[-1] @ intensities[:, cohort]
    return np.concatenate(years, axis=-2)
