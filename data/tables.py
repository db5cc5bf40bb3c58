"""Text files and delimited tables, as people save them, with each row's line kept."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .errors import InputError

SEPARATORS = ",;\t|"
MISSING = {"", "na", "n/a", "nan", "null", "none", ".", "..", "-"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def decode(content: bytes, file: str) -> str:
    """Text from UTF-8, or from UTF-16 with its byte-order mark, with plain line ends."""
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise InputError("this is not UTF-8 text. Save the file as UTF-8.", file, row) from None
    if "\0" in text:
        raise InputError("this is not UTF-8 text. Save the file as UTF-8.", file)
    return text.replace("\r\n", "\n").replace("\r", "\n")


@dataclass(frozen=True)
class Row:
    file: str
    line: int
    cells: dict[str, str]
    decimal_comma: bool

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.file, self.line)

    def text(self, column: str) -> str:
        if not self.cells[column]:
            raise self.error(f"the {column} is missing")
        return self.cells[column]

    def amount(self, column: str) -> float:
        """A finite number that is not negative."""
        cell = self.cells[column]
        if cell.casefold() in MISSING:
            raise self.error(f"the {column} value is missing. Write 0 where there is none.")
        plain = cell.replace("\N{MINUS SIGN}", "-")
        if self.decimal_comma and "." not in plain:
            plain = plain.replace(",", ".")
        if not _NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain)):
            raise self.error(f"the {column} value {cell!r} is not a plain number")
        if value < 0:
            raise self.error(f"the {column} value {cell} is negative")
        return value


def read_rows(
    content: bytes, file: str, columns: Sequence[str], *, optional: Sequence[str] = ()
) -> list[Row]:
    """The rows under the first line that names all of `columns`, in any order and letter case."""
    lines = decode(content, file).split("\n")
    top, separator, header = _find_header(lines, file, columns)
    wanted = [name for name in (*columns, *optional) if name in header]
    if twice := [name for name in wanted if header.count(name) > 1]:
        raise InputError(f"the column {twice[0]} stands twice", file, top + 1)
    width = max(index for index, name in enumerate(header) if name) + 1
    rows = []
    for line, cells in _records(lines, top + 1, separator, file):
        if any(cells[width:]):
            cause = f"{len(cells)} values under {width} columns."
            hint = " Does a number hold a comma?" if separator == "," else ""
            raise InputError(cause + hint, file, line)
        cells += [""] * (width - len(cells))
        named = {name: cells[header.index(name)] for name in wanted}
        rows.append(Row(file, line, named, decimal_comma=separator != ","))
    return rows


def refuse_thousands_marks(rows: Sequence[Row], column: str) -> None:
    """Refuse counts such as 170.862 beside 463, where the mark may part the thousands."""
    marked = [row for row in rows if re.search("[.,]", row.cells[column])]
    small = [row for row in rows if re.fullmatch(r"[1-9]\d{0,2}", row.cells[column])]
    large = any(re.fullmatch(r"\d{4,}", row.cells[column]) for row in rows)
    if not marked or large or not all(_THOUSANDS.fullmatch(row.cells[column]) for row in marked):
        return
    if small or len(marked) > 1:
        raise marked[0].error(
            f"{marked[0].cells[column]} may hold a thousands mark or a decimal mark. "
            "Write thousands without a mark, and decimals with other than three digits."
        )


def _find_header(lines: list[str], file: str, columns: Sequence[str]) -> tuple[int, str, list[str]]:
    nearest, nearest_line = list(columns), 1
    for index, line in enumerate(lines[:50]):
        for separator in SEPARATORS:
            header = [name.strip().strip('"').strip().casefold() for name in line.split(separator)]
            missing = [name for name in columns if name not in header]
            if not missing:
                return index, separator, header
            if len(missing) < len(nearest):
                nearest, nearest_line = missing, index + 1
    cause = f"no column named {' or '.join(nearest)}. The header needs: {', '.join(columns)}."
    raise InputError(cause, file, nearest_line)


def _records(
    lines: list[str], first: int, separator: str, file: str
) -> Iterator[tuple[int, list[str]]]:
    text = io.StringIO("\n".join(lines[first:]))
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            if any(cells):
                yield first + reader.line_num, cells
    except csv.Error as error:
        raise InputError(str(error), file, first + reader.line_num) from None
