"""A finished backtest: its frames, its page and its folder."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ...data.errors import InputError, unknown
from ...data.folder_kinds import BACKTEST_CELLS, SHARE_ERRORS, is_taken
from ...data.notebook import html_card
from ...data.paths import user_path
from ...data.reading.spreadsheets import csv_text
from ..query.choices import Names, Years, choose_years, name_list
from ..report.page import save_page
from ..report.reports import REPORT, standalone
from . import figures, scores

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, repr=False)
class Backtest:
    """What `backtest` returns. `start` and `year` mean 31 December.

    Attributes
    ----------
    cells : by start, year, horizon, sex, age and position, the persons `observed`, and those at
        the shares of the `model`, at `constant_shares` and with a `trend_in_shares`.
    intervals : the same cells for each source of `share_errors`, with the `lower_80` and
        `upper_80` bounds of the forecast's interval.
    share_errors : a table for `forecast`, estimated from all the model's misses.
    notes : how the counts were compared, and what to beware of.
    """

    cells: pd.DataFrame
    intervals: pd.DataFrame
    share_errors: pd.DataFrame
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        starts = ", ".join(map(str, self.cells["start"].unique()))
        return f"<Backtest from {starts} to {self.cells['year'].max()}>"

    def _repr_html_(self) -> str:
        last = self.errors().groupby("start").last()
        table = last.round(2).astype(str)
        return html_card("Per cent in the wrong position", {"Notes": " ".join(self.notes)}, table)

    def errors(self, *, by: Names = (), horizon: Years | None = None) -> pd.DataFrame:
        """The per cent of persons in the wrong position, by start and horizon, for each method.

        `ratio` is the model's error over that of constant shares. `by` splits by sex, age or
        position. A sex or an age has the error among its own persons, and the positions' errors
        add up to that. `horizon` chooses years ahead, as in 10 or "5,10".
        """
        return scores.errors(self._at(self.cells, horizon), split_by(by, scores.SPLITS))

    def coverage(self, *, by: Names = (), horizon: Years | None = None) -> pd.DataFrame:
        """The per cent of later `cells` that the 80% intervals held, by share_errors and start.

        `weighted` counts each cell by its observed persons, and `unweighted` all alike. `by`
        splits by horizon, sex, age or position.
        """
        names = split_by(by, ("horizon", *scores.SPLITS))
        return scores.coverage(self._at(self.intervals, horizon), names)

    def plot(self, name: str = "horizon") -> Figure:
        """A figure of the page: horizon, position, age, shares or coverage."""
        makers = figures.figure_makers(self.cells, self.intervals)
        if name not in makers:
            raise InputError(unknown("figure", str(name), makers))
        return standalone(makers[name]())

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the page and the tables. `force` replaces an earlier backtest's, and no others."""
        check_destination(path := user_path(folder), force)
        tables = {
            BACKTEST_CELLS: self.cells,
            "errors.csv": self.errors(),
            "errors-by-position.csv": self.errors(by="position"),
            "errors-by-age.csv": self.errors(by="age"),
            "coverage.csv": self.coverage(by="horizon"),
            SHARE_ERRORS: self.share_errors,
        }
        save_page(figures.page(self.cells, self.intervals, self.notes), path / REPORT)
        for name, frame in tables.items():
            (path / name).write_bytes(csv_text(frame).encode())

    def _at(self, frame: pd.DataFrame, horizon: Years | None) -> pd.DataFrame:
        there = sorted(set(self.cells["horizon"]) - {0})
        wanted = there if horizon is None else choose_years(horizon, there, "count at the horizon")
        return frame[frame["horizon"].isin(wanted)]


def split_by(by: Names, choices: Sequence[str]) -> list[str]:
    names = name_list(by)
    if strange := [name for name in names if name not in choices]:
        raise InputError(unknown("variable", strange[0], choices))
    return names


def check_destination(path: Path, force: bool) -> None:
    if not is_taken(path):
        return
    if not (path / BACKTEST_CELLS).is_file():
        raise InputError("this exists, and is neither empty nor a backtest", str(path))
    if not force:
        raise InputError("this holds a backtest already. Add --force to replace it.", str(path))
