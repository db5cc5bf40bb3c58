"""A roster as a table, in the columns of a run's snapshot."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..households.columns import FAMILY_COLUMNS, KIN_GROUP
from ..reading.words import column_key, free_name
from ..space import FEMALE, MALE, SEXES, Ints
from ..states.definitions import Definitions
from ..states.frames import exact_frame
from ..states.meanings import GROWN_AGE, UNIONS, Meanings
from .families import derive_positions
from .fields import PersonFile
from .mending.repairs import unfit_residents
from .roster import NO_ID, NOBODY, STATUSES, UNKNOWN, Roster
from .vocabulary import IMPORT_MARKS

# In a Parquet file's metadata
CHILD_LIMIT_KEY, INSTITUTION_AGE_KEY = b"kinfold.child_limit", b"kinfold.institution_age"
# Who everyone is, and with whom: all that the rules of a snapshot speak of
CORE_COLUMNS = (
    "person_id",
    "household_id",
    "sex",
    "age",
    "position",
    "partner_id",
    "mother_id",
    "father_id",
    "guardian_id",
)
OWN_COLUMNS = (
    *CORE_COLUMNS,
    "weight",
    "marital_status",
    "children_born",
    "union_start",
    "position_start",
    "union",
)
_UNEDITED = 0.75  # of a snapshot's persons, at least, keep their family through edits and repairs
PARTITIONS = ("replicate", "year")  # a run's folders give these
MOST_CHILDREN = 76  # codes for no answer begin at 77
_CARRIED = ("line", "relation", "sample")  # read, but not held by a snapshot's columns


def person_table(roster: Roster, file: PersonFile, meanings: Meanings) -> pa.Table:
    """Sorted by person_id. The file's further columns come last."""

    def ids(link: Ints) -> pa.Array:
        return pa.array(roster.person_id[link], mask=link == NOBODY)

    mother, father = (pa.array(parent, mask=parent == NO_ID) for parent in roster.parent_ids())
    columns = {
        "person_id": roster.person_id,
        "household_id": pa.array(roster.household_id, mask=roster.resident),
        "sex": _labels(roster.sex, SEXES),
        "age": roster.age,
        "position": _labels(derive_positions(roster, meanings), meanings.positions),
        "partner_id": ids(roster.partner),
        "mother_id": mother,
        "father_id": father,
        "guardian_id": ids(roster.guardian),
        "weight": roster.weight,
        "marital_status": _labels(roster.status, STATUSES),
        "children_born": _children_born(roster, file),
        "union_start": _whole(roster, file, "union_start", np.int16),
        "position_start": _whole(roster, file, "position_start", np.int16),
        "union": _labels(roster.union - 1, UNIONS[1:]),
    }
    if roster.age_at_least.any():
        columns["age_at_least"] = pa.array(roster.age_at_least, mask=roster.age_at_least == 0)
    if (young := unfit_residents(roster, meanings)[0]).any():
        columns["young_resident"] = young

    def is_taken(name: str) -> bool:
        return column_key(name) in map(column_key, (*columns, *PARTITIONS, *IMPORT_MARKS))

    further = {name: values.take(roster.row) for name, values in _further_columns(file).items()}
    for name in _stale_families(further, roster, file):
        del further[name]
    for name, values in further.items():
        columns[free_name(name, is_taken)] = values
    # An export's relations were made from its links, and say no more than those.
    if "relation" in file and not file.is_from_kinfold and not is_taken(KIN_GROUP):
        columns[KIN_GROUP] = _kin_groups(roster, file)
    ages = meanings.settings.child_limit, meanings.settings.institution_age
    metadata = {CHILD_LIMIT_KEY: str(ages[0]), INSTITUTION_AGE_KEY: str(ages[1])}
    table = pa.table(columns, metadata=metadata)
    is_sorted = (roster.person_id[1:] > roster.person_id[:-1]).all()
    return table if is_sorted else table.take(np.argsort(roster.person_id))


def imported_with(file: PersonFile, otherwise: Definitions) -> Definitions:
    """The definitions that a file remembers from its import."""
    metadata = file.columns.table.schema.metadata or {}
    return Definitions(
        int(metadata.get(CHILD_LIMIT_KEY, otherwise.child_limit)),
        int(metadata.get(INSTITUTION_AGE_KEY, otherwise.institution_age)),
    )


def guardians_named_until(file: PersonFile, roster: Roster, limit: int) -> int:
    """The child limit of one of our files. A snapshot only shows whether it has grown children."""
    has_grown = (roster.age[roster.guardian != NOBODY] >= GROWN_AGE).any()
    seeming = Definitions(child_limit=limit if has_grown else min(limit, GROWN_AGE))
    return imported_with(file, seeming).child_limit


def had_young_residents(file: PersonFile, youngest: int) -> bool:
    """Whether the file was made under definitions that let residents be younger than this."""
    is_snapshot = file.is_from_kinfold and FAMILY_COLUMNS[0] in file.columns.table.column_names
    seeming = Definitions(institution_age=0 if is_snapshot else youngest)
    return imported_with(file, seeming).institution_age < youngest


def changed_definitions(file: PersonFile, definitions: Definitions) -> list[str]:
    """A note, if the file was imported with others."""
    earlier = imported_with(file, definitions)
    if earlier == definitions:
        return []
    return [
        f"The file was imported with {earlier.as_options()}. Its positions are derived anew, with "
        f"{definitions.as_options()}."
    ]


def as_frame(persons: pa.Table) -> pd.DataFrame:
    frame = exact_frame(persons, lambda _, column: pa.types.is_integer(column.type))
    return frame.astype({"person_id": "int64", "age": "int16"})


def _labels(codes: Ints, labels: Sequence[str]) -> pa.Array:
    return pa.array(labels, pa.string()).take(pa.array(codes, mask=codes == UNKNOWN))


def _whole(
    roster: Roster, file: PersonFile, ours: str, kind: type[np.signedinteger], highest: int = 2500
) -> pa.Array:
    values = file[ours].numbers() if ours in file else np.full(len(file.columns), np.nan)
    if (wrong := (values < 0) | (values > highest) | (values % 1 > 0)).any():
        cause = f"the {ours} value {values[wrong][0]:g} is impossible"
        raise file.columns.error(f"{cause}. If it means unknown, declare it missing.", wrong)
    values = values[roster.row]
    return pa.array(np.nan_to_num(values).astype(kind), mask=np.isnan(values))


def _children_born(roster: Roster, file: PersonFile) -> pa.Array:
    """As the file gives them, or else the children who are in it."""
    parents = np.concatenate([roster.mother, roster.father])
    linked = np.bincount(parents[parents != NOBODY], minlength=len(roster))
    counted = pa.array(np.minimum(linked, MOST_CHILDREN).astype(np.int8))
    return _whole(roster, file, "children_born", np.int8, MOST_CHILDREN).fill_null(counted)


def _kin_groups(roster: Roster, file: PersonFile) -> pa.Array:
    """For the head and the head's relatives, the id of the household that the file puts them in."""
    household_id = file.ids("household_id")[roster.row]
    unrelated = ~roster.of_heads_kin()
    return pa.array(household_id, mask=unrelated | roster.resident | (household_id == NO_ID))


def _stale_families(further: dict[str, pa.Array], roster: Roster, file: PersonFile) -> list[str]:
    """A snapshot's family columns, which a run derives anew. A user's are told by their content."""
    if not (file.is_from_kinfold and "position" in file and further.keys() >= set(FAMILY_COLUMNS)):
        return []
    adult = np.where(roster.guardian == NOBODY, np.arange(len(roster)), roster.guardian)
    partner = np.where(roster.partner[adult] == NOBODY, adult, roster.partner[adult])
    own, other = roster.person_id[adult], roster.person_id[partner]
    same_sex = roster.sex[adult] == roster.sex[partner]
    head = np.where(np.where(same_sex, own < other, roster.sex[adult] == FEMALE), own, other)
    family_id, family_position = (further[name].to_pandas() for name in FAMILY_COLUMNS)
    position = file.columns.column(file.names["position"]).natural().take(roster.row).to_pandas()
    # Where the household is the family, the two positions are the same.
    alone = roster.in_household(roster.person_id == head) == 1
    same_head, same_position = (
        family_id == head,
        family_position.astype(str) == position.astype(str),
    )
    agreements = (same_head, same_position[alone] if alone.any() else same_head)
    return [
        name
        for name, agrees in zip(FAMILY_COLUMNS, agreements, strict=True)
        if agrees.sum() >= _UNEDITED * len(agrees)
    ]


def _further_columns(file: PersonFile) -> dict[str, pa.Array]:
    carried = [*_CARRIED] if "guardian_id" in file else [*_CARRIED, "position"]
    carried += ["individual_weight"] * ("weight" in file)
    used = {name for ours, name in file.names.items() if ours not in carried}
    names = [name for name in file.columns.table.column_names if name not in used]
    further = {name: file.columns.column(name).natural() for name in names}
    # Ids of text had to be replaced by numbers.
    for ours in ("person_id", "household_id"):
        if ours in file.renumbered:
            further[f"source_{ours.removesuffix('_id')}"] = file[ours].keys()
    return {
        name: values.cast(pa.string())
        if values.type == pa.large_string() and values.nbytes < 2**31
        else values
        for name, values in further.items()
    }


def numbers(persons: pa.Table, name: str, missing: int = NO_ID) -> Ints:
    if name not in persons.column_names:
        return np.full(len(persons), missing)
    return pc.fill_null(persons[name].cast(pa.int64()), missing).to_numpy()


def linked_rows(persons: pa.Table, name: str) -> Ints:
    """The row of the file that each link names, or -1."""
    rows = pc.index_in(persons[name].cast(pa.int64()), persons["person_id"].combine_chunks())
    return pc.fill_null(rows, -1).to_numpy()


def sexes(persons: pa.Table) -> Ints:
    return np.where(pc.equal(persons["sex"].cast(pa.string()), "F").to_numpy(), FEMALE, MALE)
