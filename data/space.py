"""The state space, and the layout of the arrays that every stage shares.

*Stocks* have the axes (sex, age group, position).

*Flows* hold rates or numbers of events, with the axes (sex, cohort, position, column). Cohort 0
is born during the interval, and cohort ``g + 1`` starts it in age group ``g``. The columns are
the destinations of moves, the exits, the positions of newborns, and one for immigrants. For a
birth, sex is the child's while cohort and position are the mother's. For immigrants, position is
where they arrive, and the value is a number of persons even in an array of rates.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

SEXES = ("F", "M")
FEMALE, MALE = 0, 1
KINDS = ("I", "X", "B", "N")
ABROAD = "ABROAD"
OLDEST_SINGLE_AGE = 110


@dataclass(frozen=True)
class StateSpace:
    """The labels of a multistate model. Age groups are as wide as the projection's step."""

    positions: tuple[str, ...]
    exits: tuple[str, ...]
    step: int
    open_age: int

    @property
    def ages(self) -> Ints:
        """Lower bounds of the age groups."""
        return np.arange(0, self.open_age + 1, self.step)

    @property
    def cohorts(self) -> Ints:
        """Lower bounds of the cohorts' ages at an interval's start, the newborn's first."""
        return np.arange(-self.step, self.open_age + 1, self.step)

    @property
    def stock_shape(self) -> tuple[int, int, int]:
        return 2, len(self.ages), len(self.positions)

    @cached_property
    def flow_shape(self) -> tuple[int, int, int, int]:
        return 2, len(self.cohorts), len(self.positions), self.immigrants + 1

    @cached_property
    def moves(self) -> slice:
        """The columns of flows that hold changes of position (kind I)."""
        return slice(0, len(self.positions))

    @cached_property
    def leaving(self) -> slice:
        """The columns that hold exits (kind X)."""
        return slice(self.moves.stop, self.moves.stop + len(self.exits))

    @cached_property
    def births(self) -> slice:
        """The columns that hold births (kind B)."""
        return slice(self.leaving.stop, self.leaving.stop + len(self.positions))

    @cached_property
    def immigrants(self) -> int:
        """The column that holds immigrants (kind N)."""
        return self.births.stop

    @cached_property
    def death(self) -> int:
        """The column of deaths: the exit named DEAD, or else the first."""
        names = [name.upper() for name in self.exits]
        return self.leaving.start + (names.index("DEAD") if "DEAD" in names else 0)

    @cached_property
    def annual(self) -> "StateSpace":
        """The same positions by single years of age."""
        oldest = max(OLDEST_SINGLE_AGE, self.open_age + self.step - 1)
        return StateSpace(self.positions, self.exits, step=1, open_age=oldest)

    @cached_property
    def event_names(self) -> tuple[NDArray[np.object_], NDArray[np.object_], NDArray[np.object_]]:
        """Kind, origin and destination of each flow, with the axes (position, column)."""
        count = len(self.positions)
        kinds = ["I"] * count + ["X"] * len(self.exits) + ["B"] * count + ["N"]
        kind = np.array([kinds] * count, dtype=object)
        origin = np.array([[name] * self.immigrants + [ABROAD] for name in self.positions], object)
        destinations = [*self.positions, *self.exits, *self.positions]
        destination = np.array([[*destinations, name] for name in self.positions], dtype=object)
        return kind, origin, destination

    def describe(self, sex: int, position: int, column: int) -> str:
        """An event in LIPRO's notation, such as ``I(F,MARR,DIVO)``."""
        kind, origin, destination = (names[position, column] for names in self.event_names)
        return f"{kind}({SEXES[sex]},{origin},{destination})"

    def cell_name(self, sex: SupportsIndex, cohort: SupportsIndex, position: SupportsIndex) -> str:
        """A cohort's cell in words, such as "women aged 20-24 in MARR"."""
        age = self.age_label(int(self.cohorts[int(cohort)]))
        who = ("women", "men")[sex]
        who = f"newborn {('girls', 'boys')[sex]}" if age == "newborn" else f"{who} aged {age}"
        return f"{who} in {self.positions[position]}"

    def age_label(self, lower: int) -> str:
        if lower < 0:
            return "newborn"
        if lower == self.open_age:
            return f"{lower}+"
        return str(lower) if self.step == 1 else f"{lower}-{lower + self.step - 1}"
