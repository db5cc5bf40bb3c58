"""The error that bad input raises."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that kinfold cannot use.

    Attributes
    ----------
    cause : what is wrong and, where it is known, the remedy.
    file : the file that holds the fault, if there is one.
    row : the fault's line in that file, counted from 1 with the header.
    """

    def __init__(self, cause: str, file: str | None = None, row: int | None = None) -> None:
        super().__init__(cause, file, row)
        self.cause, self.file, self.row = cause, file, row

    def __str__(self) -> str:
        if self.file is None:
            return self.cause
        place = self.file if self.row is None else f"{self.file}, row {self.row}"
        return f"{place}: {self.cause}"


def unknown(what: str, value: str, choices: Iterable[str]) -> str:
    """Word the cause for a name that is not among its choices, with a suggestion."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(value.casefold(), by_folded, n=1)
    hint = f" Did you mean {by_folded[close[0]]}?" if close else ""
    return f"unknown {what} {value!r}.{hint} Choose from: {', '.join(by_folded.values())}."
