"""The cells in which counts and projections are compared: the finest that all of them have."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...data.inputs.age_bands import Count
from ...data.space import Floats, Ints, Mask, StateSpace
from ...data.states.templates import FINEST, POSITIONS, covered_by


@dataclass(frozen=True)
class Grid:
    """Age groups and groups of positions. Arrays on it are by (sex, age group, group)."""

    ages: Ints  # the lower bounds
    group_of: Ints  # each of the finest positions

    @classmethod
    def common(cls, censuses: Iterable[Sequence[Count]], space: StateSpace) -> Self:
        """No finer than the model's positions and age groups, or than those of any count."""
        censuses = list(censuses)
        edges = set.intersection(*({count.ages.start for count in own} for own in censuses))

        def is_within_a_group(age: int) -> bool:
            lower = age - age % space.step
            return age > space.open_age or (age > lower and {lower, lower + space.step} <= edges)

        held = [count.positions for own in censuses for count in own if count.persons]
        ages = np.array(sorted(age for age in edges if not is_within_a_group(age)))
        return cls(ages, _groups([*held, *map(covered_by, space.positions)]))

    def joined(self, other: "Grid") -> "Grid":
        """The finest grid that is nowhere finer than either."""
        return Grid(np.intersect1d(self.ages, other.ages), _groups([*self.members, *other.members]))

    @property
    def members(self) -> Mask:
        """By (group, finest position)."""
        return np.arange(self.group_of.max() + 1)[:, None] == self.group_of

    @property
    def age_labels(self) -> list[str]:
        return [*(f"{low}-{high - 1}" for low, high in pairwise(self.ages)), f"{self.ages[-1]}+"]

    @property
    def positions(self) -> list[str]:
        """A group that no template has is named by its parts, as in COH+MAR."""
        return ["+".join(names_for(members)) for members in self.members]

    def age_group(self, ages: Ints | int) -> Ints:
        return np.asarray(np.searchsorted(self.ages, ages, side="right") - 1)

    def counted(self, counts: Sequence[Count]) -> Floats:
        persons = np.zeros((2, len(self.ages), len(self.members)))
        for sex, ages, positions, amount in counts:
            persons[sex, self.age_group(ages.start), self.group_of[positions.argmax()]] += amount
        return persons

    def projected(self, stocks: Floats, space: StateSpace) -> Floats:
        """From (..., sex, age group, position). A group that a bound cuts is shared by years."""
        years = np.arange(space.open_age + 1)
        by_age = np.zeros((len(self.ages), len(space.ages)))
        np.add.at(by_age, (self.age_group(years), years // space.step), 1)
        groups = [self.group_of[covered_by(name).argmax()] for name in space.positions]
        return (by_age / by_age.sum(axis=0)) @ stocks @ np.eye(len(self.members))[groups]

    def refined(self, values: Floats, finer: "Grid") -> Floats:
        """Each cell of a finer grid takes the value of the cell that holds it."""
        groups = self.group_of[finer.members.argmax(axis=1)]
        return values[:, self.age_group(finer.ages)][..., groups]


def names_for(members: Mask) -> list[str]:
    """The fewest labels that cover just these of the finest positions."""
    names, left = [], members.copy()
    for name in sorted(POSITIONS, key=lambda name: -len(POSITIONS[name].members)):
        if left[own := covered_by(name)].all():
            names.append(name)
            left &= ~own
    return sorted(names, key=lambda name: FINEST.index(POSITIONS[name].members[0]))


def _groups(sets: Sequence[Mask]) -> Ints:
    """Number the finest positions, so that those of one set share a number."""
    together = np.array(sets, dtype=float)
    return connected_components(together.T @ together)[1]
