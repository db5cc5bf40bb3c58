"""Relative risks by a person's past, from tables in the model's folder."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..reading.tables import read_rows, refuse_duplicate
from ..space import Floats
from ..states.settings import MemorySettings

DEFAULTS = Path(__file__).parents[1] / "series" / "memory"
LONGEST = 127  # years or children: the last entry stands for more
HIGHEST_RISK = 1000


class Memory(NamedTuple):
    """Each array runs from 0 to LONGEST. Years are differences of calendar years."""

    birth_by_children: Floats
    birth_by_interval: Floats
    marriage: Floats  # by the years of the union
    cohabitants_separation: Floats
    marital_separation: Floats  # by the years of the marriage

    def family_sizes(self, largest: int) -> Floats:
        """Weights of 0 to `largest` children, to be multiplied by a factor for each child.

        They are Poisson's, but for the relative risks of the births that lead there.
        """
        steps = self.birth_by_children[:largest] / np.arange(1, largest + 1)
        return np.cumprod([1, *np.maximum(steps, 1e-6)])


class RiskTable(NamedTuple):
    switch: str  # under [memory]
    clock: str
    risks: tuple[str, ...]

    @property
    def stem(self) -> str:
        return f"risks-by-{self.switch.replace('_', '-')}"


# In the order of Memory
TABLES = (
    RiskTable("children", "children_born", ("birth",)),
    RiskTable("last_birth", "years", ("birth",)),
    RiskTable("duration", "years", ("marriage", "cohabitants_separation", "marital_separation")),
)
NO_MEMORY = Memory(*np.ones((len(Memory._fields), LONGEST + 1)))


def read_memory(settings: MemorySettings, read: Callable[[str], tuple[bytes, str]]) -> Memory:
    """`read` gives a table's content and its name in errors, by its stem."""
    risks: list[Floats] = []
    for table in TABLES:
        if getattr(settings, table.switch):
            risks.extend(_read_table(*read(table.stem), table))
        else:
            risks.extend(np.ones((len(table.risks), LONGEST + 1)))
    return Memory(*risks)


def _read_table(content: bytes, file: str, table: RiskTable) -> Floats:
    """A row holds until the next, and so 4+ and 5-9 mean what they say."""
    rows = read_rows(content, file, (table.clock, *table.risks), strict=True)
    by_first: dict[int, list[float]] = {}
    seen: dict[object, int] = {}
    for row in rows:
        label = row.text(table.clock)
        first = label.removesuffix("+").replace("\N{EN DASH}", "-").partition("-")[0].strip()
        first = first.removesuffix(".0")
        if not (first.isdecimal() and len(first) <= 3 and int(first) <= LONGEST):
            raise row.error(f"the {table.clock} value {label} is no whole number up to {LONGEST}")
        refuse_duplicate(row, int(first), seen)
        by_first[int(first)] = [row.amount(name) for name in table.risks]
        if max(by_first[int(first)]) > HIGHEST_RISK:
            raise row.error(f"a relative risk may be at most {HIGHEST_RISK}")
    if 0 not in by_first:
        raise InputError(f"there is no row for {table.clock} 0", file)
    risks = np.empty((len(table.risks), LONGEST + 1))
    for start, values in sorted(by_first.items()):
        risks[:, start:] = np.array(values)[:, None]
    for name, own in zip(table.risks, risks, strict=True):
        if not own.any():
            raise InputError(f"every relative risk of {name} is 0. For no effect, write 1.", file)
    return risks
