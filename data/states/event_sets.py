"""Sets of positions, events and ages in a line of text, such as ``MAR1..MAR3:SIN1..SIN3``."""

import re
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..space import ABROAD, Mask, StateSpace
from .labels import find_ages, find_label, find_span

BIRTH = "BIRTH"
# A label may hold signs of this notation, as MAR+ does. There they get stand-ins while it is read.
_SIGNS, _STAND_INS = "+: ", "\ue000\ue001\ue002"
_HIDE, _SHOW = str.maketrans(_SIGNS, _STAND_INS), str.maketrans(_STAND_INS, _SIGNS)


class EventSet(NamedTuple):
    flows: Mask  # (position, column)
    born_into: Mask  # (position,)


def position_set(text: str, space: StateSpace) -> Mask:
    """Positions such as ``COH0..COH3+SIN0``. An empty text stands for all."""
    return _members(_terms(text, space, joint="+") or "*", space.positions, len(space.positions))


def event_set(text: str, space: StateSpace) -> EventSet:
    """Terms of the form ORIGIN:DESTINATION. A destination alone is reached in any way."""
    count = len(space.positions)
    flows, born_into = np.zeros(space.flow_shape[2:], dtype=bool), np.zeros(count, dtype=bool)
    if not (terms := _terms(text, space, joint=" ").split()):
        raise InputError("name some events, as ORIGIN:DESTINATION")
    for term in terms:
        if term.count(":") > 1:
            raise InputError(f"{term.translate(_SHOW)!r} is not of the form ORIGIN:DESTINATION")
        left, right = term.split(":") if ":" in term else (None, term)
        origins = _members(left or "*", (*space.positions, ABROAD, BIRTH), count)
        destinations = _members(right, (*space.positions, *space.exits, BIRTH), count)
        at_risk, entered = origins[:count], destinations[:count]
        if origins[count:].any() and destinations[count:].any():
            cause = f"{ABROAD} and {BIRTH} can only lead to positions"
            raise InputError(f"in {term.translate(_SHOW)!r}, {cause}")
        flows[at_risk, : space.leaving.stop] |= destinations[:-1]
        flows[at_risk, space.births] |= destinations[-1]
        flows[entered, space.immigrants] |= origins[count]
        born_into |= entered & (left is None or origins[-1])
    return EventSet(flows, born_into)


def experiences(text: str, space: StateSpace) -> EventSet:
    """Events that a member of a life table can have."""
    events = event_set(text, space)
    if events.flows[:, space.immigrants].any():
        raise InputError("a life table has no immigrants")
    return events


def cohort_set(text: str, space: StateSpace) -> Mask:
    """The cohorts in ages such as ``20-39``, ``65+``, ``<65``, ``20`` or ``newborn``."""
    cohorts = np.zeros(len(space.cohorts), dtype=bool)
    cohorts[find_ages(text.strip(), space) if text.strip() else slice(None)] = True
    return cohorts


def _terms(text: str, space: StateSpace, joint: str) -> str:
    """The text with no blanks beside operators, and `joint` for other blanks and for commas."""
    labels = sorted((*space.positions, *space.exits), key=len, reverse=True)
    whole = rf"(?<!\w)(?:{'|'.join(map(re.escape, labels))})(?!\w)"
    text = re.sub(whole, lambda label: label[0].translate(_HIDE), text, flags=re.IGNORECASE)
    return joint.join(re.sub(r"\s*(\.\.|[:+])\s*", r"\1", text).replace(",", " ").split())


def _members(text: str, labels: tuple[str, ...], positions: int) -> Mask:
    """The labels in a sum of names and ranges. A star stands for the first `positions`."""
    members = np.zeros(len(labels), dtype=bool)
    for hidden in text.split("+"):
        part = hidden.translate(_SHOW)
        if part == "*":
            members[:positions] = True
        elif ".." in part:
            members[find_span("position", part, labels[:positions])] = True
        else:
            members[find_label("position", part, labels)] = True
    return members
