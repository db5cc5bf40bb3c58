"""The latest marriage, from a person file that has a snapshot's columns for it."""

import pyarrow as pa
import pyarrow.compute as pc

from ...data.persons.jump_off import LONGEST_LIFE
from ..population.people import IMPUTED

IDS = ("spouse_id", "former_spouse_id")
YEARS = ("marriage_year", "divorce_year", "widowhood_year")
MARKS = tuple(f"imputed_{what}" for what in IMPUTED)


def are_whole(values: pa.ChunkedArray) -> bool:
    """Also decimals, which pandas makes of whole numbers with gaps."""
    if pa.types.is_floating(values.type):
        is_whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**53))
        return pc.all(is_whole).as_py() is not False
    return bool(pa.types.is_integer(values.type))


def understood(persons: pa.Table, year: int) -> list[str]:
    """A column of such a name that holds something else is the user's own, and is carried along."""

    def fits(name: str) -> bool:
        values = persons[name]
        if values.null_count == len(values) or name in MARKS:
            return values.null_count == len(values) or pa.types.is_boolean(values.type)
        if not are_whole(values):
            return False
        low, high = (pc.min_max(values)[end].as_py() for end in ("min", "max"))
        return bool(low >= 0 if name in IDS else year - LONGEST_LIFE <= low <= high <= year)

    return [name for name in (*IDS, *YEARS, *MARKS) if name in persons.column_names and fits(name)]


def with_latest_marriage(persons: pa.Table, year: int) -> pa.Table:
    """The columns spouse_id, marriage_start, marriage_end and imputed, as the records have them."""
    names, nothing = understood(persons, year), pa.nulls(len(persons), pa.int64())

    def first_of(*wanted: str) -> pa.Array:
        return pc.coalesce(nothing, *(persons[n].cast(pa.int64()) for n in wanted if n in names))

    marks = (first_of(name).fill_null(0).to_numpy() << bit for bit, name in enumerate(MARKS))
    columns = {
        "spouse_id": first_of(*IDS),
        "marriage_start": first_of("marriage_year"),
        "marriage_end": first_of("divorce_year", "widowhood_year"),
        "imputed": sum(marks),
    }
    return pa.table({name: persons[name] for name in persons.column_names} | columns)
