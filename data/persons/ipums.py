"""The names and codes of IPUMS USA, International and CPS, as their codebooks give them.

A general variable and its detailed version have no code in common, so one list serves both.
"""

from collections.abc import Iterable

from .vocabulary import Layout, numbered_words


def _coded(**codes: Iterable[int]) -> dict[str, str]:
    """A later word overrides an earlier one."""
    words = {str(code): word for word, some in codes.items() for code in some}
    return {code: "" if word == "unknown" else word for code, word in words.items()}


_COLUMNS = {
    "household_id": ("SERIAL",),
    "line": ("PERNUM",),
    "partner_id": ("SPLOC",),
    "mother_id": ("MOMLOC",),
    "father_id": ("POPLOC",),
    "weight": ("HHWT",),
    "individual_weight": ("PERWT",),
    "relation": ("RELATED", "RELATE"),
    "marital_status": ("MARST",),
    "institution": ("GQ",),
}
_SEXES = {"1": "M", "2": "F", "9": ""}

INTERNATIONAL = Layout(
    "ipums-international",
    columns=_COLUMNS | {"marital_status": ("MARSTD", "MARST"), "union": ("CONSENS",)},
    labels={
        "sex": _SEXES,
        "marital_status": _coded(
            never_married=(1, 100, 110, 111),
            married=(2, 200, *range(210, 220), 360),
            cohabiting=(220,),
            divorced=(3, *range(300, 360)),
            widowed=(4, 400, 411, 412, 413),
            unknown=(0, 9, 410, 420, 999),
        )
        | {"married or consensual union": "married"},
        "union": _coded(cohabiting=(1,), married=(2,), none=(9,), unknown=(8,)),
        "relation": _coded(
            head=(1, 1000),
            partner=(2, *range(2000, 3000)),
            cohabitant=(2200,),
            child=(3, *range(3000, 4000)),
            stepchild=(3300, 3600),
            relative=(4, *range(4000, 5000)),
            grandchild=(4100, 4110),
            parent=(4210,),
            stepparent=(4211,),
            parent_in_law=(4220,),
            child_in_law=range(4300, 4400),
            sibling=(4410,),
            sibling_in_law=(4430, 4431, 4432),
            nephew=(4810,),
            other=(5, 6, *range(5000, 6001)),
            former_partner=(5130,),
            foster_child=(5330, 5340, 5350),
            group_quarters=(5600, 5610, 5620),
            unknown=(9, 9999),
        ),
        # Code 29 is one member of a large unit that IPUMS has split up.
        "institution": _coded(household=(0, 10, 99), institution=(20, 21, 22, 29))
        | {"1-person unit created by splitting large household": "institution"}
        | {"unknown/group quarters not identified": "household"},
    },
    missing={"age": ("999",)},
    no_link=("0",),
    samples=("COUNTRY",),
    any_union=("2", "200", "married/in union", "married or consensual union"),
    quarters_told_by=("GQ", "RELATED"),
    country="COUNTRY",
)

_US_GENERAL = numbered_words(
    *("head", "partner", "child", "child_in_law", "parent", "parent_in_law", "sibling"),
    *("sibling_in_law", "grandchild", "relative", "other", "other", "group_quarters"),
)
# The detailed codes have two more digits.
_US_DETAILED = {str(code): _US_GENERAL[str(code // 100)] for code in range(100, 1400)} | _coded(
    stepchild=(303,),
    stepparent=(502,),
    relative=(602, 702, 904),
    nephew=(1031, 1032, 1033),
    cohabitant=(1114, 1116, 1117),
    foster_child=(1206, 1242),
    group_quarters=range(1270, 1297),
    unknown=(9900, 9996, 9997, 9998, 9999),
)
_US_STATUSES = _coded(
    married=(1, 2), divorced=(3, 4), widowed=(5,), never_married=(6,), unknown=(7, 9)
)

USA = Layout(
    "ipums-usa",
    columns=_COLUMNS,
    labels={
        "sex": _SEXES,
        "marital_status": _US_STATUSES,
        "relation": _US_GENERAL | _US_DETAILED | _coded(co_wife=(202,)),
        "institution": _coded(household=(0, 1, 2, 5, 6), institution=(3, 4))
        | {"fragment": "household"},
    },
    missing={"age": ("999",)},
    no_link=("0",),
    samples=("DATANUM",),
    always_headed=True,
    quarters_told_by=("GQ", "RELATED", "RELATE"),
    country="United States",
)

CPS = Layout(
    "ipums-cps",
    columns=_COLUMNS
    | {
        "weight": ("ASECWTH", "HWTSUPP", "HWTFINL"),
        "individual_weight": ("ASECWT", "WTSUPP", "WTFINL"),
    },
    labels={
        "sex": _SEXES,
        "marital_status": _US_STATUSES,
        "relation": _US_DETAILED,
        "institution": _coded(household=(0, 1), institution=(2,)),
    },
    no_link=("0",),
    # March has two samples, and the supplement of 2014 two files that each stand for everyone.
    samples=("MONTH", "ASECFLAG", "HFLAG"),
    age_groups=(80, 85),
    country="United States",
)
