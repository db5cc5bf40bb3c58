"""The Parquet writer, held against two readers that share no code with it or with each other."""

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kinfold.micro.parquet import files
from kinfold.micro.parquet.files import as_parquet


def records(rows, missing):
    generator = np.random.default_rng(rows)

    def whole(kind, low=None, high=None):
        limits = np.iinfo(kind)
        ends = (limits.min, limits.max) if low is None else (low, high)
        return generator.integers(*ends, rows, kind, endpoint=True)

    def gapped(values):
        return pa.array(values, mask=generator.random(rows) < missing)

    def labels(kind, count):
        words = pa.array([f"på {number}" for number in range(count)])
        return pa.DictionaryArray.from_arrays(gapped(whole(kind, 0, count - 1)), words)

    columns = {
        "person_id": np.arange(rows) * 3 - 5,
        "age": whole(np.int16, 0, 110),
        "flag": generator.random(rows) < 0.3,
        "gapped_flag": gapped(generator.random(rows) < 0.5),
        "constant": gapped(np.full(rows, -7, np.int8)),
        **{kind: gapped(whole(kind)) for kind in ("int8", "int16", "int32", "int64")},
        **{kind: gapped(generator.normal(size=rows).astype(kind)) for kind in ("f4", "f8")},
        **{f"bits_{bits}": gapped(whole(np.int64, 0, 2**bits - 1)) for bits in (1, 7, 31, 32, 62)},
        **{f"labels_{count}": labels(np.int8, count) for count in (1, 2, 15)},
        "many_labels": labels(np.int16, 300),
    }
    batch = pa.record_batch(columns)
    fields = [field.with_nullable(index > 2) for index, field in enumerate(batch.schema)]
    return pa.RecordBatch.from_arrays(batch.columns, schema=pa.schema(fields))


def read_back(batches, path):
    """Checks that both readers give the batches' rows, with labels as text."""
    content, rows = as_parquet(batches)
    path.write_bytes(content)
    given = pa.Table.from_batches(batches)
    text = [f.with_type(pa.string()) if pa.types.is_dictionary(f.type) else f for f in given.schema]
    file = pq.ParquetFile(path, page_checksum_verification=True)
    assert rows == len(given) == file.metadata.num_rows
    assert file.read().equals(given.cast(pa.schema(text)))
    by_duckdb = duckdb.read_parquet(str(path)).fetchall()
    assert by_duckdb == [tuple(row.values()) for row in given.to_pylist()]
    return file.metadata


@pytest.mark.parametrize("missing", [0, 0.4, 1])
@pytest.mark.parametrize("rows", [0, 1, 2, 9, 65, 257, 258, 700])
def test_every_kind_of_column_is_read_back(rows, missing, tmp_path):
    assert read_back([records(rows, missing)], tmp_path / "a.parquet").created_by == "kinfold"


def test_row_groups_tell_the_range_of_their_ids_and_ages(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MOST_ROWS", 21)  # so that slices begin within a byte
    batches = [records(rows, 0.4) for rows in (330, 0, 5)]
    metadata = read_back(batches, tmp_path / "a.parquet")
    assert metadata.num_row_groups == 16 + 1 + 1
    for index, name in enumerate(("person_id", "age")):
        found, own = metadata.row_group(1).column(index).statistics, batches[0][name][21:42]
        assert (found.min, found.max) == (min(own.to_pylist()), max(own.to_pylist()))


@pytest.mark.parametrize("column", [pa.array(["a", None]), pa.array([1, 200], pa.uint8())])
def test_other_types_are_left_to_pyarrow(column, tmp_path):
    batch = pa.record_batch({"person_id": [1, 2], "own": column})
    assert read_back([batch, batch], tmp_path / "a.parquet").created_by != "kinfold"


def test_a_changed_byte_fails_its_pages_checksum():
    content = bytearray(as_parquet([pa.record_batch({"id": np.arange(999) ** 3})])[0])
    content[200] ^= 1
    with pytest.raises(OSError, match="checksum"):
        pq.read_table(pa.BufferReader(content), page_checksum_verification=True)
