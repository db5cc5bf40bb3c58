"""The person files that are read without a mapping."""

from collections.abc import Mapping
from dataclasses import replace

from ...data.errors import InputError, unknown
from ...data.persons.vocabulary import FIELDS, Layout
from ...data.reading.columns import Columns
from ..exports import conventions
from ..exports.conventions import Conventions


def _by_code(codes: Mapping[str, int | bool]) -> dict[str, str]:
    return {str(code): word for word, code in codes.items()}


def _layout(
    name: str,
    exported: Conventions,
    columns: Mapping[str, tuple[str, ...]],
    labels: Mapping[str, Mapping[str, str]],
    missing: Mapping[str, tuple[str, ...]],
) -> Layout:
    """What kinfold exports under this name, and what else such files hold."""
    names = {ours: (theirs,) for ours, theirs in exported.columns.items()} | dict(columns)
    statuses = {str(exported.unknown_status): ""} | _by_code(exported.marital_status)
    own = {"sex": _by_code(exported.sex), "marital_status": statuses}
    merged = {ours: {**own.get(ours, {}), **labels.get(ours, {})} for ours in (*own, *labels)}
    return Layout(name, names, merged, missing, (str(exported.no_link),))


def _numbered(*words: str, first: int = 1) -> dict[str, str]:
    return {str(code): word for code, word in enumerate(words, start=first)}


_IPUMS_INTERNATIONAL = _layout(
    "ipums-international",
    conventions.IPUMS,
    columns={
        "line": ("PERNUM",),
        "person_id": (),
        "weight": ("PERWT", "HHWT"),
        "relation": ("RELATE",),
        "union": ("CONSENS",),
    },
    labels={
        "sex": {"9": ""},
        "marital_status": {"0": ""},
        "union": _by_code(conventions.IPUMS_CONSENS) | {"8": ""},
        "relation": _by_code(conventions.IPUMS_RELATE) | {"5": "other", "9": ""},
        "institution": dict.fromkeys(("0", "20", "22", "29", "99"), "household")
        | _by_code(conventions.IPUMS_GQ),
    },
    missing={"age": ("999",)},
)
# RELATED has two more digits after these.
_USA_RELATE = _numbered(
    *("head", "partner", "child", "child_in_law", "parent", "parent_in_law", "sibling"),
    *("sibling_in_law", "grandchild", "relative", "other", "other", "other"),
)
_IPUMS_USA = replace(
    _IPUMS_INTERNATIONAL,
    name="ipums-usa",
    columns={**_IPUMS_INTERNATIONAL.columns, "relation": ("RELATED", "RELATE")},
    labels={
        "sex": _IPUMS_INTERNATIONAL.labels["sex"],
        "marital_status": _numbered(
            "married", "married", "divorced", "divorced", "widowed", "never_married"
        )
        | {"9": ""},
        "relation": _USA_RELATE
        | {str(code): _USA_RELATE[str(code // 100)] for code in range(100, 1400)}
        | {"1114": "cohabitant"},
        "institution": _numbered(*["household"] * 7, first=0) | {"3": "institution"},
    },
)
_EU_SILC = Layout(
    "eu-silc",
    columns={
        "household_id": ("DB030", "RX030"),
        "person_id": ("RB030",),
        "partner_id": ("RB240",),
        "mother_id": ("RB230",),
        "father_id": ("RB220",),
        "sex": ("RB090",),
        "age": ("RX020", "RB081", "RX010", "RB082"),
        "weight": ("RB050", "DB090"),
        "marital_status": ("PB190",),
        "union": ("PB200",),
        "year": ("RB010",),
        "sample": ("RB020",),
    },
    labels={
        "sex": _numbered("M", "F"),
        "marital_status": _numbered("never_married", "married", "divorced", "widowed", "divorced"),
        "union": _numbered("married", "cohabiting", "none"),
    },
    missing=dict.fromkeys(("marital_status", "union"), ("-1", "-2")),
    no_link=("-1", "-2"),
)
_EUROMOD = _layout(
    "euromod",
    conventions.EUROMOD,
    columns={},
    labels={"marital_status": {"0": "", "-1": "", "3": "divorced"}},
    missing={},
)
_LIAM2 = _layout(
    "liam2",
    conventions.LIAM2,
    columns={"sex": ("male", "gender")},
    labels={"sex": {"0": "F", "1": "M"}, "marital_status": {"0": ""}},
    missing={"household_id": ("-1",)},
)
PRESETS = {
    layout.name: layout for layout in (_IPUMS_USA, _IPUMS_INTERNATIONAL, _EU_SILC, _EUROMOD, _LIAM2)
}
KNOWN_NAMES = [
    *FIELDS,
    *(
        name
        for layout in (Layout(columns=FIELDS), *PRESETS.values())
        for names in layout.columns.values()
        for name in names
    ),
]


def choose_layout(preset: str | None, columns: Columns) -> Layout:
    """The preset of this name, or else the one that the columns leave no doubt about."""
    name = _recognised(columns) if preset is None else preset.strip().casefold()
    if name is None:
        return Layout()
    if name not in PRESETS:
        raise InputError(unknown("preset", name, PRESETS))
    layout = PRESETS[name]
    # kinfold's exports number persons anew, and keep each one's lasting id beside the number.
    own = layout.columns.get("person_id")
    if own and columns.find("person_id") and columns.find(*own):
        return replace(layout, columns={**layout.columns, "line": own, "person_id": ()})
    return layout


def _recognised(columns: Columns) -> str | None:
    def has(*names: str) -> bool:
        return all(columns.find(name) for name in names)

    if has("person_id", "household_id"):
        return None
    if has("SERIAL", "PERNUM"):
        if columns.find("COUNTRY", "CONSENS"):
            return _IPUMS_INTERNATIONAL.name
        if columns.find("STATEFIP", "CBSERIAL"):
            return _IPUMS_USA.name
        raise InputError(
            "IPUMS USA and IPUMS International have the same names for different codes. "
            "Say which this is: --preset ipums-usa or --preset ipums-international.",
            columns.file,
        )
    if has("RB090") and columns.find("DB030", "RX030"):
        return _EU_SILC.name
    if has("idhh", "idperson", "dgn"):
        return _EUROMOD.name
    return _LIAM2.name if has("period", "id", "hh_id", "male") else None
