"""The columns of a person file, and the words that their values may be."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..words import folded

# kinfold's name for each column, and others that are taken for it.
FIELDS: dict[str, tuple[str, ...]] = {
    "household_id": ("household", "hh_id", "hid", "hh"),
    "person_id": ("id", "pid", "person"),
    "line": ("line_number", "line_no"),
    "sex": ("gender",),
    "age": (),
    "weight": ("person_weight", "household_weight"),
    "partner_id": ("spouse_id", "partner_line", "spouse_line"),
    "mother_id": ("mother_line",),
    "father_id": ("father_line",),
    "guardian_id": ("guardian_line",),
    "relation": ("relationship", "relation_to_head", "relationship_to_head"),
    "marital_status": ("marital",),
    "union": (),
    "institution": (),
    "year": (),
    "sample": (),
    "position": (),
    "children_born": (),
    "union_start": (),
    "position_start": (),
}

_CHILD, _PARENT, _SIBLING = "son|daughter|child", "father|mother|parent", "brother|sister|sibling"
# The first that fits counts.
_RELATIONS = {
    "other": r"non ?relat|not related|unrelated|servant|domestic|lodger|boarder|friend|employee",
    "relative": r"grand ?(father|mother|parent)|great|uncle|aunt|cousin|relative",
    "child_in_law": rf"({_CHILD}).* in law",
    "parent_in_law": rf"({_PARENT}).* in law",
    "sibling_in_law": rf"({_SIBLING}).* in law",
    "grandchild": rf"grand ?({_CHILD})",
    "nephew": r"nephew|niece",
    "child": rf"\b(step|foster)?({_CHILD})",
    "parent": rf"\b(step)?({_PARENT})",
    "sibling": _SIBLING,
    "cohabitant": r"cohabit|unmarried partner",
    "partner": r"spouse|wife|husband|partner",
    "head": r"head|householder|reference|self",
}
RELATIONS = tuple(_RELATIONS)
_STATUSES = {
    "never_married": r"never|^single|unmarried",
    "widowed": r"widow",
    "divorced": r"divorc|separat",
    "cohabiting": r"cohabit|living together|consensual",
    "married": r"(?<!not )married|registered partner",
}
_UNIONS = {
    "none": r"^(no|single)$",
    "cohabiting": r"cohabit|consensual|unmarried|without a legal",
    "married": r"marri|legal basis",
}
_RESIDENCES = {
    "household": r"^(0|false|no|private.*|households?)$",
    "institution": r"^(1|true|yes|institution.*)$",
}
WORDS = {
    "relation": _RELATIONS,
    "marital_status": _STATUSES,
    "union": _UNIONS,
    "institution": _RESIDENCES,
}


def find_word(name: str, label: str) -> str | None:
    """kinfold's word for a label of the column `name`, such as child for "Son/Daughter"."""
    text = folded(re.sub(r"[\W_]+", " ", re.sub(r"\.0+$", "", label)))
    if name == "relation" and re.fullmatch(r"others?( specify)?", text):
        return "other"
    return next((word for word, form in WORDS[name].items() if re.search(form, text)), None)


@dataclass(frozen=True)
class Layout:
    """The names and codes of one kind of person file, by kinfold's names for the columns."""

    name: str = ""
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the first present counts
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # "" for unknown
    missing: Mapping[str, Sequence[str]] = field(default_factory=dict)
    no_link: Sequence[str] = ()
    own_names_only: bool = False  # any other column is a further one, whatever it is called


IMPORTED = Layout(own_names_only=True)  # its source's columns come along, and are not read
