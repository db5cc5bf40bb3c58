"""What the commands show: results on standard output, everything else on standard error."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer
from rich.cells import cell_len
from rich.console import Console

if TYPE_CHECKING:
    import pandas as pd

    from ..data.progress import Progress

PATIENCE = 5.0  # seconds without a line in a log


def _console(stderr: bool = False) -> Console:
    # Without markup, brackets in users' labels stay text.
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def say(text: str) -> None:
    encoding = _console().encoding  # that of a redirected Windows console lacks most letters
    typer.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def remark(text: str) -> None:
    _console(stderr=True).print(text)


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
    # Laid out here because Rich takes seconds over the thousands of rows of a table by single age.
    columns = []
    for name, values in frame.items():
        write: Callable[[Any], str] = str
        if values.dtype.kind == "f":
            places = decimals_for(values) if decimals is None else decimals
            write = (formats or {}).get(name, f"{{:z,.{places}f}}".format)
        rows = zip(values.tolist(), values.isna().tolist(), strict=True)
        cells = [str(name), *("" if is_missing else write(value) for value, is_missing in rows)]
        cells = [cell if cell.isprintable() else repr(cell)[1:-1] for cell in cells]
        width = max(map(cell_len, cells))
        pad = str.rjust if values.dtype.kind in "iuf" else str.ljust
        columns.append([pad(cell, width + len(cell) - cell_len(cell)) for cell in cells])
    header, *body = ("   ".join(row) for row in zip(*columns, strict=True))
    rule = ("-" if _console().options.ascii_only else "─") * cell_len(header)
    if title:
        say(f"{title}\n")
    say("\n".join(line.rstrip() for line in (header, rule, *body)))


def decimals_for(figures: pd.Series | pd.DataFrame) -> int:
    """The places that give the largest figure four or five digits."""
    sizes = abs(figures.to_numpy(float, na_value=0))
    largest = sizes[sizes < math.inf].max(initial=0)
    return sum(bool(largest < limit) for limit in (1e3, 100, 10, 1.01))


def print_csv(frame: pd.DataFrame, header: bool = True) -> None:
    from ..data.reading.spreadsheets import csv_text

    # As bytes, so that a redirected file is UTF-8 on Windows too.
    typer.echo(csv_text(frame, header).encode(), nl=False)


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
    from rich import progress

    console = _console(stderr=True)
    if not console.is_terminal:
        yield _patient_log() if usually_brief else _log_line
        return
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
