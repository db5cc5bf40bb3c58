"""Small tables of any format, as people save them, with each row's line kept."""

import csv
import io
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..errors import InputError, unknown
from .formats import LARGEST_TABLE, MOST_COLUMNS, table_text, unpack, warn_of_encoding
from .formats import decode as decode
from .numbers import (
    DOUBTFUL,
    MISSING,
    first_doubtful,
    not_a_number,
    parse_number,
    proven_decimal,
    without_grouping,
)
from .spreadsheets import unescaped
from .words import ALIASES, folded, is_total

SEPARATORS = ",;\t|"
REMARK_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks", "source", "unit")
HEADER_LINES = 50
LONGEST_LINE = 1_000_000
MOST_ROWS = 5_000_000
REMARK = re.compile(r"#+\s|#+$|(source|note|bron|kilde|quelle)s?\s*:|©", re.IGNORECASE)


class Wide(NamedTuple):
    """How a table may spread its `value` over a column for each label of one of the `keys`."""

    value: str
    keys: Mapping[str, Callable[[str], bool]]  # with a test for the key's labels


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
        value = parse_number(cell)
        if value is None or ("," in cell and not self.decimal_comma and DOUBTFUL.fullmatch(cell)):
            raise self.error(not_a_number(column, cell))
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
    wide: Wide | None = None,
) -> list[Row]:
    """The rows under the first line that names all of `columns`, in any order and letter case.

    The header must also name at least one of `one_of`. `aliases` maps other names to the columns'
    own, beside the common ones. `strict` refuses unknown columns, for tables in which a misspelt
    one would pass as absent.
    """
    text, guessed = table_text(unpack(content, file, LARGEST_TABLE), file)
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"this has more than the limit of {MOST_ROWS:,} rows", file)
    lines = text.split("\n")
    known = (*columns, *optional, *one_of)
    common = {other: own for other, own in ALIASES.items() if own in known and other not in known}
    aliases = common | dict(aliases or {})
    top, separator, header, key = _find_header(lines, file, columns, one_of, aliases, wide)
    spread = [
        name for name in header if wide and key and name not in known and wide.keys[key](name)
    ]
    wanted = {name: header.index(name) for name in (*known, *spread) if name in header}
    if twice := [name for name in wanted if header.count(name) > 1]:
        raise InputError(f"the column {twice[0]} stands twice", file, top + 1)
    strange = [name for name in header if name not in ("", *wanted, *REMARK_COLUMNS)]
    if strict and strange:
        raise InputError(unknown("column", strange[0], (*known, "note")), file, top + 1)
    if key and (strange := [name for name in strange if not is_total(name)]):
        cause = f"the other columns each name a {key}, but {strange[0]!r} does not"
        raise InputError(cause, file, top + 1)
    rows, is_sum = [], False
    for line, cells in records(lines, top + 1, separator, file, header):
        named = {name: cells[index] for name, index in wanted.items()}
        rows.append(Row(file, line, named, decimal_comma=separator != ","))
        is_sum = is_total(cells[0]) and not all(named.get(name, True) for name in columns)
    # A spreadsheet's sum under the table: it lacks labels that every true row has.
    rows = rows[:-1] if is_sum and len(rows) > 1 else rows
    if wide and key:
        rows = list(_lengthened(rows, spread, key, wide.value))
    _remove_grouping(rows)
    if guessed:
        _check_encoding((cell for row in rows for cell in row.cells.values()), file)
    return rows


def _lengthened(rows: list[Row], spread: list[str], key: str, value: str) -> Iterator[Row]:
    for row in rows:
        shared = {name: cell for name, cell in row.cells.items() if name not in spread}
        for label in spread:
            if row.cells[label] not in ("", "-"):  # as in print: there are none
                yield replace(row, cells=shared | {key: label, value: row.cells[label]})


def _remove_grouping(rows: list[Row]) -> None:
    for column in rows[0].cells if rows else ():
        if decimal := proven_decimal(row.cells[column] for row in rows):
            for row in rows:
                row.cells[column] = without_grouping(row.cells[column], decimal)


def _check_encoding(cells: Iterable[str], file: str) -> None:
    """Windows code pages share their dashes and spaces, so only letters are in doubt."""
    for cell in cells:
        if any(letter.isalpha() and not letter.isascii() for letter in cell):
            warn_of_encoding(file, cell)
            return


def refuse_thousands_marks(rows: Sequence[Row], column: str) -> None:
    """Refuse counts such as 170.862, unless the column shows that this mark is the decimal one."""
    if (index := first_doubtful([row.cells[column] for row in rows])) is not None:
        raise rows[index].error(
            f"{rows[index].cells[column]} may hold a thousands mark or a decimal mark. "
            "Write thousands without a mark, and decimals with other than three digits."
        )


def without_totals(rows: Sequence[Row], column: str, own_labels: Sequence[str]) -> list[Row]:
    """Leave out the rows with a label such as Total, each of which must be the sum of its parts.

    A total that is not would hold persons whom no other row does, or show a misread.
    """
    parts: list[Row] = []
    totals: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    labels = {cell for row in rows for name, cell in row.cells.items() if name != column}
    own = set(map(folded, own_labels))
    sums = {label for label in labels if is_total(label) and folded(label) not in own}
    for row in rows:
        if sums.isdisjoint(row.cells.values()):
            parts.append(row)
        else:
            keys = [name for name, cell in row.cells.items() if cell and cell not in sums]
            totals[tuple(name for name in keys if name != column)].append(row)
    for names, stated in totals.items():
        amounts = defaultdict(list)
        for row in parts:
            amounts[tuple(folded(row.cells[name]) for name in names)].append(row.amount(column))
        for row in stated:
            found = amounts[tuple(folded(row.cells[name]) for name in names)]
            if row.cells[column] and not adds_up(row.amount(column), sum(found), len(found)):
                raise row.error(wrong_total(row.cells[column], sum(found)))
    return parts


def adds_up(total: float, found: float, parts: int) -> bool:
    """Whether a total is the sum found, within 1% or what rounding its parts may leave."""
    return math.isclose(total, found, rel_tol=0.01, abs_tol=(parts + 1) / 2)


def wrong_total(stated: str, found: float) -> str:
    return (
        f"this total is {stated}, but the rows that it covers sum to {found:.10g}. "
        "Add the rows that are missing, or delete the total."
    )


def refuse_duplicate(row: Row, cell: object, seen: dict[object, int]) -> None:
    if cell in seen:
        raise row.error(f"duplicate of row {seen[cell]}")
    seen[cell] = row.line


def possible_headers(lines: list[str], file: str) -> Iterator[tuple[int, str, list[str]]]:
    """Each of the first lines under each separator: its index, the separator and the names."""
    if not any(line.strip() for line in lines):
        raise InputError("the file is empty", file)
    for index, line in enumerate(lines[:HEADER_LINES]):
        if len(line) > LONGEST_LINE or max(map(line.count, SEPARATORS)) >= MOST_COLUMNS:
            cause = f"a row may have {MOST_COLUMNS:,} columns and {LONGEST_LINE:,} characters"
            raise InputError(cause, file, index + 1)
        for separator in SEPARATORS:
            try:
                names = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                continue
            yield index, separator, [unescaped(name.strip()) for name in names]


def _find_header(
    lines: list[str],
    file: str,
    columns: Sequence[str],
    one_of: Sequence[str],
    aliases: Mapping[str, str],
    wide: Wide | None,
) -> tuple[int, str, list[str], str | None]:
    """The header's index, separator and names, and the key that it spreads if the table is wide."""
    choice = [" or ".join(one_of)] if one_of else []
    nearest, nearest_line = [*columns, *choice], 1
    for index, separator, names in possible_headers(lines, file):
        header = list(map(folded, names))
        # Another name for a column counts only where the column's own is absent.
        header = [
            name if aliases.get(name) in header else aliases.get(name, name) for name in header
        ]
        missing = [name for name in columns if name not in header]
        missing += choice if set(header).isdisjoint(one_of) else []
        if not missing:
            return index, separator, header, None
        for key, is_label in wide.keys.items() if wide else ():
            if wide and set(missing) == {key, wide.value} and any(map(is_label, header)):
                return index, separator, header, key
        if len(missing) < len(nearest):
            nearest, nearest_line = missing, index + 1
    needed = ", ".join([*columns, *choice])
    cause = f"no column named {' or '.join(nearest)}. The header needs: {needed}."
    raise InputError(cause, file, nearest_line)


def records(
    lines: list[str], first: int, separator: str, file: str, header: Sequence[str]
) -> Iterator[tuple[int, list[str]]]:
    """The line and the cells of each row from index `first` on, as many as the header names."""
    width = max(index for index, name in enumerate(header) if name) + 1
    text = io.StringIO("\n".join(lines[first:]))
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line, separators = first + 1, max(lines[first - 1].count(separator) - 1, 1)
    try:
        for record in reader:
            # A stray quote in a remark would swallow the rows below it.
            if any(cell.partition("\n")[2].count(separator) >= separators for cell in record):
                raise InputError("a quotation mark opens here and does not close", file, line)
            cells = [unescaped(cell.strip()) for cell in record]
            if any(cells) and not REMARK.match(cells[0]) and lines[line - 1] != lines[first - 1]:
                if any(cells[width:]):
                    cause = f"{len(cells)} values under {width} columns."
                    hint = " Does a number hold a comma?" if separator == "," else ""
                    raise InputError(cause + hint, file, line)
                yield line, cells[:width] + [""] * (width - len(cells))
            line = first + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{error}. Is a quotation mark left open?", file, line) from None
