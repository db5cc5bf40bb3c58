"""Groups of events or of persons, chosen by the columns of the model's tables."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import InputError, unknown
from ..space import ABROAD, KINDS, Mask, StateSpace
from .labels import find_ages, find_sex, find_span
from .meanings import ROLES, Meanings

# Each key's value is a label, a range of labels, or several of those.
Selection = Mapping[str, str | int | Sequence[str | int]]

EVENT_KEYS = ("kind", "sex", "age", "origin", "destination")
PERSON_KEYS = ("sex", "age", "position", "role")


def parse_selection(text: str) -> Selection:
    """Read words such as ``sex=M age=80+ position=COH0,MAR0..MAR3``."""
    before, *parts = re.split(r"(?:^|[\s,])(\w+)\s*=", text.strip())
    keys = [key.lower() for key in parts[::2]]
    if before:
        raise InputError(f"write key=value, such as sex=F age=65+, not {text.strip()!r}")
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{twice[0]} stands twice. Part its values by commas.")
    return {key: value.strip(", ") for key, value in zip(keys, parts[1::2], strict=True)}


def select_events(selection: Selection, space: StateSpace) -> Mask:
    """The chosen flows. Births and immigrants are chosen only when asked for."""
    wanted = _values(selection, EVENT_KEYS)
    if not wanted.keys() & {"kind", "origin", "destination"}:
        raise InputError("say which events are meant, by kind, origin or destination")
    kind, origin, destination = space.event_names
    kinds = _labels("kind", wanted.get("kind", ["I", "X"]), KINDS)
    events = np.ones(kind.shape, dtype=bool)
    if "origin" in wanted:
        origins = _labels("origin", wanted["origin"], (*space.positions, ABROAD))
        events &= np.isin(origin, origins)
        if "kind" not in wanted and not set(origins) <= set(space.positions):
            kinds.append("N")
    if "destination" in wanted:
        choices = (*space.positions, *space.exits)
        events &= np.isin(destination, _labels("destination", wanted["destination"], choices))
    events &= np.isin(kind, kinds)
    if not events.any():
        raise InputError(f"no event of kind {' or '.join(kinds)} has this origin and destination")
    return _sexes_and_cohorts(wanted, space)[..., None, None] & events


def select_persons(selection: Selection, space: StateSpace, meanings: Meanings | None) -> Mask:
    """The chosen cells of stocks."""
    wanted = _values(selection, PERSON_KEYS)
    positions = np.ones(len(space.positions), dtype=bool)
    if "position" in wanted:
        labels = _labels("position", wanted["position"], space.positions)
        positions &= np.isin(space.positions, labels)
    if "role" in wanted:
        if meanings is None:
            raise InputError("this model's positions have no roles. Choose by position.")
        positions &= np.isin(np.array(ROLES)[meanings.role], _labels("role", wanted["role"], ROLES))
    cells = _sexes_and_cohorts(wanted, space)[:, 1:, None] & positions
    if not cells.any():
        raise InputError("no cell of the population fits all of this selection")
    return cells


def _values(selection: Selection, keys: Sequence[str]) -> dict[str, list[str]]:
    values = {}
    for key, value in selection.items():
        if key not in keys:
            raise InputError(unknown("key", str(key), keys))
        items = value if isinstance(value, list | tuple) else [value]
        values[key] = [part.strip() for item in items for part in str(item).split(",")]
        if not values[key] or not all(values[key]):
            raise InputError(f"{key} lacks a value")
    return values


def _labels(what: str, spans: Sequence[str], choices: Sequence[str]) -> list[str]:
    return [choices[index] for span in spans for index in find_span(what, span, choices)]


def _sexes_and_cohorts(wanted: Mapping[str, list[str]], space: StateSpace) -> Mask:
    sexes = [find_sex(label) for label in wanted.get("sex", ["F", "M"])]
    cohorts = np.full(len(space.cohorts), "age" not in wanted)
    for label in wanted.get("age", []):
        cohorts[find_ages(label, space)] = True
    return np.outer(np.isin([0, 1], sexes), cohorts)
