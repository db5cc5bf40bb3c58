"""Numbers as people write them: decimal commas, and marks between the thousands."""

import math
import re
from collections.abc import Iterable

MISSING = {"", "na", "n/a", "nan", "null", "none", ".", "..", "-"}
# 170.862 is either a number of thousands or one with three decimals.
DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# Unlike a point or a comma, these can only part thousands.
_SPACER = re.compile(r"[\s'\N{RIGHT SINGLE QUOTATION MARK}]")
_SPACED = re.compile(rf"[+-]?\d{{1,3}}({_SPACER.pattern}\d{{3}})+([.,]\d+)?")
# By the decimal mark. India groups by twos above the first thousand.
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9](\d{0,2}(,\d{3})*|\d?(,\d\d)+),\d{3}(\.\d+)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?"),
}
_OTHER = {".": ",", ",": "."}


def parse_number(cell: str) -> float | None:
    """A finite number whose point or comma is a decimal mark, or None."""
    plain = cell.replace("\N{MINUS SIGN}", "-").replace(",", ".")
    if _SPACED.fullmatch(plain):
        plain = _SPACER.sub("", plain)
    if not _NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain)):
        return None
    return value


def not_a_number(column: str, cell: str) -> str:
    grouped = any(pattern.fullmatch(cell) for pattern in _GROUPED.values())
    hint = ". Write thousands without a mark." if grouped else ""
    return f"the {column} value {cell!r} is not a plain number{hint}"


def proven_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark, if a cell like 1.170.862 or 1,234.5 proves it and no other denies it."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    for decimal, pattern in _GROUPED.items():
        grouped = [cell for cell in marked if _OTHER[decimal] in cell]
        if all(map(pattern.fullmatch, grouped)) and not all(map(DOUBTFUL.fullmatch, grouped)):
            return decimal
    return None


def without_grouping(cell: str, decimal: str) -> str:
    """A number under a known decimal mark, written so that it leaves no doubt."""
    if _GROUPED[decimal].fullmatch(cell):
        cell = cell.replace(_OTHER[decimal], "")
    return undoubted(cell)


def undoubted(decimal_number: str) -> str:
    """Give a number with three decimals a fourth, so that nobody takes it for thousands."""
    return f"{decimal_number}0" if DOUBTFUL.fullmatch(decimal_number) else decimal_number


def first_doubtful(cells: list[str]) -> int | None:
    """The first count such as 170.862, unless the column shows that its mark is the decimal one."""
    for mark, other in _OTHER.items():
        marked = [index for index, cell in enumerate(cells) if mark in cell]
        if not marked or not all(DOUBTFUL.fullmatch(cells[index]) for index in marked):
            continue
        rest = [cell for cell in cells if mark not in cell]
        # Some countries mark thousands only from five digits on, and typists do so now and then.
        unmarked = any(re.fullmatch(r"\d{5,}", cell) or _SPACED.fullmatch(cell) for cell in rest)
        if mark == "," or any(other in cell for cell in rest) or not unmarked:
            return marked[0]
    return None
