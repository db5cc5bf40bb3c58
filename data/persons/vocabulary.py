"""The columns of a person file, and the words that their values may be."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..reading.words import folded
from .relations import RELATIONS, find_relation

# kinfold's name for each column, and others that are taken for it.
FIELDS: dict[str, tuple[str, ...]] = {
    "household_id": ("household", "hh_id", "hid", "hh"),
    "person_id": ("id", "pid", "person"),
    "line": ("line_number", "line_no"),
    "sex": ("gender",),
    "age": (),
    "weight": ("household_weight", "hh_weight", "person_weight"),
    "individual_weight": (),
    "partner_id": ("spouse_id", "partner_line", "spouse_line"),
    "mother_id": ("mother_line",),
    "father_id": ("father_line",),
    "guardian_id": ("guardian_line",),
    "relation": (
        *("relationship", "relate", "relation_to_head", "relationship_to_head"),
        *("relation_to_household_head", "relationship_to_household_head"),
    ),
    "marital_status": ("marital",),
    "union": (),
    "institution": (),
    "usual_resident": ("de_jure",),
    "year": (),
    "sample": (),
    "position": (),
    "children_born": (),
    "union_start": (),
    "position_start": (),
    "age_at_least": (),
    "young_resident": (),
}

_NO_ANSWER = re.compile(
    r"(relationship |not reported/)?(unknown|missing)(/missing)?|(do ?n.?t|do not) know|dk|refused"
    r"|no (response|answer)|not (stated|reported|known|applicable)|inconsistent|illegible"
    r"|niu( \(.*\))?|not in universe"
)
_DENIED = re.compile(r"\b(not|no longer|formerly|previously|ever)\b[^,;/()]*")
_STATUSES = {
    "never_married": r"never|^single|unmarried",
    "widowed": r"widow",
    "divorced": r"divorc|separat",
    "cohabiting": r"cohabit|living (together|as married|with (a )?partner)|consensual|common law"
    r"|de facto|informal union",
    "married": r"married|(registered|civil) partner|^(mono|poly)gamous$",
}
_UNIONS = {
    "none": r"^(no|single)$",
    "cohabiting": r"cohabit|consensual|unmarried|without a legal",
    "married": r"marri|legal basis",
}
_RESIDENCES = {
    "household": r"^(0|false|no|private.*|(additional )?households?( under .*)?)$",
    "institution": r"^(1|true|yes|institution.*|collective.*|(other )?group quarters.*)$",
}
_ANSWERS = {"no": r"^(0|false|no|visitor)$", "yes": r"^(1|true|yes|usual resident)$"}
_FORMS = {
    "marital_status": _STATUSES,
    "union": _UNIONS,
    "institution": _RESIDENCES,
    "young_resident": _RESIDENCES,
    "usual_resident": _ANSWERS,
}
WORDS = {"relation": RELATIONS} | {name: tuple(forms) for name, forms in _FORMS.items()}


IMPORT_MARKS = ("age_at_least", "young_resident")  # only an imported file has these


def is_no_answer(label: str) -> bool:
    return bool(_NO_ANSWER.fullmatch(folded(label)))


def find_word(name: str, label: str) -> str | None:
    """kinfold's word for a label of the column `name`, such as child for "Son/Daughter"."""
    label = folded(re.sub(r"\.0+$", "", label))
    if name == "relation":
        return find_relation(label)
    if name not in ("marital_status", "union"):
        return _first_word(name, label)
    if name == "union":
        label = re.sub(r"\bnot (\w+ly )?married", "unmarried", label)
    # What a label denies says nothing, and one that offers two meanings has neither.
    parts = re.split(r"/|\bor\b", _DENIED.sub("", label))
    words = {word for part in parts if (word := _first_word(name, part))}
    return words.pop() if len(words) == 1 else None


def _first_word(name: str, label: str) -> str | None:
    text = re.sub(r"[\W_]+", " ", label).strip()
    return next((word for word, form in _FORMS[name].items() if re.search(form, text)), None)


@dataclass(frozen=True)
class Layout:
    """The names and codes of one kind of person file, by kinfold's names for the columns."""

    name: str = ""
    # The first that holds values counts. A+B is a key of two columns.
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # "" for unknown
    missing: Mapping[str, Sequence[str]] = field(default_factory=dict)
    no_link: Sequence[str] = ()
    own_names_only: bool = False  # any other column is a further one, whatever it is called
    codes_vary: bool = False  # from survey to survey, so that the file's own labels come first
    samples: Sequence[str] = ()  # further columns that tell the samples of one file apart
    age_groups: Sequence[int] = ()  # ages that stand for all up to the next, or for all above
    millionths: str = ""  # a column of weights that are written without their decimal mark
    any_union: Sequence[str] = ()  # marital statuses that hold consensual unions too
    always_headed: bool = False  # every private household has a head
    quarters_told_by: Sequence[str] = ()  # without any of these, group quarters pass for homes
    marks_quarters: bool = False  # as the ACS does: by GQ in the id, or a household weight of 0
    country: str = ""  # its name, or the column that holds its ISO code


def numbered_words(*words: str, first: int = 1) -> dict[str, str]:
    return {str(code): word for code, word in enumerate(words, start=first)}


IMPORTED = Layout(own_names_only=True)  # its source's columns come along, and are not read
