"""Read a run folder."""

import json
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from .errors import InputError, unknown
from .loading import load_model
from .model import Model
from .notebook import html_card, totals_by_year

RUN_FORMAT = 1
MANIFEST = "run.json"
MODEL_COPY = "model"
# Links may be null, and must not turn into floats for that.
_NULLABLE = (
    "household_id",
    "partner_id",
    "mother_id",
    "father_id",
    "guardian_id",
    "union_start",
    "position_start",
)


class Run:
    """A finished run. Get one from `run` or `open_run`.

    Attributes
    ----------
    path : the run folder.
    info : the content of run.json.
    """

    def __init__(self, path: Path, info: dict[str, Any]) -> None:
        self.path, self.info = path, info

    def __repr__(self) -> str:
        return f"<Run of {self.info['model']} in {self.path}>"

    def _repr_html_(self) -> str:
        facts = {
            "Folder": self.path,
            "Scenario": self.info["options"]["scenario"],
            "Snapshots": ", ".join(map(str, self.snapshots)),
            "Tables": ", ".join(self.tables),
            "Notes": " ".join(self.info["notes"]),
            "Below": "the macro stage's totals",
        }
        totals = totals_by_year(self.read("macro/households"), self.read("macro/population"))
        return html_card(f"Run of {self.info['model']}", facts, totals)

    @cached_property
    def model(self) -> Model:
        """The model as it was when the run was made."""
        return load_model(self.path / MODEL_COPY)

    @property
    def tables(self) -> list[str]:
        """The names that `read` takes."""
        return [f"{file.parent.name}/{file.stem}" for file in sorted(self.path.glob("*/*.parquet"))]

    @property
    def snapshots(self) -> list[int]:
        """The years that `persons` takes."""
        return list(self.info["snapshots"])

    def read(self, table: str) -> pd.DataFrame:
        """A summary table, such as ``macro/households``."""
        if table not in self.tables:
            raise InputError(unknown("table", table, self.tables), str(self.path))
        return read_parquet([self.path / f"{table}.parquet"]).to_pandas()

    def persons(
        self, year: int, *, replicate: int = 0, columns: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Everyone on 31 December of a snapshot year."""
        if year not in self.snapshots:
            years = ", ".join(map(str, self.snapshots)) or "none"
            raise InputError(
                f"there is no snapshot of {year}. This run has: {years}.", str(self.path)
            )
        return as_frame(self.records("persons", year, replicate, columns))

    def events(
        self, year: int, *, replicate: int = 0, columns: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """The events of a calendar year, in the order in which they happened."""
        if year not in self.info["event_years"]:
            raise InputError(f"there is no event log for {year}", str(self.path))
        return as_frame(self.records("events", year, replicate, columns))

    def records(
        self, kind: str, year: int, replicate: int, columns: Sequence[str] | None = None
    ) -> pa.Table:
        folder = self.path / partition(kind, replicate, year)
        if replicate not in range(self.info["options"]["replicates"]):
            raise InputError(
                f"there is no replicate {replicate}; they count from 0", str(self.path)
            )
        if not (files := sorted(folder.glob("*.parquet"))):
            raise InputError("the run's files are missing from this folder", str(folder))
        return read_parquet(files, columns)


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open a finished run's folder."""
    manifest = Path(path) / MANIFEST
    if not manifest.is_file():
        cause = (
            f"not a finished run: it has no {MANIFEST}" if Path(path).is_dir() else "no such folder"
        )
        raise InputError(cause, str(path))
    try:
        info = json.loads(manifest.read_bytes())
        version = info["format"]
    except (ValueError, TypeError, KeyError):
        raise InputError("this is damaged, or not kinfold's", str(manifest)) from None
    if version != RUN_FORMAT:
        cause = f"format {version} is not one that this kinfold reads ({RUN_FORMAT})."
        raise InputError(f"{cause} A newer kinfold may.", str(manifest))
    return Run(Path(path), info)


def partition(kind: str, replicate: int, year: int) -> Path:
    return Path("micro", kind, f"replicate={replicate}", f"year={year}")


def read_parquet(files: Sequence[Path], columns: Sequence[str] | None = None) -> pa.Table:
    tables = []
    for path in files:
        try:
            with pq.ParquetFile(path) as file:
                if missing := [
                    name for name in columns or () if name not in file.schema_arrow.names
                ]:
                    raise InputError(
                        unknown("column", missing[0], file.schema_arrow.names), str(path)
                    )
                tables.append(file.read(columns))
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"not a readable Parquet file: {error}", str(path)) from None
    return pa.concat_tables(tables)


def as_frame(table: pa.Table) -> pd.DataFrame:
    """Person records or events, with labels as text and with links that may be missing."""
    for index, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type):
            table = table.set_column(index, field.name, table[index].cast(field.type.value_type))
    nullable = {pa.int64(): pd.Int64Dtype(), pa.int16(): pd.Int16Dtype()}.get
    return pd.DataFrame(
        {
            name: table[name].to_pandas(types_mapper=nullable if name in _NULLABLE else None)
            for name in table.column_names
        }
    )
