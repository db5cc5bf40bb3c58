"""What the commands show: results on standard output, everything else on standard error."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console

if TYPE_CHECKING:
    import pandas as pd

    from ..data.progress import Progress


def _console(stderr: bool = False) -> Console:
    # Without markup, brackets in users' labels stay text.
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def say(text: str) -> None:
    _console().print(text)


def remark(text: str) -> None:
    _console(stderr=True).print(text)


def show(frame: pd.DataFrame, title: str | None = None, decimals: int = 0) -> None:
    """Print a frame as a table that is never cut or wrapped."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    columns = []
    for name, values in frame.items():
        kind = values.dtype.kind
        table.add_column(str(name), justify="right" if kind in "iuf" else "left", no_wrap=True)
        text = values.map(f"{{:z,.{decimals}f}}".format) if kind == "f" else values.map(str)
        columns.append(text.where(values.notna(), ""))
    for row in zip(*columns, strict=True):
        table.add_row(*row)
    if title:
        say(f"{title}\n")
    console = _console()
    console.width = 10_000
    console.print(table)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """A bar for each task on a terminal, and a line for each in a log."""
    from rich import progress

    console = _console(stderr=True)
    if not console.is_terminal:
        yield _log_line
        return
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=console, redirect_stdout=False) as bars:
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
