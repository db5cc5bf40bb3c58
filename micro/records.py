"""The person arrays and the event log as Arrow batches, in the columns of a run folder."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from ..data.space import SEXES, Ints
from .life_course.view import USERS
from .population.ids import Ids
from .population.ledger import Entries
from .population.people import GONE_CELL, MARITAL_STATUSES, NOBODY, UNKNOWN_STATUS, UNKNOWN_YEAR
from .simulation import Microsimulation

BATCH = 1 << 18


def person_batches(simulation: Microsimulation) -> Iterator[pa.RecordBatch]:
    for first in range(0, max(simulation.register.size, 1), BATCH):
        rows = first + np.flatnonzero(simulation.people.cell[first : first + BATCH] != GONE_CELL)
        yield pa.record_batch(_own_columns(simulation, rows) | _users_columns(simulation, rows))


def event_batch(simulation: Microsimulation, entries: Sequence[Entries]) -> pa.RecordBatch:
    def joined(name: str) -> Ints:
        return np.concatenate([np.zeros(0, np.int32), *(getattr(part, name) for part in entries)])

    def named(names: np.ndarray, codes: Ints) -> pa.Array:
        labels, index = np.unique(names.astype(str), return_inverse=True)
        return _labels(index.ravel().astype(np.int16).take(codes), labels.tolist())

    flow, sizes = joined("flow"), np.array([len(part.flow) for part in entries], dtype=int)
    kind, origin, destination = (
        named(names, flow) for names in simulation.bridge.space.event_names
    )
    return pa.record_batch(
        {
            "person_id": simulation.person_ids.of(joined("person")),
            "kind": kind,
            "origin": origin,
            "destination": destination,
            "cause": named(
                np.array([part.cause for part in entries]), np.repeat(np.arange(len(sizes)), sizes)
            ),
            "household_id": _ids(simulation.household_ids, joined("household")),
            "partner_id": _ids(simulation.person_ids, joined("partner")),
        }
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


def _own_columns(simulation: Microsimulation, rows: Ints) -> dict[str, pa.Array]:
    people, ids = simulation.people, simulation.person_ids
    partner, guardian, union_start = (
        people.partner[rows],
        people.guardian[rows],
        people.union_start[rows],
    )
    return {
        "person_id": ids.of(people.serial[rows]),
        "household_id": _ids(simulation.household_ids, people.household[rows]),
        "sex": _labels(people.sex[rows], SEXES),
        "age": people.age[rows],
        "position": _labels(people.position[rows], simulation.meanings.positions),
        "partner_id": _masked(ids.of(people.serial[partner]), partner != NOBODY),
        "mother_id": _ids(ids, people.mother[rows]),
        "father_id": _ids(ids, people.father[rows]),
        "guardian_id": _masked(ids.of(people.serial[guardian]), guardian != NOBODY),
        "weight": np.full(len(rows), 1 / simulation.options.scale),
        "marital_status": _labels(
            _nullable(people.marital_status[rows], UNKNOWN_STATUS), MARITAL_STATUSES
        ),
        "children_born": people.children_born[rows],
        "union_start": _masked(union_start, (union_start != UNKNOWN_YEAR) & (partner != NOBODY)),
        "position_start": _nullable(people.position_start[rows], UNKNOWN_YEAR),
    }


def _users_columns(simulation: Microsimulation, rows: Ints) -> dict[str, pa.Array]:
    """Those carried from a person file, which are null for later arrivals; and a life course's."""
    register, columns = simulation.register, {}
    if simulation.carried.num_columns:
        carried = simulation.carried.take(_nullable(register.people.source_row[rows], NOBODY))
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


def _labels(codes: Ints | pa.Array, labels: Sequence[str]) -> pa.Array:
    return pa.DictionaryArray.from_arrays(codes, pa.array(labels, pa.string()), safe=False)
