"""How the commands on scenarios and on LIPRO's files pass on a call's frame and its warnings."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ..terminal import remark, show

if TYPE_CHECKING:
    import pandas as pd


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: remark(f"Note: {message}")
        yield


def print_csv(frame: pd.DataFrame) -> None:
    frame.to_csv(sys.stdout, index=False, lineterminator="\n")


def show_figures(frame: pd.DataFrame, title: str | None = None) -> None:
    """Print a table with about five digits in its largest figure."""
    largest = frame.select_dtypes("float").abs().max().max()
    show(frame, title, decimals=sum(bool(largest < limit) for limit in (1e4, 1e3, 100, 10, 0.1)))
