"""The variables of a person's latest marriage, as far as a run has the columns for them."""

from collections.abc import Collection

from ...data.runs.past_columns import TYPES, YEARS
from .units import Variable

SPOUSES = {"spouse": "the legal spouse", "former_spouse": "the former spouse"}
# By variable: the columns that it is made from, and how
_DERIVED = {
    "marriage_duration": (
        YEARS,
        Variable(
            "coalesce(u.divorce_year, u.widowhood_year, u.year)::INTEGER - u.marriage_year",
            "integer",
            "Years that the latest marriage has lasted, or did last",
        ),
    ),
    "divorce_duration": (
        ("divorce_year",),
        Variable("u.year - u.divorce_year", "integer", "Years since the divorce"),
    ),
    "widowhood_duration": (
        ("widowhood_year",),
        Variable("u.year - u.widowhood_year", "integer", "Years since the spouse's death"),
    ),
} | {
    f"{name}_alive": (
        (f"{name}_id",),
        Variable(
            f"CASE WHEN u.{name}_id IS NOT NULL THEN {name}.person_id IS NOT NULL END",
            "boolean",
            f"Whether {words} is in the population; missing if none is named",
            (name,),
        ),
    )
    for name, words in SPOUSES.items()
}
_IF_MARRIED = "CASE WHEN u.marital_status = 'married' AND p.marital_status = 'married' THEN {} END"


def of_persons(columns: Collection[str]) -> dict[str, Variable]:
    return {name: made for name, (needs, made) in _DERIVED.items() if set(needs) <= set(columns)}


def of_couples(columns: Collection[str]) -> dict[str, Variable]:
    """Cohabitants have none of these years, whatever their earlier marriages."""
    variables = {}
    if "marriage_year" in columns:
        for name, sql, words in (
            ("marriage_year", "u.marriage_year", "The year of their wedding"),
            ("marriage_duration", "u.year - u.marriage_year", "Years since their wedding"),
        ):
            variables[name] = Variable(_IF_MARRIED.format(sql), "integer", words)
    if "imputed_union" in columns:
        variables["imputed_union"] = Variable(
            "u.imputed_union", "boolean", "union_start was imputed"
        )
    return variables


def lacking(name: str, columns: Collection[str]) -> str | None:
    """The column that a variable of this name would need, if the run does not have it."""
    needed = [column for column in TYPES if name.endswith(column)][::-1]
    for ending, (needs, _) in reversed(_DERIVED.items()):
        needed += needs if name.endswith(ending) else ()
    needed += [f"{spouse}_id" for spouse in reversed(SPOUSES) if f"{spouse}_" in name]
    return next((column for column in needed if column not in columns), None)
