"""The words by which a forecast's tables and statements name positions and ages."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..errors import InputError, unknown
from ..space import Mask
from ..states.labels import find_span, split_labels
from ..states.meanings import ANY_UNION, LODGER, PARTNER, ROLES, UNIONS, Meanings
from ..states.templates import POSITIONS
from .profiles import AgeAxis

KINDS = (
    "married",
    "cohabiting",
    "couple",
    "alone",
    "lone_parent",
    "child",
    "other",
    "institution",
)
_SINGLE_AGES = AgeAxis(range(131))


class Positions(NamedTuple):
    """Labels, and the kind of each. A label whose kind is not known is its own kind."""

    labels: Sequence[str]
    kinds: Sequence[str]

    @classmethod
    def of(cls, labels: Sequence[str], meanings: Meanings | None) -> Self:
        known = _kinds(meanings) if meanings else {}
        plain = [label.casefold() if label.casefold() in KINDS else label for label in labels]
        return cls(labels, [known.get(label.upper(), label) for label in plain])

    def named(self, name: str) -> Mask:
        """A label, a range such as MAR0..MAR3, or a kind, of which there may be no position."""
        word = name.strip().casefold()
        has_kinds = not set(KINDS).isdisjoint(self.kinds)
        # Where a label is spelt like a kind, as OTHER may be, only capitals tell them apart.
        if word in KINDS and has_kinds and (name.islower() or name.strip() not in self.labels):
            return np.isin(self.kinds, KINDS[:3] if word == "couple" else word)
        if ".." not in word and word not in (label.casefold() for label in self.labels):
            cause = unknown("position", name.strip(), [*self.labels, *KINDS * has_kinds])
            hint = " Kinds need a model with household meanings." if word in KINDS else ""
            raise InputError(cause + hint)
        return np.isin(np.arange(len(self.labels)), find_span("position", name, self.labels))

    def in_tree(self, names: str) -> Mask:
        """A list of names. Couples whose union is not told apart go with the married."""
        kinds = ["married" if kind == "couple" else kind for kind in self.kinds]
        parts = split_labels(names, self.labels) or [names]
        return np.any([self._replace(kinds=kinds)._side(part) for part in parts], axis=0)

    def _side(self, name: str) -> Mask:
        """Between templates, a label such as MARC stands for the positions that lie within it."""
        if not {name.strip(), *self.labels} <= set(POSITIONS):
            return self.named(name)
        members = set(POSITIONS[name.strip()].members)
        return np.array([members.issuperset(POSITIONS[label].members) for label in self.labels])


def ages_in(label: str, bare_width: int = 1) -> Mask:
    """Which of the single ages from 0 to 130 a label such as 20-24 or 90+ covers."""
    return _SINGLE_AGES.band(label, bare_width)


def _kinds(meanings: Meanings) -> dict[str, str]:
    kinds = {}
    for label, role, union in zip(meanings.positions, meanings.role, meanings.union, strict=True):
        if role == PARTNER:
            kinds[label.upper()] = "couple" if union == ANY_UNION else UNIONS[union]
        else:
            kinds[label.upper()] = "other" if role == LODGER else ROLES[role]
    return kinds
