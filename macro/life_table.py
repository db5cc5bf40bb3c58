"""Multistate life tables from period-cohort rates (Van Imhoff and Keilman 1991, chapter 6).

The table follows one girl and one boy, born at a uniform moment of a step, in a closed population.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..data.errors import InputError
from ..data.model.model import Model
from ..data.space import FEMALE, Floats, Ints, Mask, StateSpace
from ..data.states.selections import EventSet
from ..data.states.settings import Method
from .consistency.closed.ageing import AgeingOut
from .engine import exposure, intensity_matrix, years_per_person


class _Lived(NamedTuple):
    """Axes (..., sex, cohort, position)."""

    years: Floats
    ends: Floats  # before the forced transfers


@dataclass(frozen=True, eq=False)
class LifeCourse:
    """A life table as arrays, per person born. The axes are (sex, cohort, position) or flows."""

    space: StateSpace
    method: Method
    rates: Floats
    intensities: Floats
    transfers: Floats  # (cohort, origin, destination): the forced moves at each step's end
    radix: Floats  # (sex, position)
    after_birth: Ints  # by position, the one to which a birth takes its mother

    @property
    def sexes(self) -> Mask:
        """Those that the table is for. If the rates are all of one sex, the other is left out."""
        has_rates = np.asarray(self.rates[..., : self.space.leaving.stop].any(axis=(1, 2, 3)))
        return has_rates | ~has_rates.any()

    @property
    def years(self) -> Floats:
        return self._persons.years

    @property
    def age_years(self) -> Floats:
        """The person-years, each weighted by the exact age at which it is lived."""
        return self._ages.years

    @property
    def survivors(self) -> Floats:
        """Stocks by age group: those alive at the end of each step."""
        return np.einsum("scp,cpq->scq", self._persons.ends, self.transfers)[:, :-1]

    @property
    def events(self) -> Floats:
        return self._flows(self._persons, self.transfers)

    @property
    def event_ages(self) -> Floats:
        """Each flow's sum of the ages at which its events happen."""
        return self._flows(self._ages, self.transfers)

    @cached_property
    def _persons(self) -> _Lived:
        return _follow(self.intensities, self.transfers, self.radix, self.space.step, self.method)

    @cached_property
    def _ages(self) -> _Lived:
        """The sum of the ages in each position, a, obeys a' = a M + l.

        So it is a second half of the state vector, and the book's approximation of mean ages (6.4)
        is not needed.
        """
        count = len(self.space.positions)
        block = np.kron(np.eye(2), self.intensities) + np.eye(2 * count, k=count)
        radix = np.concatenate([self.radix, np.zeros_like(self.radix)], axis=-1)
        transfers = np.kron(np.eye(2), self.transfers)
        lived = _follow(block, transfers, radix, self.space.step, self.method)
        return _Lived(lived.years[..., count:], lived.ends[..., count:])

    def _flows(self, lived: _Lived, transfers: Floats) -> Floats:
        flows = self.rates * exposure(self.space, lived.years)
        forced = transfers * (1 - np.eye(len(self.space.positions)))
        flows[..., self.space.moves] += lived.ends[..., None] * forced
        return flows

    def never(self, events: EventSet) -> "LifeCourse":
        """The table of those who have not yet had any of the events (6.6)."""
        space, ending = self.space, self.rates * events.flows
        intensities = self.intensities - ending[..., space.moves]
        # A birth of either sex ends the mother's inexperience, and so does her move with it.
        births, mothers = ending[..., space.births].sum(axis=(0, -1)), self._mothers
        moving, also_named = self._moving_with(events)
        intensities[FEMALE][:, mothers, mothers] -= births - moving
        intensities[FEMALE][:, mothers, self.after_birth] -= moving - also_named
        stays = np.eye(len(space.positions), dtype=bool)
        transfers = self.transfers * (stays | ~events.flows[..., space.moves])
        radix = self.radix * ~events.born_into
        return replace(self, intensities=intensities, transfers=transfers, radix=radix)

    def ever(self, events: EventSet) -> Floats:
        """By sex, the chance of having at least one of the events."""
        never = self.never(events)
        return self._first(events, never._persons) + (self.radix - never.radix).sum(axis=1)

    def ages_at_first(self, events: EventSet) -> Floats:
        """By sex, the mean age at the first of the events, times its chance."""
        return self._first(events, self.never(events)._ages)

    def parities(self, most: int) -> Floats:
        """Of women who outlive childbearing, the shares with 0 to `most` or more births."""
        count, cohorts = len(self.space.positions), len(self.space.cohorts)
        births, mothers = self._births, self._mothers
        bearing = np.zeros((cohorts, count, count))
        bearing[:, mothers, self.after_birth] = self._moving
        bearing[:, mothers, mothers] += births - self._moving
        rises = np.eye(most + 1, k=1) - np.diag(np.arange(most + 1) < most)
        block = np.kron(np.eye(most + 1), self.intensities[FEMALE]) + np.kron(rises, bearing)
        radix = np.pad(self.radix[FEMALE], (0, most * count))
        transfers = np.kron(np.eye(most + 1), self.transfers)
        ends = _follow(block[None], transfers, radix[None], self.space.step, self.method).ends
        last = min(np.flatnonzero(births.any(axis=1)).max(initial=0), cohorts - 2)
        women = ends[0, last].reshape(-1, count).sum(axis=1)
        return women / women.sum()

    @property
    def _mothers(self) -> Ints:
        return np.arange(len(self.space.positions))

    @cached_property
    def _births(self) -> Floats:
        """The rates by the mother's (cohort, position)."""
        return self.rates[..., self.space.births].sum(axis=(0, -1))

    @cached_property
    def _moving(self) -> Floats:
        """The part of them that is a move of hers as well, as far as the move's rate allows."""
        moves = self.intensities[FEMALE][:, self._mothers, self.after_birth]
        return np.clip(moves, 0, self._births)

    def _moving_with(self, events: EventSet) -> tuple[Floats, Floats]:
        """That for the births among the events, and for those whose move is among them too."""
        births = (self.rates * events.flows)[..., self.space.births].sum(axis=(0, -1))
        moving = self._moving * births / np.maximum(self._births, 1e-300)
        return moving, moving * events.flows[..., self._mothers, self.after_birth]

    def _first(self, events: EventSet, inexperienced: _Lived) -> Floats:
        flows = self._flows(inexperienced, self.transfers) * events.flows
        counted_twice = self._moving_with(events)[1] * inexperienced.years[FEMALE]
        births = flows[..., self.space.births].sum() - counted_twice.sum()
        return flows[..., : self.space.leaving.stop].sum(axis=(1, 2, 3)) + np.array([births, 0])


def within(events: EventSet, cohorts: Mask) -> EventSet:
    """The events that happen in these cohorts. Their flows gain an axis of cohorts."""
    cohorts = cohorts & events.cohorts
    flows, born_into = events.flows & cohorts[:, None, None], events.born_into & cohorts[0]
    return EventSet(flows, born_into, events.sexes, cohorts)


def life_course(
    model: Model,
    rates: Floats,
    method: Method,
    radix: Floats | None = None,
    ageing: AgeingOut | None = None,
) -> LifeCourse:
    """The life table of these rates without migration. The default radix is the stable one."""
    space, meanings, rates = model.space, model.of_rates.meanings, rates.copy()
    after_birth = meanings.after_birth if meanings else np.arange(len(space.positions))
    rates[..., space.immigrants] = 0
    rates[..., _emigration(space)] = 0
    intensities = intensity_matrix(space, rates)
    # A position that nobody leaves alive or dead is harmless as long as nobody gets there.
    endless = _endless(space, rates[:, -1])
    np.einsum("...pp->...p", intensities)[:, -1] -= endless
    transfers: Floats = np.tile(np.eye(len(space.positions)), (len(space.cohorts), 1, 1))
    transfers = ageing.redirect(transfers) if ageing else transfers
    course = LifeCourse(space, method, rates, intensities, transfers, np.zeros(0), after_birth)
    born = _stable_radix(course) if radix is None else radix
    course = replace(course, radix=born * course.sexes[:, None])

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


def _stable_radix(course: LifeCourse) -> Floats:
    """The positions at birth that the daughters of such a cohort have again (6.2)."""
    space = course.space
    births = course.rates[..., space.births]
    born_into = np.flatnonzero(births.sum(axis=(0, 1, 2)))
    if not len(born_into):
        raise InputError("these rates have no births, so name the position at birth as the radix")
    units = np.eye(len(space.positions))[born_into]
    if len(units) == 1:
        return np.repeat(units, 2, axis=0)
    women = _follow(
        course.intensities[:1], course.transfers, units[:, None], space.step, course.method
    )
    children = np.einsum("kcp,scpq->skq", women.years[:, FEMALE], births)
    values, vectors = np.linalg.eig(children[FEMALE][:, born_into].T)
    radix = np.abs(vectors[:, values.real.argmax()]) @ children
    if not radix[course.sexes].sum(axis=1).all():
        raise InputError(
            "these rates have no stable population with both sexes, "
            "so name the positions at birth as the radix"
        )
    return radix / (radix.sum(axis=1, keepdims=True) + 1e-300)


def _follow(
    intensities: Floats, transfers: Floats, radix: Floats, step: int, method: Method
) -> _Lived:
    """Take a radix by (..., sex, position) through all the cohorts."""
    per_person = years_per_person(intensities, step, method)
    per_person[:, -1] = np.linalg.inv(-intensities[:, -1])  # the open group, to its end (6.3)
    alive, years, ends = radix[..., None, :], [], []
    for cohort, transfer in enumerate(transfers):
        years.append(alive @ per_person[:, cohort])
        ends.append(alive + years[-1] @ intensities[:, cohort])
        alive = ends[-1] @ transfer
    ends[-1] = np.zeros_like(alive)
    return _Lived(np.concatenate(years, axis=-2), np.concatenate(ends, axis=-2))
