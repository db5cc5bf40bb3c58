"""Text files and delimited tables, as people save them, with each row's line kept."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from .errors import InputError, unknown

SEPARATORS = ",;\t|"
MISSING = {"", "na", "n/a", "nan", "null", "none", ".", "..", "-"}
REMARK_COLUMNS = ("note", "notes", "comment", "source", "unit")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,]\d{3})+([.,]\d+)?")
# Unlike a point or a comma, these can only part thousands.
_SPACER = re.compile(r"[\s'\N{RIGHT SINGLE QUOTATION MARK}]")
_SPACED = re.compile(rf"[+-]?\d{{1,3}}({_SPACER.pattern}\d{{3}})+([.,]\d+)?")
_REMARK = re.compile(r"#+\s|#+$|(source|note)s?\s*:", re.IGNORECASE)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x1f\x8b": "a gzip archive",
    b"PAR1": "a Parquet file",
}


def decode(content: bytes, file: str) -> str:
    """Text from UTF-8, or from UTF-16 with its byte-order mark, with plain line ends."""
    for signature, kind in _NOT_TEXT.items():
        if content.startswith(signature):
            raise InputError(f"this is {kind}, not text. Save it as text, in UTF-8.", file)
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise InputError("this is not UTF-8 text. Save the file as UTF-8.", file, row) from None
    if "\0" in text:
        raise InputError("this is not UTF-8 text. Save the file as UTF-8.", file)
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")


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

    def number(self, column: str) -> float:
        """A finite number."""
        return self._parse(column, self.cells[column])

    def amount(self, column: str) -> float:
        """A finite number that is not negative."""
        if (value := self.number(column)) < 0:
            raise self.error(f"the {column} value {self.cells[column]} is negative")
        return value

    def share(self, column: str) -> float:
        """A number from 0 to 1, or a percentage with its sign."""
        cell = self.cells[column]
        value = self._parse(column, cell.removesuffix("%").strip()) / (100 if "%" in cell else 1)
        if not 0 <= value <= 1 + 1e-9:
            raise self.error(
                f"the {column} value {cell} is not between 0 and 1. Write 0.25 or 25%."
            )
        return min(value, 1.0)

    def _parse(self, column: str, cell: str) -> float:
        if cell.casefold() in MISSING:
            raise self.error(f"the {column} value is missing. Write 0 where there is none.")
        plain = cell.replace("\N{MINUS SIGN}", "-")
        if self.decimal_comma or not _THOUSANDS.fullmatch(plain):
            plain = plain.replace(",", ".")
        if _SPACED.fullmatch(plain):
            plain = _SPACER.sub("", plain)
        if not _NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain)):
            hint = ". Write thousands without a mark." if _GROUPED.fullmatch(cell) else ""
            raise self.error(f"the {column} value {cell!r} is not a plain number{hint}")
        return value


def read_rows(
    content: bytes,
    file: str,
    columns: Sequence[str],
    *,
    optional: Sequence[str] = (),
    one_of: Sequence[str] = (),
    aliases: Mapping[str, str] | None = None,
    strict: bool = False,
) -> list[Row]:
    """The rows under the first line that names all of `columns`, in any order and letter case.

    The header must also name at least one of `one_of`. `aliases` maps other names to the columns'
    own. `strict` refuses unknown columns, for tables in which a misspelt one would pass as absent.
    """
    lines = decode(content, file).split("\n")
    top, separator, header = _find_header(lines, file, columns, one_of, aliases or {})
    known = (*columns, *optional, *one_of)
    wanted = {name: header.index(name) for name in known if name in header}
    if twice := [name for name in wanted if header.count(name) > 1]:
        raise InputError(f"the column {twice[0]} stands twice", file, top + 1)
    strange = [name for name in header if name not in ("", *known, *REMARK_COLUMNS)]
    if strict and strange:
        raise InputError(unknown("column", strange[0], (*known, "note")), file, top + 1)
    width = max(index for index, name in enumerate(header) if name) + 1
    rows, is_total = [], False
    for line, cells in _records(lines, top + 1, separator, file):
        if any(cells[width:]):
            cause = f"{len(cells)} values under {width} columns."
            hint = " Does a number hold a comma?" if separator == "," else ""
            raise InputError(cause + hint, file, line)
        cells += [""] * (width - len(cells))
        named = {name: cells[index] for name, index in wanted.items()}
        rows.append(Row(file, line, named, decimal_comma=separator != ","))
        is_total = cells[0].casefold() in ("total", "sum") and not all(map(named.get, columns))
    # A spreadsheet's sum under the table: it lacks labels that every true row has.
    return rows[:-1] if is_total and len(rows) > 1 else rows


def refuse_thousands_marks(rows: Sequence[Row], column: str) -> None:
    """Refuse counts such as 170.862, unless the column shows that this mark is the decimal one."""
    for mark, other in (".,", ",."):
        marked = [row for row in rows if mark in row.cells[column]]
        if not marked or not all(_THOUSANDS.fullmatch(row.cells[column]) for row in marked):
            continue
        rest = [row.cells[column] for row in rows if mark not in row.cells[column]]
        # Some countries mark thousands only from five digits on.
        unmarked = any(re.fullmatch(r"\d{5,}", cell) or _SPACED.fullmatch(cell) for cell in rest)
        if any(other in cell for cell in rest) or not unmarked:
            raise marked[0].error(
                f"{marked[0].cells[column]} may hold a thousands mark or a decimal mark. "
                "Write thousands without a mark, and decimals with other than three digits."
            )


def refuse_duplicate(row: Row, cell: object, seen: dict[object, int]) -> None:
    if cell in seen:
        raise row.error(f"duplicate of row {seen[cell]}")
    seen[cell] = row.line


def _find_header(
    lines: list[str],
    file: str,
    columns: Sequence[str],
    one_of: Sequence[str],
    aliases: Mapping[str, str],
) -> tuple[int, str, list[str]]:
    if not any(line.strip() for line in lines):
        raise InputError("the file is empty", file)
    choice = [" or ".join(one_of)] if one_of else []
    nearest, nearest_line = [*columns, *choice], 1
    for index, line in enumerate(lines[:50]):
        for separator in SEPARATORS:
            names = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True))
            header = [aliases.get(name, name) for name in (n.strip().casefold() for n in names)]
            missing = [name for name in columns if name not in header]
            missing += choice if set(header).isdisjoint(one_of) else []
            if not missing:
                return index, separator, header
            if len(missing) < len(nearest):
                nearest, nearest_line = missing, index + 1
    needed = ", ".join([*columns, *choice])
    cause = f"no column named {' or '.join(nearest)}. The header needs: {needed}."
    raise InputError(cause, file, nearest_line)


def _records(
    lines: list[str], first: int, separator: str, file: str
) -> Iterator[tuple[int, list[str]]]:
    text = io.StringIO("\n".join(lines[first:]))
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line, separators = first + 1, max(lines[first - 1].count(separator) - 1, 1)
    try:
        for record in reader:
            # A stray quote in a remark would swallow the rows below it.
            if any(cell.partition("\n")[2].count(separator) >= separators for cell in record):
                raise InputError("a quotation mark opens here and does not close", file, line)
            cells = [cell.strip() for cell in record]
            if any(cells) and not _REMARK.match(cells[0]):
                yield line, cells
            line = first + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{error}. Is a quotation mark left open?", file, line) from None
