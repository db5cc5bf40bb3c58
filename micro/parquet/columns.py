"""A column of a row group, as Parquet pages. The numbers are those of parquet.thrift."""

import struct
import zlib
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...data.buffers import is_known
from .packing import bit_packed, differences_packed, indices_packed
from .thrift import Struct, serialized

BOOLEAN, INT32, INT64, FLOAT, DOUBLE, BYTE_ARRAY = 0, 1, 2, 4, 5, 6
UTF8, INT_8, INT_16 = 0, 15, 16
PLAIN, RLE, DELTA_BINARY_PACKED, RLE_DICTIONARY = 0, 3, 5, 8
DATA_PAGE, DICTIONARY_PAGE = 0, 2
UNCOMPRESSED, SNAPPY = 0, 1
WITH_STATISTICS = ("person_id", "age")


class Kind(NamedTuple):
    physical: int
    converted: int | None
    encoding: int
    codec: int


LABELS = Kind(BYTE_ARRAY, UTF8, RLE_DICTIONARY, SNAPPY)
KINDS = {
    pa.bool_(): Kind(BOOLEAN, None, PLAIN, SNAPPY),
    pa.int8(): Kind(INT32, INT_8, RLE_DICTIONARY, SNAPPY),
    pa.int16(): Kind(INT32, INT_16, RLE_DICTIONARY, SNAPPY),
    pa.int32(): Kind(INT32, None, PLAIN, SNAPPY),
    pa.int64(): Kind(INT64, None, DELTA_BINARY_PACKED, UNCOMPRESSED),  # which would not shrink
    pa.float32(): Kind(FLOAT, None, PLAIN, SNAPPY),
    pa.float64(): Kind(DOUBLE, None, PLAIN, SNAPPY),
    pa.dictionary(pa.int8(), pa.string()): LABELS,
    pa.dictionary(pa.int16(), pa.string()): LABELS,
}


def schema_element(field: pa.Field) -> Struct:
    kind = KINDS[field.type]
    element = {1: kind.physical, 3: int(field.nullable), 4: field.name.encode()}
    return element if kind.converted is None else element | {6: kind.converted}


def write_column(file: pa.NativeFile, field: pa.Field, column: pa.Array) -> Struct:
    """Write any dictionary and one page of data, and return their ColumnMetaData."""
    kind, start, unpacked = KINDS[field.type], file.tell(), 0
    values = _values(column.indices if kind is LABELS else column)
    levels = b""
    if field.nullable:  # a bit for each row tells whether it has a value
        known = is_known(column)
        levels = _with_length(bit_packed(np.packbits(known, bitorder="little"), len(known), 1))
        values = values.take(np.flatnonzero(known)) if column.null_count else values

    if kind.encoding == RLE_DICTIONARY:
        if kind is LABELS:
            entries = [_with_length(label.encode()) for label in column.dictionary.to_pylist()]
            count, dictionary, indices = len(entries), b"".join(entries), values
        else:  # every number in their range, so that none has to be looked up
            low, high = (int(values.min()), int(values.max())) if len(values) else (0, 0)
            count, dictionary = high + 1 - low, np.arange(low, high + 1, dtype="<i4").tobytes()
            indices = np.subtract(values, low, dtype=np.int32)
        unpacked += _write_page(file, kind, DICTIONARY_PAGE, dictionary, {7: {1: count, 2: PLAIN}})
        content = indices_packed(indices, count)
    elif kind.encoding == DELTA_BINARY_PACKED:
        content = differences_packed(values)
    else:
        plain = np.packbits(values, bitorder="little") if kind.physical == BOOLEAN else values
        content = plain.tobytes()
    data_start, header = file.tell(), {5: {1: len(column), 2: kind.encoding, 3: RLE, 4: RLE}}
    unpacked += _write_page(file, kind, DATA_PAGE, levels + content, header)

    metadata = {
        1: kind.physical,
        2: sorted({PLAIN, RLE, kind.encoding}),
        3: [field.name.encode()],
        4: kind.codec,
        5: np.int64(len(column)),
        6: np.int64(unpacked),
        7: np.int64(file.tell() - start),
        9: np.int64(data_start),
    }
    if data_start > start:
        metadata[11] = np.int64(start)  # of the dictionary
    if field.name in WITH_STATISTICS and pa.types.is_integer(field.type) and len(values):
        layout = "<q" if kind.physical == INT64 else "<i"
        most, least = (struct.pack(layout, end) for end in (values.max(), values.min()))
        metadata[12] = {3: np.int64(column.null_count), 5: most, 6: least}
    return metadata


def _values(column: pa.Array) -> np.ndarray:
    """With anything in place of the nulls."""
    data = np.frombuffer(column.buffers()[1], np.uint8)
    if column.type == pa.bool_():
        return np.unpackbits(data, bitorder="little")[column.offset :][: len(column)]
    dtype = np.dtype(column.type.to_pandas_dtype())
    return data[column.offset * dtype.itemsize :][: len(column) * dtype.itemsize].view(dtype)


def _write_page(file: pa.NativeFile, kind: Kind, page: int, content: bytes, own: Struct) -> int:
    """Returns the size that it would have without compression."""
    stored = pa.compress(content, "snappy") if kind.codec == SNAPPY else content
    checksum = int(np.uint32(zlib.crc32(stored)).view(np.int32))
    header = serialized({1: page, 2: len(content), 3: len(stored), 4: checksum} | own)
    file.write(header)
    file.write(stored)
    return len(header) + len(content)


def _with_length(content: bytes) -> bytes:
    return struct.pack("<I", len(content)) + content
