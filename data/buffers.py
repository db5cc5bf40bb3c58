"""Numbers from Arrow to NumPy. Arrow's own way imports pandas, which takes long."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


def as_numpy(column: pa.Array | pa.ChunkedArray, missing: float = 0) -> np.ndarray:
    """Integers or floats, with `missing` for each null. The result may be read-only."""
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    letter = "f" if pa.types.is_floating(column.type) else str(column.type)[0]
    dtype = np.dtype(f"{letter}{column.type.bit_width // 8}")
    if not len(column):
        return np.empty(0, dtype)
    values = np.frombuffer(column.buffers()[1], dtype, len(column), column.offset * dtype.itemsize)
    return np.where(is_known(column), values, missing) if column.null_count else values


def is_known(column: pa.Array | pa.ChunkedArray) -> NDArray[np.bool_]:
    if not column.null_count:
        return np.ones(len(column), bool)
    if isinstance(column, pa.ChunkedArray):
        return np.concatenate([is_known(chunk) for chunk in column.chunks])
    bits = np.unpackbits(np.frombuffer(column.buffers()[0], np.uint8), bitorder="little")
    return bits[column.offset :][: len(column)].view(bool)
