"""The names and codes of DHS and MICS rosters, the ACS's microdata and EU-SILC."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..reading.column import code_of
from ..reading.columns import Columns
from .vocabulary import Layout, numbered_words

_SEXES = numbered_words("M", "F")
_CLOSE_KIN = numbered_words(
    *("head", "partner", "child", "child_in_law", "grandchild", "parent", "parent_in_law"),
    "sibling",
)
_NO_ANSWER = dict.fromkeys(("97", "98", "99"), "")
_UNKNOWN_PARENTS = dict.fromkeys(("mother_id", "father_id"), tuple(_NO_ANSWER))

DHS = Layout(
    "dhs",
    columns={
        "household_id": ("HHID", "HV001+HV002"),
        "line": ("HVIDX",),
        "relation": ("HV101",),
        "usual_resident": ("HV102",),
        "sex": ("HV104",),
        "age": ("HV105",),
        "mother_id": ("HV112",),
        "father_id": ("HV114",),
        "marital_status": ("HV115",),
        "weight": ("HV005",),
        "sample": ("HV000",),
    },
    labels={
        "sex": _SEXES | {"8": "", "9": ""},
        "age": {"98": "", "99": ""},
        "relation": _CLOSE_KIN
        | numbered_words("co_wife", "relative", "foster_child", "other", first=9)
        | {"13": "nephew", "14": "nephew"}
        | _NO_ANSWER,
        "usual_resident": {"8": "", "9": ""},
        "marital_status": numbered_words(
            "never_married", "married", "cohabiting", "widowed", "divorced", "divorced", first=0
        )
        | {"8": "", "9": "", "not living together": "divorced"}
        | {"married or living together": "married"},
    },
    missing=_UNKNOWN_PARENTS,
    no_link=("0",),
    codes_vary=True,
    age_groups=(95,),
    millionths="HV005",
)

MICS = Layout(
    "mics",
    columns={
        "household_id": ("HH1+HH2",),
        "line": ("HL1",),
        "relation": ("HL3",),
        "sex": ("HL4",),
        "age": ("HL6",),
        "mother_id": ("MLINE",),
        "father_id": ("FLINE",),
        "weight": ("hhweight",),
    },
    labels={
        "sex": _SEXES | {"7": "", "9": ""},
        "age": _NO_ANSWER,
        "relation": _CLOSE_KIN
        | numbered_words("sibling_in_law", "relative", "nephew", "relative", first=9)
        | {"13": "foster_child", "14": "other", "96": "other"}
        | _NO_ANSWER,
    },
    missing=_UNKNOWN_PARENTS,
    no_link=("0",),
    codes_vary=True,
    age_groups=(95,),
)

ACS = Layout(
    "acs-pums",
    columns={
        "household_id": ("SERIALNO",),
        "line": ("SPORDER",),
        "age": ("AGEP",),
        "relation": ("RELSHIPP", "RELP"),
        "marital_status": ("MAR",),
        "weight": ("WGTP",),
        "individual_weight": ("PWGTP",),
    },
    labels={
        "sex": _SEXES,
        "marital_status": numbered_words(
            "married", "widowed", "divorced", "divorced", "never_married"
        ),
        # RELP until 2018, and then RELSHIPP
        "relation": numbered_words(
            *("head", "partner", "child", "child", "stepchild", "sibling", "parent", "grandchild"),
            *("parent_in_law", "child_in_law", "relative", "other", "other", "cohabitant"),
            *("foster_child", "other", "group_quarters", "group_quarters"),
            first=0,
        )
        | numbered_words(
            *("head", "partner", "cohabitant", "partner", "cohabitant", "child", "child"),
            *("stepchild", "sibling", "parent", "grandchild", "parent_in_law", "child_in_law"),
            *("relative", "other", "foster_child", "other", "group_quarters", "group_quarters"),
            first=20,
        ),
    },
    country="United States",
    quarters_told_by=("RELSHIPP", "RELP", "WGTP"),
    marks_quarters=True,
)

EU_SILC = Layout(
    "eu-silc",
    columns={
        "household_id": ("DB030", "RX030", "RB040"),
        "person_id": ("RB030",),
        "partner_id": ("RB240",),
        "mother_id": ("RB230",),
        "father_id": ("RB220",),
        "sex": ("RB090",),
        "age": ("RX020", "RB081", "RX010", "RB082"),
        "weight": ("RB050", "DB090"),
        "marital_status": ("PB190",),
        "union": ("PB200",),
        "year": ("RB010", "DB010"),
        "sample": ("RB020", "DB020"),
    },
    labels={
        "sex": _SEXES,
        "marital_status": numbered_words(
            "never_married", "married", "divorced", "widowed", "divorced"
        ),
        "union": numbered_words("married", "cohabiting", "none"),
    },
    missing=dict.fromkeys(("marital_status", "union"), ("-1", "-2")),
    no_link=("-1", "-2"),
    age_groups=(80,),
    country="sample",
)
# Eurostat's codes, and those of ISO 3166-1
EUROPE = {
    "AL": 8, "AT": 40, "BE": 56, "BG": 100, "CH": 756, "CY": 196, "CZ": 203, "DE": 276, "DK": 208,
    "EE": 233, "EL": 300, "ES": 724, "FI": 246, "FR": 250, "GR": 300, "HR": 191, "HU": 348,
    "IE": 372, "IS": 352, "IT": 380, "LT": 440, "LU": 442, "LV": 428, "ME": 499, "MK": 807,
    "MT": 470, "NL": 528, "NO": 578, "PL": 616, "PT": 620, "RO": 642, "RS": 688, "SE": 752,
    "SI": 705, "SK": 703, "TR": 792, "UK": 826,
}  # fmt: skip


def mics_round(columns: Columns) -> Layout:
    """The rounds number their questions differently: HL14 is the mother's line, or the father's."""
    names, labels = dict(MICS.columns), dict(MICS.labels)
    if columns.find("HL16", "HL17", "HL18"):  # MICS6
        names |= {"mother_id": ("HL14", "MLINE"), "father_id": ("HL18", "FLINE")}
    elif columns.find("HL5") and not columns.find("HL5Y", "HL14"):  # MICS3
        names |= {"age": ("HL5",), "mother_id": ("HL10", "MLINE"), "father_id": ("HL12", "FLINE")}
        last = numbered_words("nephew", "relative", "foster_child", "other", first=12)
        labels["relation"] = {**labels["relation"], **last}
    elif columns.find("HL12") and columns.find("HL14"):  # MICS4 and MICS5
        names |= {"mother_id": ("MLINE", "HL12"), "father_id": ("FLINE", "HL14")}
    return replace(MICS, columns=names, labels=labels)


def acs_year(columns: Columns) -> Layout:
    """REL has RELP's codes from 2008. Until then it ended at 14, and most meant something else."""
    if columns.find("RELSHIPP", "RELP") or not (own := columns.find("REL")):
        return ACS
    if {"15", "16", "17"}.isdisjoint(map(code_of, columns.column(own).distinct()[1])):
        return replace(ACS, labels={**ACS.labels, "relation": {}})
    return replace(ACS, columns={**ACS.columns, "relation": ("REL",)})


def members_by_row(columns: Columns) -> Columns:
    """DHS's household recode has a row for each household, with HV104_01, HV104_02 and so on."""
    members: dict[str, dict[str, str]] = {}
    shared = []
    for name in columns.table.column_names:
        if not (match := re.fullmatch(r"(.+)[_$.](\d+)", name)):
            shared.append(name)
        elif re.fullmatch(r"hvidx|hv1\d\d", match[1], re.IGNORECASE):
            members.setdefault(match[2], {})[match[1]] = name
    if columns.find("HV104") or not members:
        return columns
    parts, lines, labels = [], [], dict(columns.value_labels)
    for number, own in members.items():
        present = np.zeros(len(columns), dtype=bool)
        values = {stem: columns.column(name).keys() for stem, name in own.items()}
        for stem, column in values.items():
            present |= column.is_valid().to_numpy(zero_copy_only=False)
            labels.setdefault(stem, columns.value_labels.get(own[stem], {}))
        if "hvidx" not in map(str.lower, values):
            values["hvidx"] = pa.repeat(int(number), len(columns))
        texts = {stem: column.cast(pa.large_string()) for stem, column in values.items()}
        parts.append(pa.table({n: columns.table[n] for n in shared} | texts).filter(present))
        lines.append(columns.lines[present])
    order = np.argsort(rows := np.concatenate(lines), kind="stable")
    table = pa.concat_tables(parts, promote_options="default").take(order)
    return replace(columns, table=table, lines=rows[order], value_labels=labels)
