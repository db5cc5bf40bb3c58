"""Write a run folder, so that it appears whole or not at all."""

import json
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from .errors import InputError
from .runs import MANIFEST, MODEL_COPY, RUN_FORMAT, open_run, partition

_OWN_ENTRIES = (MANIFEST, MODEL_COPY, "macro", "bridge", "micro", "report.html")


class RunWriter:
    """Writes into a working folder beside the run's, which `new_run` renames at the end."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def write_table(self, name: str, frame: pd.DataFrame) -> None:
        path = self.folder / f"{name}.parquet"
        path.parent.mkdir(exist_ok=True)
        table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
        pq.write_table(table, path, store_schema=False)

    def write_records(
        self, kind: str, replicate: int, year: int, batches: Iterable[pa.RecordBatch]
    ) -> None:
        """One row group for each batch, of which there is at least one."""
        folder = self.folder / partition(kind, replicate, year)
        folder.mkdir(parents=True)
        batches = iter(batches)
        batch = next(batches)
        ids = [name for name in batch.schema.names if name.endswith("_id")]
        with pq.ParquetWriter(
            folder / "part-0.parquet",
            batch.schema,
            use_dictionary=[name for name in batch.schema.names if name not in ids],
            column_encoding=dict.fromkeys(ids, "DELTA_BINARY_PACKED"),
            write_statistics=["person_id", "age"],
            store_schema=False,  # so that labels are read back as text, not as categories
        ) as writer:
            writer.write_batch(batch)
            for batch in batches:
                writer.write_batch(batch)

    def write_manifest(self, info: dict[str, Any]) -> None:
        text = json.dumps({"format": RUN_FORMAT} | info, indent=2)
        (self.folder / f"{MANIFEST}.part").write_text(text + "\n", encoding="utf-8")
        (self.folder / f"{MANIFEST}.part").rename(self.folder / MANIFEST)


@contextmanager
def new_run(out: Path, force: bool) -> Iterator[RunWriter]:
    """Work beside `out`, and take its place only on success."""
    _check_destination(out, force)
    target = out.resolve()
    working = target.with_name(f"{target.name}.unfinished-{uuid.uuid4().hex[:8]}")
    try:
        working.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"cannot write beside this folder: {error.strerror}", str(out)) from None
    try:
        yield RunWriter(working)
    except BaseException:
        shutil.rmtree(working, ignore_errors=True)
        raise
    try:
        _check_destination(out, force)  # another run may have finished meanwhile
    except InputError as error:
        raise InputError(f"{error.cause} This run is kept in {working}.", error.file) from None
    _publish(working, target)


def _check_destination(out: Path, force: bool) -> None:
    if not out.exists():
        return
    if not out.is_dir():
        raise InputError("this is a file, not a folder.", str(out))
    if Path.cwd().is_relative_to(out.resolve()) or out.resolve().is_mount():
        raise InputError("this folder cannot be replaced. Name a new one inside it.", str(out))
    if not any(out.iterdir()):
        return
    try:
        open_run(out)
    except InputError:
        cause = "this folder is neither empty nor a run, and is left alone. Choose another --out."
        raise InputError(cause, str(out)) from None
    if not force:
        raise InputError(
            "a finished run is here. Replace it with --force, or choose another --out.", str(out)
        )


def _publish(working: Path, target: Path) -> None:
    if not target.exists():
        working.rename(target)
        return
    replaced = working.with_name(working.name.replace(".unfinished-", ".replaced-"))
    try:
        target.rename(replaced)
        working.rename(target)
    except BaseException:
        if not target.exists():
            replaced.rename(target)
        raise
    for entry in replaced.iterdir():
        if entry.name not in _OWN_ENTRIES:  # the user's own files stay
            entry.rename(target / entry.name)
    shutil.rmtree(replaced)
