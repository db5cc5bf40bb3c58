"""Delimited text of any size as columns of text, with each row's line kept."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..errors import InputError
from ..space import Ints
from .formats import kind_of, table_text, warn_of_encoding
from .mapping import FileMapping
from .spreadsheets import ESCAPED
from .tables import HEADER_LINES, REMARK, possible_headers, records
from .words import column_key

# Smaller files go through the same code as a model's tables. Larger ones do if Arrow objects.
FAST_FROM = 1 << 20  # bytes
_HEAD = 4 << 20


def read_delimited(
    content: bytes, file: str, mapping: FileMapping, known: Collection[str]
) -> tuple[pa.Table, Ints]:
    """The header is the line that holds most of the `known` names, as `column_key` gives them."""
    guessed = False
    if kind_of(content) or mapping.encoding or not content.isascii() or _is_odd(content):
        text, guessed = table_text(content, file, mapping.encoding, mapping.sheet)
        content = text.encode()
    head = content[:_HEAD].decode(errors="ignore").replace("\r\n", "\n")
    top, separator, header = _header(head.split("\n", HEADER_LINES), file, known)
    found = None
    if len(content) >= FAST_FROM and f'{separator} "' not in head:
        found = _read_fast(content, top, separator, header)
    table, lines = found or _read_slowly(content, file, top, separator, header)
    # A column without a name is padding, or the index that pandas and R write.
    table = table.select([index for index in range(table.num_columns) if header[index]])
    if guessed:
        for column in table.columns:
            if len(odd := column.filter(pc.match_substring_regex(column, r"[^\PL[:ascii:]]"))):
                warn_of_encoding(file, odd[0].as_py())
                break
    return table, lines


def _is_odd(content: bytes) -> bool:
    lone_returns = content.count(b"\r") != content.count(b"\r\n")
    return lone_returns or b"\0" in content or content.endswith(b"\x1a")


def _header(lines: list[str], file: str, known: Collection[str]) -> tuple[int, str, list[str]]:
    def merit(candidate: tuple[int, str, list[str]]) -> tuple[int, int]:
        names = [name for name in candidate[2] if name]
        recognised = {column_key(name) for name in names}.intersection(known)
        # One known word, such as "age", may well stand in a title or among the values.
        return len(recognised) * (len(recognised) > 1), len(names)

    candidates = (
        c for c in possible_headers(lines, file) if any(c[2]) and not REMARK.match(c[2][0])
    )
    best = max(candidates, key=merit, default=None)
    if best is None:
        raise InputError(f"none of the first {HEADER_LINES} rows is a header", file)
    return best


def _read_slowly(
    content: bytes, file: str, top: int, separator: str, header: list[str]
) -> tuple[pa.Table, Ints]:
    lines = content.decode().replace("\r\n", "\n").split("\n")
    numbers, rows = [], []
    for line, cells in records(lines, top + 1, separator, file, header):
        numbers.append(line)
        rows.append(cells)
    if not rows:
        raise InputError("there are no rows under the header", file)
    columns = [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)]
    return pa.table(columns, names=header[: len(columns)]), np.array(numbers)


def _read_fast(
    content: bytes, top: int, separator: str, header: list[str]
) -> tuple[pa.Table, Ints] | None:
    """None unless every line is a full row, a blank or a remark."""
    skipped = []

    def skip_remark(row: Any) -> str:
        skipped.append(row.number)
        text = row.text.strip(f' "{separator}')
        return "skip" if not text or REMARK.match(text) else "error"

    start = re.match(rb"(.*\n){%d}" % (top + 1), content)
    if start is None or not header[-1]:
        return None
    body, names = pa.py_buffer(content)[start.end() :], [str(i) for i in range(len(header))]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            # Only a single thread knows the number of a row that it skips.
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=16 << 20),
            pyarrow.csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, invalid_row_handler=skip_remark
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    count = content.count(b"\n", start.end()) + (not content.endswith(b"\n"))
    if len(table) + len(skipped) != count:  # a quotation runs over several lines
        return None
    lines = np.delete(np.arange(count, dtype=np.int32), np.array(skipped, int) - 1) + top + 2
    columns = [pc.utf8_trim_whitespace(column) for column in table.columns]
    if re.search(ESCAPED.removeprefix("^").encode(), content):
        columns = [pc.replace_substring_regex(column, ESCAPED, r"\1") for column in columns]
    table = pa.table(columns, names=header)
    idle = _idle_rows(table)
    return (table.filter(~idle), lines[~idle]) if idle.any() else (table, lines)


def _idle_rows(table: pa.Table) -> np.ndarray:
    """Blank rows, remarks and repeats of the header."""
    first = table.column(0)
    idle = np.zeros(len(table), dtype=bool)
    suspects = np.flatnonzero(~pc.ascii_is_decimal(first).to_numpy())
    part = table.take(suspects)
    blank, repeat = np.ones((2, len(part)), dtype=bool)
    for name, column in zip(part.column_names, part.columns, strict=True):
        blank &= pc.equal(column, "").to_numpy()
        repeat &= pc.equal(column, name).to_numpy()
    remark = pc.match_substring_regex(part.column(0), f"^({REMARK.pattern})", ignore_case=True)
    idle[suspects] = blank | repeat | remark.to_numpy()
    return idle
