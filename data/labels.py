"""From the labels in a table's row to indices of the state space."""

import re
from collections.abc import Sequence

from .errors import InputError, unknown
from .space import ABROAD, FEMALE, KINDS, MALE, StateSpace
from .tables import Row

_SEXES = dict.fromkeys(("f", "female", "females", "woman", "women"), FEMALE) | dict.fromkeys(
    ("m", "male", "males", "man", "men"), MALE
)
_AGE = re.compile(r"(\d{1,3})(?:\.0+)?\s*(?:(\+)|[-\N{EN DASH}\N{EM DASH}]\s*(\d{1,3}))?")


def find_label(what: str, label: str, choices: Sequence[str]) -> int:
    """The index of a label, in any letter case."""
    wanted = label.strip().upper()
    for index, choice in enumerate(choices):
        if choice.upper() == wanted:
            return index
    raise InputError(unknown(what, label.strip(), choices))


def read_label(row: Row, column: str, what: str, choices: Sequence[str]) -> int:
    try:
        return find_label(what, row.text(column), choices)
    except InputError as error:
        raise row.error(error.cause) from None


def read_sex(row: Row) -> int:
    label = row.text("sex")
    if label.casefold() not in _SEXES:
        raise row.error(f"unknown sex {label!r}. Write F or M.")
    return _SEXES[label.casefold()]


def read_cohort(row: Row, space: StateSpace) -> int:
    """The cohort's index: 0 for the newborn, and one more than the age group's for the rest."""
    label = row.text("age")
    if label.casefold() in ("newborn", str(-space.step)):
        return 0
    if match := _AGE.fullmatch(label):
        lower, is_open, upper = int(match[1]), bool(match[2]), match[3]
        closed = upper is None or (int(upper) == lower + space.step - 1 and lower < space.open_age)
        if lower in range(0, space.open_age + 1, space.step) and (
            lower == space.open_age if is_open else closed
        ):
            return lower // space.step + 1
    examples = ", ".join(space.age_label(age) for age in (0, space.step))
    raise row.error(
        f"the age {label!r} is not one of the model's groups: "
        f"{examples} and so on to {space.open_age}+"
    )


def read_age_group(row: Row, space: StateSpace) -> int:
    cohort = read_cohort(row, space)
    if cohort == 0:
        raise row.error("the newborn cohort is not yet part of a population")
    return cohort - 1


def read_event(row: Row, space: StateSpace) -> tuple[int, int]:
    """The position and the column of flows that a row's kind, origin and destination name."""
    kind = KINDS[read_label(row, "kind", "kind", KINDS)]
    if kind == "N":
        read_label(row, "origin", "origin of immigrants", (ABROAD,))
        return read_label(row, "destination", "position", space.positions), space.immigrants
    origin = read_label(row, "origin", "position", space.positions)
    if kind == "X":
        return origin, space.leaving.start + read_label(row, "destination", "exit", space.exits)
    destination = read_label(row, "destination", "position", space.positions)
    return origin, destination + (space.births.start if kind == "B" else 0)
