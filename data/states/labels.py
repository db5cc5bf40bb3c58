"""From the labels in tables and formulas to indices of the state space."""

import re
from collections.abc import Sequence

import numpy as np

from ..errors import InputError, unknown
from ..reading.tables import Row
from ..reading.words import date_hint, parse_ages
from ..reading.words import find_sex as find_sex
from ..space import ABROAD, FEMALE, KINDS, MALE, Ints, StateSpace

_SEXES_OF_INDICATORS = {"F": [FEMALE], "M": [MALE]} | {
    both: [FEMALE, MALE] for both in ("M+F", "F+M", "T")
}
LIPRO_ABROAD = "REST"
# A label may hold signs that part labels, as MAR+ does. There they get stand-ins while it is read.
_SIGNS, _STAND_INS = "+: ", "\ue000\ue001\ue002"
_HIDE, _SHOW = str.maketrans(_SIGNS, _STAND_INS), str.maketrans(_STAND_INS, _SIGNS)


def find_label(what: str, label: str, choices: Sequence[str]) -> int:
    """The index of a label, in any letter case."""
    wanted = label.strip().upper()
    for index, choice in enumerate(choices):
        if choice.upper() == wanted:
            return index
    raise InputError(unknown(what, label.strip(), choices))


def find_span(what: str, text: str, choices: Sequence[str]) -> Ints:
    """The indices of a label, or of a range such as MAR0..MAR3."""
    first, dots, last = text.partition("..")
    low, high = find_label(what, first, choices), find_label(what, last if dots else first, choices)
    if high < low:
        raise InputError(f"the range runs backwards. The order is: {', '.join(choices)}.")
    return np.arange(low, high + 1)


def split_labels(text: str, labels: Sequence[str]) -> list[str]:
    """The names and ranges in a list that plus signs, commas, semicolons or blanks part.

    A sign that ends or lies within one of the `labels` is part of it, as in ``SIN+ + OTHR``.
    """
    return [name for term in _terms(text, labels) for name in _summands(term)]


def split_terms(text: str, labels: Sequence[str]) -> list[list[list[str]]]:
    """As `split_labels`, for terms such as ``A+B:C D``: by term, and by side of its colon."""
    return [list(map(_summands, term.split(":"))) for term in _terms(text, labels)]


def _terms(text: str, labels: Sequence[str]) -> list[str]:
    longest_first = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    whole = re.compile(rf"(?<!\w)(?:{longest_first})(?!\w)", re.IGNORECASE)
    text = whole.sub(lambda label: label[0].translate(_HIDE), text)
    return re.findall(r"[^\s,;]+", re.sub(r"\s*(\.\.|[:+])\s*", r"\1", text))


def _summands(side: str) -> list[str]:
    return [name.translate(_SHOW) for name in side.split("+")] if side else []


def find_ages(label: str, space: StateSpace) -> slice:
    """The cohorts in whole age groups: 20, 20-24, 15-64, 65+, newborn, or <65 with the newborn."""
    if label.casefold() in ("newborn", str(-space.step)):
        return slice(0, 1)
    if (below := re.fullmatch(r"<\s*([0-9]{1,3})", label)) and int(below[1]) in space.ages:
        return slice(0, int(below[1]) // space.step + 1)
    if ages := parse_ages(label):
        stop = ages.stop or ages.lower + space.step
        if ages.lower in space.ages and (ages.stop is None or stop in space.ages):
            first = ages.lower // space.step + 1
            return slice(first, None if ages.is_open else stop // space.step + 1)
    raise InputError(
        f"the ages {label!r} are not whole groups of the model, which are {space.age_label(0)}, "
        f"{space.age_label(space.step)} and so on to {space.open_age}+. "
        f"Write them like 0-{2 * space.step - 1}, <{space.open_age} or {space.step}+"
        f"{date_hint(label) or '.'}"
    )


def find_indicator(text: str, space: StateSpace) -> tuple[str, Ints]:
    """The kind and the cells of one of LIPRO's variable indicators, such as I(F,MARR,DIVO).

    The cells are flat indices of (sex, position, column), or for P and L of (sex, position).
    """
    kind = text[0].upper()
    if kind not in "IXBNPL":
        raise InputError(f"unknown indicator {kind}. Choose from: I, X, B, N, P, L.")
    sex, *labels = text[text.index("(") + 1 : -1].split(",")
    sexes = _SEXES_OF_INDICATORS.get(re.sub(r"\s", "", sex).upper())
    if len(labels) != (1 if kind in "PL" else 2):
        form = "sex,position" if kind in "PL" else "sex,origin,destination"
        raise InputError(f"syntax error: the form is {kind}({form})")
    if sexes is None:
        raise InputError(f"unknown sex {sex.strip()!r}. Choose from: F, M, M+F, T.")
    if kind == "N":
        find_span("origin of immigrants", labels[0], (ABROAD, LIPRO_ABROAD, *space.exits))
    positions = find_span("position", labels[kind == "N"], space.positions)
    rows = np.add.outer(np.array(sexes) * len(space.positions), positions).ravel()
    if kind in "PL":
        return kind, rows
    if kind == "N":
        columns = np.array([space.immigrants])
    elif kind == "X":
        columns = space.leaving.start + find_span("exit", labels[1], space.exits)
    else:
        first = space.births.start if kind == "B" else 0
        columns = first + find_span("position", labels[1], space.positions)
    return kind, np.add.outer(rows * space.flow_shape[-1], columns).ravel()


def read_label(row: Row, column: str, what: str, choices: Sequence[str]) -> int:
    try:
        return find_label(what, row.text(column), choices)
    except InputError as error:
        raise row.error(error.cause) from None


def read_sex(row: Row) -> int:
    try:
        return find_sex(row.text("sex"))
    except InputError as error:
        raise row.error(error.cause) from None


def read_cohort(row: Row, space: StateSpace) -> int:
    """The cohort's index: 0 for the newborn, and one more than the age group's for the rest."""
    label = row.text("age")
    if label.casefold() in ("newborn", str(-space.step)):
        return 0
    if ages := parse_ages(label):
        lower, stop, is_open = ages
        closed = stop is None or (stop == lower + space.step and lower < space.open_age)
        if lower in range(0, space.open_age + 1, space.step) and (
            lower == space.open_age if is_open else closed
        ):
            return lower // space.step + 1
    examples = ", ".join(space.age_label(age) for age in (0, space.step))
    raise row.error(
        f"the age {label!r} is not one of the model's groups: "
        f"{examples} and so on to {space.open_age}+{date_hint(label)}"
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
