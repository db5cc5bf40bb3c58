"""The names, years and bins that a user asks for."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from numbers import Integral
from typing import Any, TypeAlias

from ...data.errors import InputError
from .database import quoted
from .units import Variable

Names: TypeAlias = str | Sequence[str]
Years: TypeAlias = int | str | Iterable[int]
Edges: TypeAlias = float | Sequence[float]


def name_list(names: Names) -> list[str]:
    """Text is split at its commas, except those in brackets."""
    if isinstance(names, str):
        names = [name.strip() for name in re.split(r",(?![^()\[\]]*[)\]])", names)]
    listed = list(names)
    for index, name in enumerate(listed):
        if not isinstance(name, str):
            raise InputError(f"a variable's name is text, not {name!r}")
        if name and name in listed[:index]:
            raise InputError(f"{name} is named twice")
    return [name for name in listed if name]


def choose_years(wanted: Years, available: Sequence[int], what: str) -> list[int]:
    """`wanted` may be text: all, last, 2020, 2000,2020 or 2000-2020 (those there are)."""
    years: list[int] = []
    parts = wanted.split(",") if isinstance(wanted, str) else wanted
    for part in parts if isinstance(parts, Iterable) else [parts]:
        text = str(part).strip()
        if isinstance(part, Integral) or re.fullmatch("[0-9]{1,9}", text):
            found = [year for year in available if year == int(text)]
        elif text in ("all", "last"):
            found = list(available if text == "all" else available[-1:])
        elif span := re.fullmatch(r"([0-9]{1,9})\s*(?:-|\.\.|:)\s*([0-9]{1,9})", text):
            found = [year for year in available if int(span[1]) <= year <= int(span[2])]
        else:
            raise InputError(f"{text!r} is no year. Write 2020, 2000,2020, 2000-2020, last or all.")
        if not found:
            unbroken = len(available) > 2 and available[-1] - available[0] == len(available) - 1
            have = f"{available[0]}-{available[-1]}" if unbroken else ", ".join(map(str, available))
            raise InputError(
                f"there is no {what} for {text}. The years with one are: {have or 'none'}."
            )
        years += found
    if not years:
        raise InputError("name at least one year")
    return sorted(set(years))


class Bins:
    """Groups of one width, or from each lower bound to the next with both ends open."""

    def __init__(self, name: str, variable: Variable, edges: Edges) -> None:
        if variable.kind not in ("integer", "number"):
            raise InputError(f"{name} is not a number, so it cannot be put in bins")
        self.name, self.whole = name, variable.kind == "integer"
        listed = isinstance(edges, Iterable) and not isinstance(edges, str)
        given: Any = edges if listed else [edges]
        try:
            numbers = [float(edge) for edge in given]
        except (TypeError, ValueError):
            numbers = []
        if not numbers or not all(map(math.isfinite, numbers)):
            raise InputError(f"the bins of {name} need a width, as in 5, or bounds, as in 0,18,67")
        if any(low >= high for low, high in pairwise(numbers if listed else [0, *numbers])):
            raise InputError(f"the bins of {name} need a positive width, or rising bounds")
        if self.whole and not all(number.is_integer() for number in numbers):
            raise InputError(f"{name} is a whole number, and so must its bins be")
        self.width, self.bounds = (0.0, numbers) if listed else (numbers[0], [])

    @property
    def sql(self) -> str:
        """The bin's number."""
        value = quoted(self.name)
        if self.width and self.whole:
            number = f"floor({value} / {self.width!r}::DOUBLE)::BIGINT"
        elif self.width:  # rounded, or 0.3 would fall short of three times 0.1
            number = f"floor(round({value} / {self.width!r}::DOUBLE, 9))::BIGINT"
        else:
            number = " + ".join(f"({value} >= {bound!r})::INTEGER" for bound in self.bounds)
        return number if self.whole else f"CASE WHEN isfinite({value}::DOUBLE) THEN {number} END"

    def label(self, number: int) -> str:
        if self.width:
            low, high = number * self.width, (number + 1) * self.width
        elif number == 0:
            return f"<{self.bounds[0]:.12g}"
        elif number == len(self.bounds):
            return f"{self.bounds[-1]:.12g}+"
        else:
            low, high = self.bounds[number - 1 : number + 1]
        if not self.whole:
            return f"{low:.12g} to <{high:.12g}"
        if high - low == 1:
            return f"{low:.0f}"
        return f"{low:.0f}{' to ' if low < 0 else '-'}{high - 1:.0f}"


def lower_bound(label: str) -> float:
    """Where the bin with this label begins."""
    match = re.match(r"-?[0-9.]+(e[-+][0-9]+)?", label)
    return float(match[0]) if match else -math.inf
