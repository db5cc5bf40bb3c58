"""What the commands show: results on standard output, everything else on standard error."""

from __future__ import annotations

import math
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console

    from ..data.progress import Progress

# Its name, NumPy's letter for its type, and its values, with None for those that are missing
Column = tuple[str, str, Sequence[Any]]

PATIENCE = 5.0  # seconds without a line in a log
# These make Rich draw as on a terminal, wherever the output goes.
FORCING = ("FORCE_COLOR", "TTY_COMPATIBLE")
# The bell, and what would move back over a line
_CONTROLS = dict.fromkeys(map(ord, "\a\b\v\f\r"))


def say(text: str) -> None:
    encoding = _encoding()  # that of a redirected Windows console lacks most letters
    typer.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def remark(text: str) -> None:
    print(text.translate(_CONTROLS), file=sys.stderr, flush=True)


def _encoding() -> str:
    return (getattr(sys.stdout, "encoding", None) or "utf-8").lower()


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def show(
    frame: pd.DataFrame,
    title: str | None = None,
    decimals: int | None = 0,
    formats: Mapping[str, Callable[[float], str]] | None = None,
) -> None:
    """Print a frame as a table that is never cut or wrapped.

    A column of decimal numbers gets its own entry of `formats`, or else `decimals` places. With
    None, each gets four or five digits.
    """
    columns = []
    for name, values in frame.items():
        rows = zip(values.tolist(), values.isna().tolist(), strict=True)
        columns.append((name, values.dtype.kind, [None if lacks else one for one, lacks in rows]))
    show_columns(columns, title, decimals, formats)


def show_columns(
    columns: Sequence[Column],
    title: str | None = None,
    decimals: int | None = 0,
    formats: Mapping[str, Callable[[float], str]] | None = None,
) -> None:
    """As `show`, and without pandas."""
    # Laid out here because Rich takes seconds over the thousands of rows of a table by single age.
    padded = []
    for name, kind, values in columns:
        write: Callable[[Any], str] = str
        if kind == "f":
            places = places_for(values) if decimals is None else decimals
            write = (formats or {}).get(name, f"{{:z,.{places}f}}".format)
        cells = [str(name), *("" if value is None else write(value) for value in values)]
        cells = [cell if cell.isprintable() else repr(cell)[1:-1] for cell in cells]
        width = max(map(_width, cells))
        pad = str.rjust if kind in "iuf" else str.ljust
        padded.append([pad(cell, width + len(cell) - _width(cell)) for cell in cells])
    header, *body = ("   ".join(row) for row in zip(*padded, strict=True))
    rule = ("─" if _encoding().startswith("utf") else "-") * _width(header)
    if title:
        say(f"{title}\n")
    say("\n".join(line.rstrip() for line in (header, rule, *body)))


def decimals_for(figures: pd.Series | pd.DataFrame) -> int:
    return places_for(figures.to_numpy(float, na_value=0).ravel().tolist())


def places_for(figures: Iterable[float | None]) -> int:
    """The places that give the largest figure four or five digits."""
    largest = max(
        (abs(figure) for figure in figures if figure and math.isfinite(figure)), default=0
    )
    return sum(largest < limit for limit in (1e3, 100, 10, 1.01))


def print_csv(frame: pd.DataFrame, header: bool = True) -> None:
    from ..data.reading.spreadsheets import csv_text

    # As bytes, so that a redirected file is UTF-8 on Windows too.
    typer.echo(csv_text(frame, header).encode(), nl=False)


def print_columns_as_csv(columns: Sequence[Column]) -> None:
    from ..data.reading.spreadsheets import columns_text

    typer.echo(columns_text([(name, values) for name, _, values in columns]).encode(), nl=False)


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: remark(f"Note: {message}")
        yield


@contextmanager
def progress_bars(usually_brief: bool = False) -> Iterator[Progress]:
    """A bar for each task on a terminal, and a line for each in a log.

    Work that is `usually_brief` leaves no bar behind, and gets lines only if it drags on.
    """
    if not (console := _terminal()):
        yield _patient_log() if usually_brief else _log_line
        return
    from rich import progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(
        *columns, console=console, redirect_stdout=False, transient=usually_brief
    ) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def update(task: str, done: int, total: int) -> None:
            if total == 0:
                console.print(task)
                return
            if task not in tasks:
                tasks[task] = bars.add_task(task, total=total)
            bars.update(tasks[task], completed=done, total=total)

        yield update


def _terminal() -> Console | None:
    """Standard error, if bars can be drawn on it. Rich is slow to import, and a log needs none."""
    if not (sys.stderr and sys.stderr.isatty()) and not any(map(os.environ.get, FORCING)):
        return None
    from rich.console import Console

    # Without markup, brackets in users' labels stay text.
    console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
    return console if console.is_terminal else None


def _log_line(task: str, done: int, total: int) -> None:
    if done == 0 or (total >= 20 and done * 5 // total > (done - 1) * 5 // total):
        remark(f"{task} {done}/{total}" if done else task)


def _patient_log() -> Progress:
    last = time.monotonic()

    def log(task: str, done: int, total: int) -> None:
        nonlocal last
        if done < total and time.monotonic() - last > PATIENCE:
            last = time.monotonic()
            remark(f"{task} {done}/{total}")

    return log
