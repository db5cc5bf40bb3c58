"""A table that the user hands to a call, as a frame or as the path of a file."""

import os
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from .errors import InputError
from .tables import Row, read_rows, refuse_thousands_marks

TableSource: TypeAlias = pd.DataFrame | str | os.PathLike[str]


class Table(NamedTuple):
    """A table as delimited text. `file` is what errors call it."""

    content: bytes
    file: str
    typed: bool  # its numbers were numbers already, so their marks are not in doubt

    def rows(self, *columns: str, counts: str = "", **options: Any) -> list[Row]:
        """At least one row. `counts` names a column whose numbers may run into thousands."""
        rows = read_rows(self.content, self.file, columns, **options)
        if not rows:
            raise InputError("there are no rows under the header", self.file)
        if counts in rows[0].cells and not self.typed:
            refuse_thousands_marks(rows, counts)
        return rows


def open_table(source: TableSource, name: str) -> Table:
    """Read a frame, a text file or a Parquet file. `name` says what the table is for."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, f"the {name} frame")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{name} must be a pandas frame or a path, not {type(source).__name__}")
    try:
        if Path(source).suffix.lower() == ".parquet":
            return _from_frame(pd.read_parquet(source), str(source))
        return Table(Path(source).read_bytes(), str(source), typed=False)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read: {cause}", str(source)) from None


def _from_frame(frame: pd.DataFrame, file: str) -> Table:
    labelled = any(name is not None and name not in frame for name in frame.index.names)
    return Table(frame.to_csv(index=labelled).encode(), file, typed=True)
