"""Fit a new model at each start, and compare it with the counts that came later."""

import inspect
import os
import re
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from ...bridge.graduation import graduate
from ...data.errors import InputError, unknown
from ...data.inputs.age_bands import Count
from ...data.inputs.counts.series import read_counts_up_to, read_position_series
from ...data.inputs.forecast_errors import DEFAULT_SHARE_ERRORS, ShareErrors, open_share_errors
from ...data.inputs.un_series import find_country
from ...data.model.options import MacroOptions, check_count, check_seed
from ...data.paths import user_path
from ...data.progress import Progress, silent
from ...data.reading.sources import TableSource
from ...data.states.templates import STEP, template_space
from ...macro.forecast.statistics import paths_needed
from ...macro.projection import Projection, project_model
from ..machine import refuse_unaffordable
from ..new_model.demography import open_tables
from ..new_model.making import new_model
from ..query.choices import Years
from . import coverage, remarks
from .grid import Grid
from .hindsight import options_known_at
from .results import Backtest, check_destination
from .scores import LOWER, SOURCE, UPPER, cell_frame
from .share_errors import estimate_errors
from .trials import trial_of

__all__ = ["Backtest", "backtest"]

_BYTES_PER_CELL = 40  # of a path: its persons, its shares, and their copies for the quantiles


def backtest(
    population: TableSource,
    *,
    start: Years,
    end: int | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    share_errors: ShareErrors | None = None,
    paths: int = 1000,
    seed: int = 0,
    progress: Progress = silent,
    **options: Any,
) -> Backtest:
    """Fit `new_model` on the counts up to each start, and score it on every later count.

    Parameters
    ----------
    population : persons by year, sex, age and position.
    start : a year, or several. Each means 31 December, so a count of 1 January 2011 is 2010.
    end : the last year to score. Default: that of the last count.
    out : a folder for the page and the tables, which only `force` replaces.
    share_errors : the errors whose intervals are tested, as for `forecast`. Those that the
        backtest estimates are tested too.
    paths, seed : for the intervals.
    options : any of `new_model`'s, such as country, january_first and child_limit.
    """
    starts = _starts(start)
    _check_options(options)
    check_count("paths", paths, least=paths_needed(coverage.INTERVAL))
    check_seed(seed)
    if out is not None:
        check_destination(user_path(out), force)
    if share_errors is not None:
        open_share_errors(share_errors)
    series = _series(population, starts, end, options)
    space = template_space(options.get("positions", 9))
    scored = [counts for year, counts in series.items() if year >= starts[0]]
    grid = Grid.common(scored, space)
    size = paths * len(scored) * 2 * len(space.ages) * len(space.positions) * _BYTES_PER_CELL
    refuse_unaffordable(f"{paths:,} paths", size, "Draw fewer.")

    notes, projections, trials = remarks.on_the_grid(grid, scored, space), [], []
    for year in starts:
        known = options_known_at(year, options, notes)
        projections.append(_projected(population, year, max(series), known, progress))
        # Straight lines between the steps do as well as the bridge, but only it has single ages.
        cuts_groups = (grid.ages % STEP).any()
        trials.append(
            trial_of(graduate(projections[-1]) if cuts_groups else projections[-1], series, grid)
        )
    notes += remarks.on_the_trials(trials, grid, options)
    estimated = estimate_errors(trials, grid)

    sources: dict[str, Sequence[ShareErrors | None]] = {
        coverage.DEFAULT: [DEFAULT_SHARE_ERRORS] * len(starts) * (share_errors is None),
        coverage.GIVEN: [share_errors] * len(starts),
        coverage.EARLIER: [coverage.errors_known_at(year, trials, grid) for year in starts],
        coverage.IN_SAMPLE: [estimated if len(estimated) else None] * len(starts),
    }
    tests = [
        (name, errors, projection, trial)
        for name, own in sources.items()
        for errors, projection, trial in zip(own, projections, trials, strict=False)
        if errors is not None
    ]
    intervals = []
    for done, (name, errors, projection, trial) in enumerate(tests):
        progress("Intervals", done, len(tests))
        lower, upper = coverage.bounds(projection, trial, grid, errors, paths, seed)
        intervals.append(cell_frame(trial, grid, {LOWER: lower, UPPER: upper}))
        intervals[-1].insert(0, SOURCE, name)
    progress("Intervals", len(tests), len(tests))

    cells = pd.concat(cell_frame(trial, grid, trial.expected) for trial in trials)
    held = cells["position"][cells[["observed", "model"]].any(axis=1)].unique()
    cells, bounds = (
        frame[frame["position"].isin(held)].reset_index(drop=True)
        for frame in (cells, pd.concat(intervals))
    )
    result = Backtest(cells, bounds, estimated, tuple(dict.fromkeys(notes)))
    if out is not None:
        result.save(out, force=force)
    return result


def _starts(start: Years) -> list[int]:
    years = []
    for item in start if isinstance(start, Iterable) and not isinstance(start, str) else [start]:
        for part in [item] if isinstance(item, Integral) else str(item).split(","):
            if not re.fullmatch(r"\d{1,4}", str(part).strip(), re.ASCII):
                raise InputError(f"{part!r} is no start. Write a year, or several: 2010,2013.")
            years.append(int(part))
    if not years:
        raise InputError("name at least one start")
    return sorted(set(years))


def _check_options(options: Mapping[str, Any]) -> None:
    own = {"folder", "persons", *inspect.signature(backtest).parameters}
    known = [name for name in inspect.signature(new_model).parameters if name not in own]
    if strange := [name for name in options if name not in known]:
        raise InputError(unknown("option", strange[0], known))


def _series(
    population: TableSource, starts: Sequence[int], end: int | None, options: Mapping[str, Any]
) -> dict[int, list[Count]]:
    """The counts up to the end, of which one follows the last start."""
    country, january_first = options.get("country"), options.get("january_first", False)
    # The other tables are opened too, as `where` may be meant for one of them.
    others = ("ages", "mortality", "fertility", "migration", "totals")
    sources = {"population": population} | {name: options.get(name) for name in others}
    nation = None if country is None else find_country(country)
    if not (found := open_tables(sources, options.get("where"), nation).get("population")):
        raise InputError("a backtest needs a table of counts (--population)")
    series = read_position_series(table := found[0], starts[0], january_first)
    if len(series) < 2:
        cause = "a backtest needs counts of two dates or more: a year column, or one for each year"
        raise InputError(cause, table.file)
    for year in starts:
        if year not in series:
            read_counts_up_to(table, year, january_first)  # which says what there is
    series = {year: own for year, own in series.items() if end is None or year <= end}
    if max(series, default=0) <= starts[-1]:
        limit = "" if end is None else f" and up to {end}"
        cause = f"there is no count after 31 December {starts[-1]}{limit} to score"
        raise InputError(f"{cause}. Choose an earlier start.", table.file)
    return series


def _projected(
    population: TableSource, start: int, last: int, options: Mapping[str, Any], progress: Progress
) -> Projection:
    def report(task: str, done: int, total: int) -> None:
        progress(f"From {start}: {task}", done, total)

    end = last + (start - last) % STEP
    with tempfile.TemporaryDirectory(prefix="kinfold-") as folder:
        place = Path(folder, f"from-{start}")
        made = new_model(
            place, population=population, start=start, end=end, progress=report, **options
        )
        return project_model(made.model, MacroOptions().completed(made.model))
