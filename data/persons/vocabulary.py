"""The columns of a person file, and the words that their values may be."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..reading.words import folded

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
_THE_X_OF_Y = re.compile(r"(?P<what>.+?) of (?P<whose>.+)")
_YS_X = re.compile(r"(?P<whose>.+)['\N{RIGHT SINGLE QUOTATION MARK}]s (?P<what>.+)")
# To the head, by the relation of somebody else and the relation to that person
_BY_WAY_OF = {
    ("child", "partner"): "child_in_law",
    ("child", "child"): "grandchild",
    ("partner", "child"): "child",
    ("partner", "parent"): "parent_in_law",
    ("partner", "sibling"): "sibling_in_law",
    ("sibling", "partner"): "sibling_in_law",
    ("sibling", "child"): "nephew",
    ("parent", "partner"): "parent",
}
_DENIED = re.compile(r"\b(not|no longer|formerly|previously)\b[^,;/()]*")
_STATUSES = {
    "never_married": r"never|^single|unmarried",
    "widowed": r"widow",
    "divorced": r"divorc|separat",
    "cohabiting": r"cohabit|living together|consensual",
    "married": r"married|registered partner",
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
    label = folded(re.sub(r"\.0+$", "", label))
    if name == "relation":
        return _relation(label)
    if name == "institution":
        return _first_word(name, label)
    if name == "union":
        label = re.sub(r"\bnot (\w+ly )?married", "unmarried", label)
    # What a label denies says nothing, and one that offers two meanings has neither.
    parts = re.split(r"/|\bor\b", _DENIED.sub("", label))
    words = {word for part in parts if (word := _first_word(name, part))}
    return words.pop() if len(words) == 1 else None


def _relation(label: str) -> str | None:
    """A label such as "Son's wife" or "Wife of son" goes by way of another member."""
    if re.fullmatch(r"others?\W*(specify)?\W*", label):
        return "other"
    word = _first_word("relation", label)
    match = _THE_X_OF_Y.fullmatch(label) or _YS_X.fullmatch(label)
    if not match or word == "other":
        return word
    what, whose = _first_word("relation", match["what"]), _relation(match["whose"])
    is_direct = not (_THE_X_OF_Y.match(match["whose"]) or _YS_X.match(match["whose"]))
    if whose in (None, "head") or (is_direct and re.search(_RELATIONS["head"], match["whose"])):
        return what or word
    if what is None:
        return None
    whose, what = ("partner" if one == "cohabitant" else one for one in (whose, what))
    return _BY_WAY_OF.get((whose, what), "relative")


def _first_word(name: str, label: str) -> str | None:
    text = re.sub(r"[\W_]+", " ", label).strip()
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
