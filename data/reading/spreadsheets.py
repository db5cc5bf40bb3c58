"""Keep users' text in a CSV file from running as a spreadsheet's formula, and get it back."""

import re

import pandas as pd

from .formats import frame_text

# These patterns suit both Python and Arrow.
FORMULA = r"^(\s*[=+@-]|[\t\r])"
NEGATIVE_BIN = r"^-[0-9.]+( to <?-?[0-9.]+|\+)?$"
ESCAPED = r"^'(\s*[=+@-])"


def csv_text(frame: pd.DataFrame, header: bool = True) -> str:
    """A frame as CSV, with an apostrophe before any text that looks like a formula."""
    columns = [_escaped_column(values) for _, values in frame.items()]
    safe = pd.concat(columns, axis=1).set_axis(list(map(_escaped, frame.columns)), axis=1)
    return frame_text(safe.reset_index(drop=True), header)


def unescaped(cell: str) -> str:
    return re.sub(ESCAPED, r"\1", cell) if cell.startswith("'") else cell


def _escaped(cell: object) -> object:
    is_risky = isinstance(cell, str) and re.match(FORMULA, cell)
    return f"'{cell}" if is_risky and not re.match(NEGATIVE_BIN, str(cell)) else cell


def _escaped_column(values: pd.Series) -> pd.Series:
    if values.dtype.kind != "O":
        return values
    # Objects may be lists, from a query, and those cannot be hashed.
    labels = values if values.dtype == object else values.unique()
    if all(_escaped(label) is label for label in labels):
        return values
    return pd.Series(map(_escaped, values), values.index, dtype=object)
