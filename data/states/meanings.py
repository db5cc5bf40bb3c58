"""What the positions of a household model mean."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InputError, unknown
from ..space import Floats, Ints, Mask
from .settings import HouseholdSettings, Meaning

ROLES = ("child", "alone", "partner", "lone_parent", "lodger", "other", "institution")
CHILD, ALONE, PARTNER, LONE_PARENT, LODGER, OTHER, INSTITUTION = range(len(ROLES))
UNIONS = ("none", "cohabiting", "married")
NO_UNION, COHABITING, MARRIED = range(len(UNIONS))
ANY_UNION = -1

# Ages are completed years on 31 December, after the year's events.
ADULT_AGE = 15
YOUNGEST_PARTNER = 16  # in a union that is projected or imputed. A person file may have younger.
GROWN_AGE = 25  # a child of this age may have had a life away from home, and is not fostered
OLDEST_MOTHER = 52
NO_AGE_LIMIT = 999


@dataclass(frozen=True, eq=False)
class Meanings:
    """The meanings as arrays by position.

    Attributes
    ----------
    role : index into ROLES.
    union : index into UNIONS, for a child that of its parents, or ANY_UNION.
    children : the least number of children.
    open_ended : whether more children than that are allowed.
    by_family : whether these are family positions. Then nobody is "other": each family counts as
        if it lived apart, and whoever is in none as if alone.
    """

    settings: HouseholdSettings
    positions: tuple[str, ...]
    role: Ints
    union: Ints
    children: Ints
    open_ended: Mask
    by_family: bool = False

    @cached_property
    def of_rates(self) -> "Meanings":
        """Those of the positions that the model's rates speak of."""
        is_due = self.settings.rates_by == "family_position" and not self.by_family
        return replace(self, by_family=True) if is_due else self

    @cached_property
    def other(self) -> int:
        """The position of everyone in a household of several families."""
        return int(np.flatnonzero(self.role == OTHER)[0])

    def has_role(self, *roles: int) -> Mask:
        return (self.role[:, None] == roles).any(axis=1)

    @cached_property
    def position_of(self) -> Ints:
        """The position by (role, union, children), or -1. The last count means "or more"."""
        table = _first_match(self._matches(), self.role)
        if self.by_family:
            table[[LODGER, OTHER]] = table[ALONE]
        return table

    def single_with(self, children: int) -> int:
        """The position of an adult who has no partner and this many children."""
        most = self.position_of.shape[2] - 1
        return int(
            self.position_of[LONE_PARENT if children else ALONE, NO_UNION, min(children, most)]
        )

    def family_sizes(self, position: int, room: int = 1) -> range:
        """A position's numbers of children; if open, up to `room` times all that are told apart."""
        least = int(self.children[position])
        return range(
            least, room * self.position_of.shape[2] if self.open_ended[position] else least + 1
        )

    @cached_property
    def childs_position(self) -> Ints:
        """By the position of a mother or father, that of a child who lives with them."""
        union = np.where(self.role == PARTNER, np.maximum(self.union, COHABITING), NO_UNION)
        return np.where(self._bears_in_family, self.position_of[CHILD, union, 0], self.other)

    @cached_property
    def after_birth(self) -> Ints:
        """By position, the one that another child leads to."""
        role = np.where(self.has_role(CHILD, ALONE), LONE_PARENT, self.role)
        union = np.where(self.role == PARTNER, self.union, NO_UNION)
        union = np.where(union == ANY_UNION, COHABITING, union)
        following = self.position_of[role, union, self.children + 1]
        return np.where(self._bears_in_family, following, np.arange(len(role)))

    @property
    def _bears_in_family(self) -> Mask:
        return self.has_role(ALONE, PARTNER, LONE_PARENT, *[CHILD] * self.by_family)

    @property
    def age_limits(self) -> tuple[Ints, Ints]:
        """The youngest and the oldest age at which each position may be held."""
        youngest = np.where(self.has_role(CHILD, LODGER, OTHER), 0, ADULT_AGE)
        youngest[self.role == INSTITUTION] = self.settings.institution_age
        youngest[self.has_role(OTHER) & self.by_family] = NO_AGE_LIMIT
        return youngest, np.where(self.role == CHILD, self.settings.child_limit - 1, NO_AGE_LIMIT)

    @property
    def households_per_person(self) -> Floats:
        """What one person in each position adds to the count of private households."""
        by_role = {ALONE: 1, LONE_PARENT: 1, PARTNER: 0.5, OTHER: 1 / self.settings.other_size}
        return np.array([by_role.get(int(role), 0) for role in self.role], dtype=float)

    def _matches(self) -> Mask:
        """Whether a position fits a situation: axes (role, union, children, position)."""
        role, union, children = np.indices((len(ROLES), len(UNIONS), self.children.max() + 2))
        role, union, children = role[..., None], union[..., None], children[..., None]
        counted = self.has_role(PARTNER, LONE_PARENT)
        return (
            (role == self.role)
            & ((union == self.union) | (self.union == ANY_UNION))
            & (
                ~counted
                | (children == self.children)
                | (self.open_ended & (children > self.children))
            )
        )

    def _check_situations(self) -> None:
        """Every situation that can arise must have exactly one position."""
        matches = self._matches()
        counts = range(matches.shape[2])
        partner_unions = {int(union) for union in self.union[self.role == PARTNER]}
        if not partner_unions or ANY_UNION in partner_unions:
            partner_unions = {COHABITING, MARRIED}
        situations = [(role, NO_UNION, 0) for role in (ALONE, OTHER)]
        situations += [(role, NO_UNION, 0) for role in (LODGER, INSTITUTION) if role in self.role]
        situations += [(CHILD, union, 0) for union in (NO_UNION, *partner_unions)]
        situations += [(PARTNER, union, count) for union in partner_unions for count in counts]
        situations += [(LONE_PARENT, NO_UNION, count) for count in counts[1:]]
        for role, union, count in situations:
            names = [self.positions[p] for p in np.flatnonzero(matches[role, union, count])]
            if len(names) != 1:
                words = f"the role {ROLES[role]}"
                words += f", union {UNIONS[union]}" if role in (PARTNER, CHILD) else ""
                words += f", children = {count}" if role in (PARTNER, LONE_PARENT) else ""
                subject = f"{' and '.join(names)} both stand" if names else "no position stands"
                raise InputError(f"{subject} for {words}")


def build_meanings(settings: HouseholdSettings, positions: tuple[str, ...]) -> Meanings:
    """Check that the meanings cover every household exactly once, and turn them into arrays."""
    by_label = {label.upper(): meaning for label, meaning in settings.positions.items()}
    for label in settings.positions:
        if label.upper() not in {position.upper() for position in positions}:
            raise InputError(unknown("position", label, positions))
    if missing := [position for position in positions if position.upper() not in by_label]:
        raise InputError(f"no meaning is given for {', '.join(missing)}")
    ordered = [by_label[position.upper()] for position in positions]
    ranges = [_children(meaning) for meaning in ordered]
    meanings = Meanings(
        settings,
        positions,
        role=np.array([ROLES.index(meaning.role) for meaning in ordered]),
        union=np.array([UNIONS.index(m.union) if m.union else ANY_UNION for m in ordered]),
        children=np.array([least for least, _ in ranges]),
        open_ended=np.array([open_ended for _, open_ended in ranges]),
    )
    meanings._check_situations()
    if meanings.of_rates.by_family and LODGER in meanings.role:
        raise InputError("with rates by family position, lodgers are among the others")
    for label, size in settings.immigrant_children.items():
        position = positions.index(label) if label in positions else None
        if position is None or not meanings.open_ended[position]:
            raise InputError(f"immigrant_children names {label}, which is no open position")
        if size < meanings.children[position]:
            raise InputError(f"immigrant_children gives {label} too few children, {size:g}")
    return meanings


def _children(meaning: Meaning) -> tuple[int, bool]:
    if meaning.children is None:
        return int(meaning.role == "lone_parent"), meaning.role in ("partner", "lone_parent")
    if isinstance(meaning.children, str):
        return int(meaning.children.rstrip("+")), True
    return meaning.children, False


def _first_match(matches: Mask, roles: Ints) -> Ints:
    table = np.where(matches.any(axis=-1), matches.argmax(axis=-1), -1).astype(np.int8)
    if LODGER not in roles:
        table[LODGER] = table[OTHER]
    return table
