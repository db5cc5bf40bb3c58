"""The person arrays and the event log as Arrow batches, in the columns of a run folder."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from ..data.space import SEXES, Ints, StateSpace
from .log import Entries
from .people import MARITAL_STATUSES, NOBODY, UNKNOWN_STATUS, UNKNOWN_YEAR, Departed, People

BATCH = 1 << 19


def person_batches(people: People, space: StateSpace, weight: float) -> Iterator[pa.RecordBatch]:
    for first in range(0, max(len(people.age), 1), BATCH):
        part = People(*(column[first : first + BATCH] for column in people))
        yield pa.record_batch(
            {
                "person_id": part.person_id,
                "household_id": _nullable(part.household_id, NOBODY),
                "sex": _labels(part.sex, SEXES),
                "age": part.age,
                "position": _labels(part.position, space.positions),
                "partner_id": pa.array(people.person_id[part.partner], mask=part.partner == NOBODY),
                "mother_id": _nullable(part.mother_id, NOBODY),
                "father_id": _nullable(part.father_id, NOBODY),
                "guardian_id": pa.array(
                    people.person_id[part.guardian], mask=part.guardian == NOBODY
                ),
                "weight": np.full(len(part.age), weight),
                "marital_status": _labels(
                    _nullable(part.marital_status, UNKNOWN_STATUS), MARITAL_STATUSES
                ),
                "children_born": part.children_born,
                "union_start": pa.array(
                    part.union_start,
                    mask=(part.union_start == UNKNOWN_YEAR) | (part.partner == NOBODY),
                ),
                "position_start": _nullable(part.position_start, UNKNOWN_YEAR),
            }
        )


def event_batch(entries: Sequence[Entries], space: StateSpace) -> pa.RecordBatch:
    def joined(name: str, kind: type) -> Ints:
        return np.concatenate([np.zeros(0, kind), *(getattr(part, name) for part in entries)])

    def named(names: np.ndarray, codes: Ints) -> pa.Array:
        labels, index = np.unique(names.astype(str), return_inverse=True)
        return _labels(index.ravel().astype(np.int16)[codes], labels.tolist())

    flow = joined("flow", np.int16)
    kind, origin, destination = (named(names, flow) for names in space.event_names)
    sizes = np.array([len(part.flow) for part in entries], dtype=int)
    return pa.record_batch(
        {
            "person_id": joined("person_id", np.int64),
            "kind": kind,
            "origin": origin,
            "destination": destination,
            "cause": named(
                np.array([part.cause for part in entries]), np.repeat(np.arange(len(sizes)), sizes)
            ),
            "household_id": _nullable(joined("household_id", np.int64), NOBODY),
            "partner_id": _nullable(joined("partner_id", np.int64), NOBODY),
        }
    )


def departed_batch(departed: Departed) -> pa.RecordBatch:
    parents = {
        name: _nullable(getattr(departed, name), NOBODY) for name in ("mother_id", "father_id")
    }
    return pa.record_batch(departed._asdict() | {"sex": _labels(departed.sex, SEXES)} | parents)


def _nullable(values: Ints, missing: int) -> pa.Array:
    return pa.array(values, mask=values == missing)


def _labels(codes: Ints | pa.Array, labels: Sequence[str]) -> pa.Array:
    return pa.DictionaryArray.from_arrays(codes, pa.array(labels, pa.string()), safe=False)
