"""Children who reach the age limit. No finite rate empties a cell, so they are moved by force."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....data.space import Floats, Mask, StateSpace
from ....data.states.meanings import CHILD, LODGER, Meanings
from ...engine import Interval


@dataclass(frozen=True)
class AgeingOut:
    """At an interval's end, whoever is a child and has reached the limit becomes "other"."""

    space: StateSpace
    meanings: Meanings

    def by_single_ages(self) -> "AgeingOut":
        return replace(self, space=self.space.annual)

    def over_age(self, end: Floats) -> Floats:
        """Of the persons by (sex, cohort, position) at the end, those who must move."""
        return np.maximum(end, 0) * self._concerned

    def apply(self, interval: Interval) -> Interval:
        events = interval.events.copy()
        events[..., self._at_home] += self.over_age(interval.end)
        return interval._replace(events=events, end=self.moved(interval.end))

    def moved(self, end: Floats) -> Floats:
        over_age = self.over_age(end)
        end = end - over_age
        end[..., self._at_home] += over_age.sum(axis=-1)
        return end

    def redirect(self, probabilities: Floats) -> Floats:
        """The same transfer in an array of (..., cohort, origin, position or exit)."""
        result = probabilities.copy()
        positions = result[..., self.space.moves]
        moved = positions * self._concerned[:, None]
        positions -= moved
        positions[..., self._at_home] += moved.sum(axis=-1)
        return result

    @cached_property
    def _concerned(self) -> Mask:
        reached = self.space.cohorts + self.space.step >= self.meanings.settings.child_limit
        return np.outer(reached, self.meanings.role == CHILD)

    @cached_property
    def _at_home(self) -> int:
        return int(self.meanings.position_of[LODGER, 0, 0])
