"""A Parquet file of row groups, with its footer."""

import struct
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .columns import KINDS, WITH_STATISTICS, schema_element, write_column
from .thrift import Struct, serialized

MAGIC = b"PAR1"
MOST_ROWS = 1 << 20  # in a row group


def as_parquet(batches: Iterable[pa.RecordBatch]) -> tuple[pa.Buffer, int]:
    """The file, and its number of rows. There is at least one batch, and each starts a row group.

    It is made in memory, where its checksum can be taken.
    """
    batches, file = iter(batches), pa.BufferOutputStream()
    first = next(batches)
    # A user's columns may be of any type.
    write = _write if all(map(_is_simple, first.columns)) else _write_by_pyarrow
    schema, batches = first.schema, chain(iter([first]), batches)
    del first  # so that the next batches can have its memory, for fresh memory is slow to touch
    rows = write(file, schema, batches)
    return file.getvalue(), rows


def _is_simple(column: pa.Array) -> bool:
    is_labels = pa.types.is_dictionary(column.type)
    return column.type in KINDS and not (is_labels and column.dictionary.null_count)


def _write(file: pa.NativeFile, schema: pa.Schema, batches: Iterator[pa.RecordBatch]) -> int:
    file.write(MAGIC)
    groups = [
        _write_row_group(file, batch.slice(first, MOST_ROWS))
        for batch in batches
        for first in range(0, max(len(batch), 1), MOST_ROWS)
    ]
    rows = sum(group[3] for group in groups)
    footer = serialized(
        {
            1: 2,  # the format's version
            2: [{4: b"schema", 5: len(schema)}, *map(schema_element, schema)],
            3: rows,
            4: groups,
            6: b"kinfold",
            7: [{1: {}}] * len(schema),  # statistics are in the usual order of each type
        }
    )
    file.write(footer + struct.pack("<I", len(footer)) + MAGIC)
    return int(rows)


def _write_row_group(file: pa.NativeFile, batch: pa.RecordBatch) -> Struct:
    columns = [write_column(file, *own) for own in zip(batch.schema, batch.columns, strict=True)]
    return {
        1: [{2: np.int64(0), 3: metadata} for metadata in columns],
        2: sum(metadata[6] for metadata in columns),  # bytes without compression
        3: np.int64(len(batch)),
    }


def _write_by_pyarrow(
    file: pa.NativeFile, schema: pa.Schema, batches: Iterator[pa.RecordBatch]
) -> int:
    # For these a dictionary is slower than differences, which compression would not shrink.
    by_difference = [
        field.name
        for field in schema
        if (field.name.endswith("_id") and field.type == pa.int64())
        or field.type in (pa.int8(), pa.int16())
    ]
    others, rows = [name for name in schema.names if name not in by_difference], 0
    with pq.ParquetWriter(
        file,
        schema,
        use_dictionary=[name for name in others if schema.field(name).type != pa.float64()],
        column_encoding=dict.fromkeys(by_difference, "DELTA_BINARY_PACKED"),
        compression=dict.fromkeys(others, "snappy"),
        write_page_checksum=True,
        write_statistics=list(WITH_STATISTICS),
        store_schema=False,  # so that labels are read back as text, not as categories
    ) as writer:
        for batch in batches:
            writer.write_batch(batch)
            rows += len(batch)
    return rows
