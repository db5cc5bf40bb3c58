"""The person arrays and the event log as Arrow batches, in the columns of a run folder."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise

import numpy as np
import pyarrow as pa

from ..data.space import FEMALE, SEXES, Ints, StateSpace
from .jump_off.marriage_columns import MARKS, understood
from .life_course.view import USERS
from .numerics.instructions import prefetch
from .numerics.jit import inner, kernel
from .population.census import family_positions
from .population.households import ENTRY
from .population.ids import Ids
from .population.ledger import Entries
from .population.people import (
    DIVORCED,
    GONE_CELL,
    IN_MARRIAGE,
    MARITAL_STATUSES,
    NOBODY,
    UNKNOWN_STATUS,
    UNKNOWN_YEAR,
    WIDOWED,
    People,
)
from .population.register import SOURCE_ROW
from .simulation import Microsimulation

BATCH = 1 << 18
# Parquet is faster to write and to read for a column that is declared so.
NEVER_NULL = {"person_id", "sex", "age", "position", "weight", "children_born", *MARKS}
NEVER_NULL |= {"kind", "origin", "destination", "cause", "family_id", "family_position"}


def person_batches(
    simulation: Microsimulation, part: int = 0, parts: int = 1
) -> Iterator[pa.RecordBatch]:
    """The living, or one of some equal parts of them."""
    first, last = (simulation.register.size * end // parts for end in (part, part + 1))
    count = max(-((first - last) // BATCH), 1)
    for start, end in pairwise(first + (last - first) * done // count for done in range(count + 1)):
        rows = start + np.flatnonzero(simulation.register.cells[start:end] != GONE_CELL)
        users = _users_columns(simulation, rows)
        yield _batch(_own_columns(simulation, rows) | users, NEVER_NULL - users.keys())


def event_batch(simulation: Microsimulation, entries: Sequence[Entries]) -> pa.RecordBatch:
    def joined(name: str) -> Ints:
        return np.concatenate([np.zeros(0, ENTRY[name]), *(part.log[name] for part in entries)])

    space = simulation.bridge.space
    sexes, ages, positions, columns = space.flow_shape
    flow = np.tile(np.arange(positions) * columns, sexes * ages).take(joined("cell"))
    flow += joined("column")
    kind, origin, destination = (
        _labels(codes.take(flow), labels) for codes, labels in _event_labels(space)
    )
    causes = sorted({part.cause for part in entries})
    cause = np.array([causes.index(part.cause) for part in entries], np.int16)
    return _batch(
        {
            "person_id": simulation.person_ids.of(joined("person")),
            "kind": kind,
            "origin": origin,
            "destination": destination,
            "cause": _labels(cause.repeat([len(part.log) for part in entries]), causes),
            "household_id": _ids(simulation.household_ids, joined("household")),
            "partner_id": _ids(simulation.person_ids, joined("partner")),
        },
        NEVER_NULL,
    )


def departed_batch(simulation: Microsimulation) -> pa.RecordBatch:
    departed, ids = simulation.departed, simulation.person_ids
    return pa.record_batch(
        {
            "person_id": ids.of(departed.serial),
            "sex": _labels(departed.sex, SEXES),
            "age": departed.age,
            "mother_id": _ids(ids, departed.mother),
            "father_id": _ids(ids, departed.father),
        }
    )


def _batch(columns: dict[str, pa.Array], never_null: set[str]) -> pa.RecordBatch:
    batch = pa.record_batch(columns)
    fields = (field.with_nullable(field.name not in never_null) for field in batch.schema)
    return pa.RecordBatch.from_arrays(batch.columns, schema=pa.schema(fields))


@cache
def _event_labels(space: StateSpace) -> list[tuple[Ints, list[str]]]:
    """For kind, origin and destination: the codes by flow, and their labels."""
    found = (np.unique(names.astype(str), return_inverse=True) for names in space.event_names)
    return [(codes.ravel().astype(np.int16), labels.tolist()) for labels, codes in found]


def _own_columns(simulation: Microsimulation, rows: Ints) -> dict[str, pa.Array]:
    ids, links = simulation.person_ids, np.empty((8, len(rows)), np.int32)
    years, codes = np.empty((4, len(rows)), np.int16), np.empty((6, len(rows)), np.int8)
    _as_columns(simulation.people, rows, links, years, codes)
    person, household, partner, mother, father, guardian, spouse, family = links
    sex, position, marital_status, children_born, imputed, is_other = codes
    in_family, meanings = family_positions(simulation, rows, position), simulation.meanings
    if meanings.by_family:
        position[is_other != 0] = meanings.other
    spouse_ids, has_ended = ids.of(spouse), years[3] != UNKNOWN_YEAR
    return {
        "person_id": ids.of(person),
        "household_id": _ids(simulation.household_ids, household),
        "sex": _labels(sex, SEXES),
        "age": simulation.register.ages.take(rows),
        "position": _labels(position, simulation.meanings.positions),
        "partner_id": _ids(ids, partner),
        "mother_id": _ids(ids, mother),
        "father_id": _ids(ids, father),
        "guardian_id": _ids(ids, guardian),
        "weight": np.full(len(rows), 1 / simulation.options.scale),
        "marital_status": _labels(_nullable(marital_status, UNKNOWN_STATUS), MARITAL_STATUSES),
        "children_born": children_born,
        "union_start": _masked(years[0], (years[0] != UNKNOWN_YEAR) & (partner != NOBODY)),
        "position_start": _nullable(years[1], UNKNOWN_YEAR),
        "spouse_id": _masked(spouse_ids, (spouse != NOBODY) & (marital_status == IN_MARRIAGE)),
        "former_spouse_id": _masked(spouse_ids, (spouse != NOBODY) & (marital_status >= DIVORCED)),
        "marriage_year": _nullable(years[2], UNKNOWN_YEAR),
        "divorce_year": _masked(years[3], has_ended & (marital_status == DIVORCED)),
        "widowhood_year": _masked(years[3], has_ended & (marital_status == WIDOWED)),
        **{name: _flags(imputed & 1 << bit) for bit, name in enumerate(MARKS)},
        "family_id": ids.of(family),
        "family_position": _labels(in_family, meanings.positions),
    }


@kernel
def _as_columns(people: People, rows: Ints, links: Ints, years: Ints, codes: Ints) -> None:
    """One pass over the records, where NumPy would make one for each column."""
    for index in range(len(rows)):
        later, person = people[rows[min(index + 24, len(rows) - 1)]], people[rows[index]]
        prefetch(people, rows[index] + 64)
        prefetch(people, later.partner)
        prefetch(people, later.guardian)
        links[0, index], links[1, index] = person.serial, person.household
        links[2, index] = _serial(people, person.partner)
        links[3, index], links[4, index] = person.mother, person.father
        links[5, index] = _serial(people, person.guardian)
        years[0, index], years[1, index] = person.union_start, person.position_start
        codes[0, index], codes[1, index] = person.sex, person.position
        codes[2, index], codes[3, index] = person.marital_status, person.children_born
        links[6, index], codes[4, index] = person.spouse, person.imputed
        adult = people[rows[index] if person.guardian < 0 else person.guardian]
        is_second = (adult.partner >= 0) & (adult.couple_sex != FEMALE)
        links[7, index] = people[adult.partner].serial if is_second else adult.serial
        codes[5, index] = person.is_other
        years[2, index], years[3, index] = person.marriage_start, person.marriage_end


@inner
def _serial(people: People, row: int) -> int:
    return people[max(row, 0)].serial | (row >> 31)  # NOBODY stays so, without a branch


def _users_columns(simulation: Microsimulation, rows: Ints) -> dict[str, pa.Array]:
    """Those carried from a person file, which are null for later arrivals; and a life course's."""
    register, columns = simulation.register, {}
    if simulation.carried.num_columns:
        own = understood(simulation.carried, simulation.first_year)
        carried = simulation.carried.drop_columns(own)
        carried = carried.take(_nullable(register.column(SOURCE_ROW)[rows] - 1, NOBODY))
        columns = {name: carried[name].combine_chunks() for name in carried.column_names}
    for name, column in simulation.life_course.columns.items():
        values = register.column(USERS + name)[rows]
        columns[name] = values if column.labels is None else _labels(values, column.labels)
    return columns


def _ids(ids: Ids, numbers: Ints) -> pa.Array:
    return _masked(ids.of(numbers), numbers != NOBODY)


def _nullable(values: Ints, missing: int) -> pa.Array:
    return _masked(values, values != missing)


def _masked(values: Ints, valid: np.ndarray) -> pa.Array:
    """Several times faster than pyarrow's own mask argument."""
    buffers = [pa.py_buffer(np.packbits(valid, bitorder="little")), pa.py_buffer(values)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _flags(values: Ints) -> pa.Array:
    bits = pa.py_buffer(np.packbits(values, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(values), [None, bits])


def _labels(codes: Ints | pa.Array, labels: Sequence[str]) -> pa.Array:
    return pa.DictionaryArray.from_arrays(codes, pa.array(labels, pa.string()), safe=False)
