"""The one notation for groups of events or of persons.

A selection is made of keys, as in ``origin=MAR0 destination=SIN0 sex=F``. The key `events` holds
terms such as ``MAR0:SIN0``, and in a line of text its name may be left out. Keys narrow each other.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError, unknown
from ..space import ABROAD, KINDS, Mask, StateSpace
from .labels import find_ages, find_sex, find_span, split_labels, split_terms
from .meanings import ROLES, Meanings

# Each key's value is a label, a range of labels, or several of those.
Selection = Mapping[str, str | int | Sequence[str | int]]

EVENT_KEYS = ("events", "kind", "sex", "age", "origin", "destination")
PERSON_KEYS = ("sex", "age", "position", "role")
BIRTH = "BIRTH"


class EventSet(NamedTuple):
    """The events that a selection names."""

    flows: Mask  # (position, column)
    born_into: Mask  # (position,): being born there counts, as an event of the child's
    sexes: Mask  # as in the model's tables: for a birth, the child's
    cohorts: Mask

    @property
    def cells(self) -> Mask:
        """In the shape of flows."""
        return np.outer(self.sexes, self.cohorts)[..., None, None] & self.flows


class PersonSet(NamedTuple):
    """The persons whom a selection names."""

    positions: Mask
    sexes: Mask
    cohorts: Mask


def parse_selection(text: str, unnamed: str) -> Selection:
    """Read words such as ``COH0,MAR0..MAR3 sex=M age=80+``. The first have the key `unnamed`."""
    before, *parts = re.split(r"(?:^|[\s,])(\w+)\s*=", text.strip())
    parts = [unnamed, before, *parts] if before.strip(", ") else parts
    keys = [key.lower() for key in parts[::2]]
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{twice[0]} stands twice. Part its values by commas.")
    return {key: value.strip(", ") for key, value in zip(keys, parts[1::2], strict=True)}


def event_set(selection: Selection | str, space: StateSpace) -> EventSet:
    """Births and immigrants are chosen only when asked for."""
    wanted = _values(selection, EVENT_KEYS, unnamed="events")
    if not wanted.keys() - {"sex", "age"}:
        raise InputError(
            "name some events: as ORIGIN:DESTINATION, or by kind, origin or destination"
        )
    flows, born_into = _of_keys(wanted, space), np.zeros(len(space.positions), dtype=bool)
    if "events" in wanted:
        of_terms, born_into = _of_terms(wanted["events"], space)
        flows &= of_terms
        born_into &= not wanted.keys() & {"kind", "origin", "destination"}
        if not flows.any() and not born_into.any():
            raise InputError("none of these events has this kind, origin and destination")
    return EventSet(flows, born_into, *_sexes_and_cohorts(wanted, space))


def flow_set(selection: Selection | str, space: StateSpace) -> EventSet:
    """Events that have rates. To be born is none: the rate is the mother's."""
    events = event_set(selection, space)
    if events.born_into.any():
        label = space.positions[events.born_into.argmax()]
        raise InputError(f"{label} needs an origin: *:{label} for moves, *:{BIRTH} for births")
    return events


def experiences(text: str, space: StateSpace) -> EventSet:
    """Events that a member of a life table can have."""
    events = event_set(text, space)
    if events.flows[:, space.immigrants].any():
        raise InputError("a life table has no immigrants")
    if not events.sexes.all():
        raise InputError("each sex has its own life table, so leave the sex out of the events")
    return events


def select_events(selection: Selection | str, space: StateSpace) -> Mask:
    """The chosen flows."""
    return flow_set(selection, space).cells


def person_set(
    selection: Selection | str, space: StateSpace, meanings: Meanings | None
) -> PersonSet:
    """An empty selection stands for everyone."""
    wanted = _values(selection, PERSON_KEYS, unnamed="position")
    positions = _listed("position", wanted.get("position", "*"), space.positions)
    if "role" in wanted:
        if meanings is None:
            raise InputError("this model's positions have no roles. Choose by position.")
        positions &= _listed("role", wanted["role"], ROLES)[meanings.role]
    if not positions.any():
        raise InputError("no cell of the population fits all of this selection")
    return PersonSet(positions, *_sexes_and_cohorts(wanted, space))


def select_persons(
    selection: Selection | str, space: StateSpace, meanings: Meanings | None
) -> Mask:
    """The chosen cells of stocks."""
    positions, sexes, cohorts = person_set(selection, space, meanings)
    if not cohorts[1:].any():
        raise InputError("no cell of the population fits all of this selection")
    return np.outer(sexes, cohorts[1:])[..., None] & positions


def cohort_set(text: str, space: StateSpace) -> Mask:
    """The cohorts in ages such as ``20-39``, ``65+``, ``<65``, ``20`` or ``newborn``."""
    cohorts = np.zeros(len(space.cohorts), dtype=bool)
    cohorts[find_ages(text.strip(), space) if text.strip() else slice(None)] = True
    return cohorts


def _values(selection: Selection | str, keys: Sequence[str], unnamed: str) -> dict[str, str]:
    """Each key's values as one text, parted by commas."""
    if isinstance(selection, str):
        selection = parse_selection(selection, unnamed)
    values = {}
    for key, value in selection.items():
        if key not in keys:
            raise InputError(unknown("key", str(key), keys))
        values[key] = ",".join(map(str, value if isinstance(value, list | tuple) else [value]))
        if not re.search(r"[^\s,;]", values[key]):
            raise InputError(f"{key} lacks a value")
    return values


def _origins(space: StateSpace) -> tuple[str, ...]:
    return (*space.positions, ABROAD, BIRTH)


def _destinations(space: StateSpace) -> tuple[str, ...]:
    return (*space.positions, *space.exits, BIRTH)


def _between(origins: Mask, destinations: Mask, space: StateSpace) -> Mask:
    """The flows from some of `_origins` to some of `_destinations`, by (position, column)."""
    count = len(space.positions)
    flows = np.zeros(space.flow_shape[2:], dtype=bool)
    flows[origins[:count], : space.leaving.stop] = destinations[:-1]
    flows[origins[:count], space.births] = destinations[-1]
    flows[destinations[:count], space.immigrants] = origins[count]
    return flows


def _of_terms(text: str, space: StateSpace) -> tuple[Mask, Mask]:
    """Flows and `born_into` of ORIGIN:DESTINATION. A destination alone is reached in any way."""
    count = len(space.positions)
    flows, born_into = np.zeros(space.flow_shape[2:], dtype=bool), np.zeros(count, dtype=bool)
    for sides in split_terms(text, _destinations(space)):
        term = ":".join(map("+".join, sides))
        if len(sides) > 2 or not sides[-1]:
            raise InputError(f"{term!r} is not of the form ORIGIN:DESTINATION")
        is_alone = len(sides) == 1
        left = ["*"] if is_alone else sides[0] or ["*"]
        origins = _members("position", left, _origins(space), count)
        destinations = _members("position", sides[-1], _destinations(space), count)
        if origins[count:].any() and destinations[count:].any():
            raise InputError(f"in {term!r}, {ABROAD} and {BIRTH} can only lead to positions")
        flows |= _between(origins, destinations, space)
        born_into |= destinations[:count] & (is_alone or origins[-1])
    return flows, born_into


def _of_keys(wanted: Mapping[str, str], space: StateSpace) -> Mask:
    """The flows that kind, origin and destination allow."""
    count = len(space.positions)
    # Where kinds or terms say which events are meant, births and immigrants may be among them.
    is_told = "kind" in wanted or "events" in wanted
    origins = np.arange(count + 1) < count + is_told
    destinations = np.arange(space.leaving.stop + 1) < space.leaving.stop + is_told
    if "origin" in wanted:
        labels = _origins(space)[:-1]
        origins = _listed("origin", wanted["origin"], labels, count)
        origins[count] |= is_told and ABROAD in np.array(labels)[origins]  # a position's name too
    if "destination" in wanted:
        destinations = _listed("destination", wanted["destination"], _destinations(space), count)
    flows = _between(origins, destinations, space)
    if is_told:  # a birth's destination is the child's position
        flows[origins[:count], space.births] |= destinations[:count]
    kinds = np.array(KINDS)[_listed("kind", wanted.get("kind", "*"), KINDS)]
    flows &= np.isin(space.event_names[0], kinds)
    if not flows.any():
        of_kind = f" of kind {' or '.join(kinds)}" * ("kind" in wanted)
        raise InputError(f"no event{of_kind} has this origin and destination")
    return flows


def _listed(what: str, text: str, labels: Sequence[str], starred: int | None = None) -> Mask:
    return _members(what, split_labels(text, labels), labels, starred)


def _members(what: str, names: list[str], labels: Sequence[str], starred: int | None) -> Mask:
    """The labels among some names and ranges. A star stands for the first `starred`, or for all."""
    members = np.zeros(len(labels), dtype=bool)
    for name in names:
        members[slice(starred) if name == "*" else find_span(what, name, labels)] = True
    return members


def _sexes_and_cohorts(wanted: Mapping[str, str], space: StateSpace) -> tuple[Mask, Mask]:
    sexes = [find_sex(label.strip()) for label in wanted.get("sex", "F,M").split(",")]
    ages = wanted.get("age", "").split(",")
    if len(ages) > 1 and not all(map(str.strip, ages)):
        raise InputError("age lacks a value")
    return np.isin([0, 1], sexes), np.any([cohort_set(label, space) for label in ages], axis=0)
