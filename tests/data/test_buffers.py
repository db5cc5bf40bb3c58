import pyarrow as pa
import pytest

from kinfold.data.buffers import as_numpy, is_known


@pytest.mark.parametrize("type_", [pa.int8(), pa.uint32(), pa.int64(), pa.float32()])
@pytest.mark.parametrize("values", [[], [None] * 12, list(range(12)), [1, None, 3] * 4])
def test_any_slice_or_chunks_give_the_same_numbers(type_, values):
    whole = pa.array(values, type_)
    parts = [whole[3:], pa.chunked_array([whole[:9], whole[9:]]), pa.chunked_array([], type_)]
    for column in (whole, *parts):
        listed = column.to_pylist()
        assert as_numpy(column, 99).tolist() == [99 if one is None else one for one in listed]
        assert as_numpy(column).dtype == type_.to_pandas_dtype()
        assert is_known(column).tolist() == [one is not None for one in listed]
