"""Write a run's files, each of which appears whole or not at all."""

import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..storage.folders import Folder
from ..storage.manifest import Entries, Manifest, entry_of
from .checkpoints import Checkpoint, read_checkpoint, write_checkpoint
from .run_folder import partition

WORK = ".work"  # holds what only an unfinished run needs
CHECKPOINTS = f"{WORK}/checkpoints"
ATTEMPT = "attempt-"


@dataclass(frozen=True)
class RunWriter:
    """One attempt's way into a working folder. It is small enough to send to each worker.

    Files are written in the attempt's own folder and then moved. Whoever removes that folder
    therefore stops all of the attempt's writers, wherever they run.
    """

    folder: Folder
    attempt: str

    def stake_claim(self) -> None:
        self.folder.make(self.attempt)
        self.folder.create(f"{self.attempt}/claim").close()

    def holds_claim(self) -> bool:
        return self.folder.has(f"{self.attempt}/claim")

    def check_claim(self) -> None:
        if not self.holds_claim():
            raise FileNotFoundError(
                f"{self.folder} is no longer this run's: another run has taken it over, it was "
                "removed, or it lies on a disk that the workers do not share"
            )

    @contextmanager
    def new_file(self, name: str) -> Iterator[pa.NativeFile]:
        folder, draft = self.folder, f"{self.attempt}/{uuid.uuid4().hex}"
        self.check_claim()
        try:
            with folder.create(draft) as file:
                yield file
            self.check_claim()
            folder.make("/".join(PurePosixPath(name).parent.parts))
            folder.filesystem.move(folder.path_of(draft), folder.path_of(name))
        except BaseException:
            with suppress(OSError):
                folder.remove(draft)
            raise

    def write_bytes(
        self, name: str, content: bytes | pa.Buffer, rows: int | None = None
    ) -> Entries:
        with self.new_file(name) as file:
            file.write(content)
        return {name: entry_of(memoryview(content), rows)}

    def write_json(self, name: str, content: dict[str, Any]) -> None:
        self.write_bytes(name, json.dumps(content, indent=2).encode() + b"\n")

    def write_table(self, name: str, rows: pd.DataFrame | pa.Table) -> Entries:
        table = rows
        if isinstance(rows, pd.DataFrame):
            table = pa.Table.from_pandas(rows, preserve_index=False).replace_schema_metadata()
        # Decimals hardly repeat, so a dictionary or compression would only cost time.
        keys = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
        whole = [field.name for field in table.schema if field.type == pa.int64()]
        pq.write_table(
            table,
            content := pa.BufferOutputStream(),
            use_dictionary=[key for key in keys if key not in whole],
            column_encoding=dict.fromkeys(whole, "DELTA_BINARY_PACKED"),
            compression=dict.fromkeys(keys, "snappy"),
            write_page_checksum=True,
            write_statistics=False,
            store_schema=False,  # so that labels are read back as text, not as categories
        )
        return self.write_bytes(f"{name}.parquet", content.getvalue(), len(table))

    def write_records(
        self, kind: str, replicate: int, year: int, part: int, content: pa.Buffer, rows: int
    ) -> Entries:
        """`content` is a Parquet file."""
        name = f"{partition(kind, replicate, year).as_posix()}/part-{part}.parquet"
        return self.write_bytes(name, content, rows)

    def save(self, name: str, checkpoint: Checkpoint) -> None:
        """Its fact "files" holds the Entries of all that was written up to here."""
        with self.new_file(f"{CHECKPOINTS}/{name}.arrow") as file:
            write_checkpoint(file, checkpoint)

    def load(self, name: str) -> Checkpoint | None:
        """An earlier attempt's checkpoint. None unless it is sound, and its files too."""
        checkpoint = read_checkpoint(self.folder, f"{CHECKPOINTS}/{name}.arrow")
        files = checkpoint.facts["files"] if checkpoint else {}
        return None if Manifest(self.folder, files).all_faults() else checkpoint

    def require(self, name: str) -> Checkpoint:
        """One that this attempt has saved or loaded, so its files need not be read again."""
        if checkpoint := read_checkpoint(self.folder, f"{CHECKPOINTS}/{name}.arrow"):
            files = checkpoint.facts["files"]
            if self.folder.sizes(list(files)) == [entry["bytes"] for entry in files.values()]:
                return checkpoint
        raise FileNotFoundError(f"files in {self.folder} were lost or damaged during the run")

    def forget_all(self) -> None:
        self.folder.remove(CHECKPOINTS)

    def forget(self, name: str) -> None:
        self.folder.remove(f"{CHECKPOINTS}/{name}.arrow")
