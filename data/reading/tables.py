"""A table row by row, for the small tables of a model, in which each cell is checked."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..errors import InputError, unknown
from .delimited import Delimited, Header, without_sum
from .formats import LARGEST_TABLE, unpack
from .numbers import (
    DOUBTFUL,
    MISSING,
    first_doubtful,
    not_a_number,
    parse_number,
    proven_decimal,
    without_grouping,
)
from .words import ALIASES, column_key, folded, is_total

REMARK_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks", "source", "unit")
MOST_ROWS = 5_000_000


class Wide(NamedTuple):
    """How a table may spread its `value` over a column for each label of one of the `keys`."""

    value: str
    keys: Mapping[str, Callable[[str], bool]]  # with a test for the key's labels


@dataclass(frozen=True)
class Row:
    """The cells of one row by their columns' names, and where the row stands."""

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

    def lacks(self, column: str) -> bool:
        return self.cells[column].casefold() in MISSING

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


class _Match(NamedTuple):
    names: list[str]  # a header's, with the reader's own in place of other spellings
    missing: list[str]
    key: str | None  # what the other columns spread, if the table is wide


@dataclass
class _Layout:
    """The columns that a reader looks for. See `read_rows`."""

    columns: Sequence[str]
    one_of: Sequence[str]
    known: Sequence[str]
    aliases: Mapping[str, str]
    wide: Wide | None

    def __post_init__(self) -> None:
        self._choice = [" or ".join(self.one_of)] if self.one_of else []
        self.needs = ", ".join([*self.columns, *self._choice])
        exact = {name: name for name in self.known} | dict(self.aliases)
        self._meant = {column_key(other): own for other, own in exact.items()} | exact

    def match(self, header: Header) -> _Match:
        given = list(map(folded, header.names))
        meant = (self._meant.get(name) or self._meant.get(column_key(name), name) for name in given)
        # Another name for a column counts only where the column's own is absent.
        names = [name if own in given else own for name, own in zip(given, meant, strict=True)]
        missing = [name for name in self.columns if name not in names]
        missing += self._choice if set(names).isdisjoint(self.one_of) else []
        if self.wide:
            for key, is_label in self.wide.keys.items():
                # An optional key is never missing, but may be spread all the same.
                is_absent = key in self.known and key not in names
                if (
                    is_absent
                    and set(missing) - {key} == {self.wide.value}
                    and any(map(is_label, names))
                ):
                    return _Match(names, [], key)
        return _Match(names, missing, None)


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
    """The rows under the first line that names all of `columns`, in any order.

    Letter case, blanks and underscores in a name do not count. The header must also name at least
    one of `one_of`. `aliases` maps other names to the columns' own, beside the common ones.
    `strict` refuses unknown columns, for tables in which a misspelt one would pass as absent.
    """
    text = Delimited(unpack(content, file, LARGEST_TABLE), file)
    if text.content.count(b"\n") > MOST_ROWS:
        raise InputError(f"this has more than the limit of {MOST_ROWS:,} rows", file)
    known = (*columns, *optional, *one_of)
    common = {other: own for other, own in ALIASES.items() if own in known and other not in known}
    layout = _Layout(columns, one_of, known, common | dict(aliases or {}), wide)
    found = text.header(
        lambda line: (-len(layout.match(line).missing), any(line.names)), enough=(0, True)
    )
    header, missing, key = layout.match(found)
    if missing:
        cause = f"no column named {' or '.join(missing)}. The header needs: {layout.needs}."
        raise InputError(cause, file, found.line)
    spread = [
        name for name in header if wide and key and name not in known and wide.keys[key](name)
    ]
    wanted = {name: header.index(name) for name in (*known, *spread) if name in header}
    if twice := [name for name in wanted if header.count(name) > 1]:
        raise InputError(f"the column {twice[0]} stands twice", file, found.line)
    strange = [name for name in header if name not in ("", *wanted, *REMARK_COLUMNS)]
    if strict and strange:
        raise InputError(unknown("column", strange[0], (*known, "note")), file, found.line)
    if key and (strange := [name for name in strange if not is_total(name)]):
        cause = f"the other columns each name a {key}, but {strange[0]!r} does not"
        raise InputError(cause, file, found.line)
    needed = [wanted[name] for name in columns if name in wanted]
    table, lines = without_sum(*text.cells(found), needed)
    text.check_encoding(table := table.select(list(wanted.values())))
    rows = [
        Row(file, line, dict(zip(wanted, cells, strict=True)), found.separator != ",")
        for line, *cells in zip(lines.tolist(), *(c.to_pylist() for c in table), strict=True)
    ]
    if wide and key:
        rows = list(_lengthened(rows, spread, key, wide.value))
    _remove_grouping(rows)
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
