"""The names and codes of other programs' person files. Whatever reads or writes them looks here."""

from typing import NamedTuple


class Conventions(NamedTuple):
    """`columns` is by kinfold's name. Each of the `links` holds another person's number."""

    columns: dict[str, str]
    no_link: int
    sex: dict[str, int | bool]
    marital_status: dict[str, int]
    unknown_status: int


LINKS = ("partner_id", "mother_id", "father_id", "guardian_id")

# kinfold's additions to every layout. They are not named as in a snapshot, because a missing year
# has a code here, and `kinfold import` would take such a column for the snapshot's own.
PAST = {
    "marriage_year": "year_married",
    "divorce_year": "year_divorced",
    "widowhood_year": "year_widowed",
    "imputed_marriage": "marriage_imputed",
    "imputed_parents": "parents_imputed",
}
# Links that reach anyone in the file: a spouse may be in an institution.
EUROMOD_SPOUSES = {"spouse_id": "idspouse", "former_spouse_id": "idexspouse"}
LIAM2_SPOUSES = {"spouse_id": "legal_spouse_id", "former_spouse_id": "ex_spouse_id"}
IPUMS_SPOUSES = {"spouse_id": "SPOUSE", "former_spouse_id": "EXSPOUSE"}  # with _SERIAL and _PERNUM

EUROMOD = Conventions(
    columns={
        "household_id": "idhh",
        "person_id": "idperson",
        "partner_id": "idpartner",
        "mother_id": "idmother",
        "father_id": "idfather",
        "guardian_id": "idguardian",  # kinfold's addition
        "age": "dag",
        "sex": "dgn",
        "marital_status": "dms",
        "weight": "dwt",
        "institution": "institution",  # kinfold's addition: 1 for a resident, else 0
    },
    no_link=0,
    sex={"F": 0, "M": 1},
    marital_status={"never_married": 1, "married": 2, "divorced": 4, "widowed": 5},
    unknown_status=1,  # there may be no blanks
)
EUROMOD_LARGEST_HOUSEHOLD = 50

LIAM2 = Conventions(
    columns={
        "year": "period",
        "person_id": "id",
        "household_id": "hh_id",  # no link for a resident of an institution
        "partner_id": "partner_id",
        "mother_id": "mother_id",
        "father_id": "father_id",
        "guardian_id": "guardian_id",
        "age": "age",
        "sex": "male",
        "marital_status": "civilstate",
        "weight": "weight",
    },
    no_link=-1,
    sex={"F": False, "M": True},
    marital_status={"never_married": 1, "married": 2, "divorced": 3, "widowed": 4},
    unknown_status=-1,
)

# IPUMS International. Links hold a PERNUM of the same SERIAL.
IPUMS = Conventions(
    columns={
        "year": "YEAR",
        "household_id": "SERIAL",
        "person_id": "PERNUM",
        "partner_id": "SPLOC",
        "mother_id": "MOMLOC",
        "father_id": "POPLOC",
        "guardian_id": "GUARDLOC",  # kinfold's addition
        "age": "AGE",
        "sex": "SEX",
        "marital_status": "MARST",
        "weight": "PERWT",
        "institution": "GQ",
    },
    no_link=0,
    sex={"F": 2, "M": 1},
    # MARST is 2 for everyone with a partner, and CONSENS then tells the two kinds of union apart.
    marital_status={"never_married": 1, "married": 2, "divorced": 3, "widowed": 4},
    unknown_status=9,
)
IPUMS_GQ = {"household": 10, "institution": 21}
IPUMS_CONSENS = {"cohabiting": 1, "married": 2, "none": 9}
IPUMS_RELATE = {"head": 1, "partner": 2, "child": 3, "relative": 4, "other": 6}
