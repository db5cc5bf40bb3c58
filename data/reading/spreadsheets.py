"""Keep users' text in a CSV file from running as a spreadsheet's formula, and get it back."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from .formats import frame_text
from .numbers import undoubted

if TYPE_CHECKING:
    import pandas as pd

# These patterns suit both Python and Arrow.
FORMULA = r"^(\s*[=+@-]|[\t\r])"
NEGATIVE_BIN = r"^-[0-9.]+( to <?-?[0-9.]+|\+)?$"
ESCAPED = r"^'(\s*[=+@-])"


def csv_text(frame: pd.DataFrame, header: bool = True) -> str:
    """A frame as CSV, with an apostrophe before any text that looks like a formula."""
    import pandas as pd

    columns = [_escaped_column(values) for _, values in frame.items()]
    safe = pd.concat(columns, axis=1).set_axis(list(map(_escaped, frame.columns)), axis=1)
    return frame_text(safe.reset_index(drop=True), header)


def columns_text(columns: Sequence[tuple[str, Sequence[object]]]) -> str:
    """The same as `csv_text`, from names and plain values."""

    def written(cell: object) -> object:
        return undoubted(str(cell)) if isinstance(cell, float) else _escaped(cell)

    text = io.StringIO()
    cells = (map(written, [name, *values]) for name, values in columns)
    csv.writer(text, lineterminator="\n").writerows(zip(*cells, strict=True))
    return text.getvalue()


def unescaped(cell: str) -> str:
    return re.sub(ESCAPED, r"\1", cell) if cell.startswith("'") else cell


def _escaped(cell: object) -> object:
    is_risky = isinstance(cell, str) and re.match(FORMULA, cell)
    return f"'{cell}" if is_risky and not re.match(NEGATIVE_BIN, str(cell)) else cell


def _escaped_column(values: pd.Series) -> pd.Series:
    import pandas as pd

    if values.dtype.kind != "O":
        return values
    # Objects may be lists, from a query, and those cannot be hashed.
    labels = values if values.dtype == object else values.unique()
    if all(_escaped(label) is label for label in labels):
        return values
    return pd.Series(map(_escaped, values), values.index, dtype=object)
