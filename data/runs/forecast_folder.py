"""Write and read a forecast folder, which appears whole or not at all."""

import json
import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import InputError
from ..folder_kinds import (
    FORECAST_MANIFEST,
    MODEL_COPY,
    SHARE_ERRORS,
    is_empty,
    is_litter,
    other_kind,
)
from ..model.model import Model
from ..reading.spreadsheets import csv_text
from ..space import SEXES, Floats, Ints, StateSpace
from ..storage.folders import Folder, locate
from ..storage.manifest import CHECKSUM, FILES, Entries, entry_of, entry_of_file, sealed
from .run_folder import read_info

FORECAST_FORMAT = 1
PERSONS, HOUSEHOLDS, PROJECTION = "persons.parquet", "households.parquet", "projection.parquet"
RATE_ERRORS, RUNS = "rate-errors.csv", "runs"
HOMES_PER_OTHER = "homes_per_other"
_OWN_ENTRIES = {FORECAST_MANIFEST, MODEL_COPY, PERSONS, HOUSEHOLDS, PROJECTION, RUNS}
_OWN_ENTRIES |= {SHARE_ERRORS, RATE_ERRORS, "report.html"}
_ROWS_AT_ONCE = 500_000


def is_forecast(path: Path) -> bool:
    return locate(path).is_file(FORECAST_MANIFEST)


def run_folder(folder: Path, path: int) -> Path:
    return folder / RUNS / f"path={path}"


def households_per_person(info: Mapping[str, Any], model: Model) -> Floats:
    """By (year, position). Only a model by family position projects the size of shared homes."""
    shape, meanings = (len(info["years"]), len(model.positions)), model.meanings
    weights = np.full(shape, meanings.households_per_person if meanings else 0.0)
    if meanings and HOMES_PER_OTHER in info:
        weights[:, meanings.other] = info[HOMES_PER_OTHER]
    return weights


@contextmanager
def new_forecast(out: Path, force: bool) -> Iterator[Path]:
    """A working folder beside `out`, which takes its place only on success."""
    _check_destination(out, force)
    target = out.resolve()
    working = target.with_name(f"{target.name}.unfinished-{uuid.uuid4().hex[:8]}")
    try:
        working.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"cannot write beside this folder: {error.strerror}", str(out)) from None
    old = working.with_name(f"{working.name}-old")
    try:
        yield working
        _check_destination(out, force)
        if target.exists():
            target.rename(old)
        working.rename(target)
    except BaseException:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(working, ignore_errors=True)
        raise
    if old.exists():
        for entry in old.iterdir():  # the user's own files stay
            if entry.name not in _OWN_ENTRIES and not is_litter(entry.name):
                entry.rename(target / entry.name)
        shutil.rmtree(old)


def write_forecast(
    folder: Path,
    info: Mapping[str, Any],
    model: Model,
    paths: Floats,
    projected: Floats,
    tables: Mapping[str, pd.DataFrame],
) -> None:
    space, years = model.space, info["years"]
    model.save(folder / MODEL_COPY)
    files = {f"{MODEL_COPY}/{name}": entry_of(content) for name, content in model.files.items()}
    axes = {"year": years, "sex": SEXES, "age": space.ages.tolist(), "position": space.positions}
    files |= _write_array(folder / PERSONS, "persons", paths, axes)
    files |= _write_array(folder / PROJECTION, "persons", projected[None], axes, numbered=False)
    if model.meanings:
        households = paths.sum(axis=(2, 3), dtype=float) * households_per_person(info, model)
        types = {"year": years, "type": space.positions}
        files |= _write_array(folder / HOUSEHOLDS, "households", households, types)
    for name, frame in tables.items():
        (folder / name).write_bytes(content := csv_text(frame).encode())
        files[name] = entry_of(content)
    whole = {"format": FORECAST_FORMAT, **info, FILES: files}
    if info["options"]["draw"] == "rates":
        runs = (locate(run_folder(folder, path)) for path in range(len(paths)))
        whole[RUNS] = [read_info(run)[CHECKSUM] for run in runs]
    (folder / FORECAST_MANIFEST).write_bytes(sealed(whole))


def read_forecast_info(folder: Path) -> dict[str, Any]:
    """The content of forecast.json, of which only the format is checked."""
    manifest = folder / FORECAST_MANIFEST
    if not manifest.is_file():
        cause = f"not a forecast: it has no {FORECAST_MANIFEST}"
        cause = cause if folder.is_dir() else "no such folder"
        raise InputError(other_kind(folder, "forecast") or cause, str(folder))
    try:
        info = json.loads(manifest.read_bytes())
        version = info["format"]
    except (ValueError, TypeError, KeyError):
        version = None
    if version not in (None, FORECAST_FORMAT):
        cause = f"format {version} is not one that this kinfold reads ({FORECAST_FORMAT})."
        raise InputError(f"{cause} A newer kinfold may.", str(manifest))
    if version is None or not {"model", "years", "options", "notes"} <= info.keys():
        raise InputError("this is damaged, or not kinfold's", str(manifest))
    return info


def read_persons(file: Folder, space: StateSpace, years: Sequence[int], paths: int) -> Floats:
    """Persons by (path, year, sex, age group, position)."""
    try:
        with pq.ParquetFile(file.root, read_dictionary=["sex", "position"]) as parquet:
            kind = parquet.schema_arrow.field("persons").type.to_pandas_dtype()
            persons = np.zeros((paths, len(years), *space.stock_shape), dtype=kind)
            for batch in parquet.iter_batches(_ROWS_AT_ONCE):
                cells = (
                    batch["path"].to_numpy() if "path" in batch.schema.names else 0,
                    np.searchsorted(years, batch["year"].to_numpy()),
                    _codes(batch["sex"], SEXES),
                    batch["age"].to_numpy() // space.step,
                    _codes(batch["position"], space.positions),
                )
                persons[cells] = batch["persons"].to_numpy()
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, LookupError, ValueError) as error:
        raise InputError(f"this is missing or damaged: {error}", str(file)) from None
    if not persons[:, 0].any(axis=(1, 2, 3)).all():
        raise InputError(f"this does not hold all {paths} paths", str(file))
    return persons


def _codes(column: pa.DictionaryArray, labels: Sequence[str]) -> Ints:
    places = np.array([labels.index(label) for label in column.dictionary.to_pylist()])
    return places[column.indices.to_numpy()]


def _write_array(
    file: Path, unit: str, values: Floats, axes: Mapping[str, Sequence[Any]], numbered: bool = True
) -> Entries:
    """An array of paths as a long table, without the cells that are empty in all of them."""
    held = np.flatnonzero(values.any(axis=0))
    cells, count = np.unravel_index(held, values.shape[1:]), len(held)
    paths_at_once = min(max(_ROWS_AT_ONCE // max(count, 1), 1), len(values))
    labels = {}
    for (name, choices), codes in zip(axes.items(), cells, strict=True):
        codes = np.tile(codes.astype(np.int32), paths_at_once)
        if isinstance(choices[0], str):
            labels[name] = pa.DictionaryArray.from_arrays(codes, list(choices))
        else:
            labels[name] = pa.array(np.array(choices, dtype=np.int32)[codes])

    def table(first: int) -> pa.Table:
        piece = values[first : first + paths_at_once]
        piece = piece.reshape(len(piece), -1)[:, held]
        path = np.arange(first, first + len(piece), dtype=np.int32).repeat(count)
        columns = {name: column[: piece.size] for name, column in labels.items()}
        return pa.table(({"path": path} if numbered else {}) | columns | {unit: piece.ravel()})

    with pq.ParquetWriter(
        file,
        table(0).schema,
        use_dictionary=["path", *axes],
        write_page_checksum=True,
        write_statistics=["path"],
        store_schema=False,
    ) as writer:
        for first in range(0, len(values), paths_at_once):
            writer.write_table(table(first))
    return {file.name: entry_of_file(locate(file.parent), file.name, len(values) * count)}


def _check_destination(out: Path, force: bool) -> None:
    if not out.exists():
        return
    if not out.is_dir() or Path.cwd().is_relative_to(out.resolve()) or out.resolve().is_mount():
        raise InputError("this cannot be replaced. Name a new folder with --out.", str(out))
    if not is_empty(out):
        try:
            read_forecast_info(out)
        except InputError:
            cause = "this folder is neither empty nor a forecast, and is left alone."
            raise InputError(f"{cause} Choose another --out.", str(out)) from None
        if not force:
            cause = "a forecast is here. Replace it with --force, or choose another --out."
            raise InputError(cause, str(out))
