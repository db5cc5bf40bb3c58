"""Probabilistic forecasts, and the estimation of their errors."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...data.errors import InputError, unknown
from ...data.folder_kinds import SHARE_ERRORS
from ...data.inputs.forecast_errors import (
    DEFAULT_SHARE_ERRORS,
    NAMED_SHARE_ERRORS,
    Backtested,
    Fraction,
    ShareErrors,
    Walk,
    open_share_errors,
    rate_error_frame,
    read_rate_errors,
    read_share_walk,
    read_tree,
    share_error_frame,
)
from ...data.inputs.forecast_labels import Positions
from ...data.inputs.forecast_paths import Series, read_population_paths, read_series
from ...data.model.loading import ModelSource, load_model
from ...data.model.model import Model
from ...data.model.options import (
    Consistency,
    MacroOptions,
    MicroOptions,
    check_choice,
    check_count,
    check_seed,
    check_tasks,
)
from ...data.paths import user_path
from ...data.progress import Progress, silent
from ...data.reading.sources import Table, TableSource
from ...data.runs.forecast_folder import HOMES_PER_OTHER, RATE_ERRORS, new_forecast, write_forecast
from ...data.space import Floats
from ...data.states.meanings import Meanings
from ...data.states.settings import Method
from ...data.version import __version__
from ...macro.forecast import estimation
from ...macro.forecast.paths import Design, homes_per_other, in_years, notes_on, sample_paths
from ...macro.forecast.population import COMPONENTS
from ...macro.projection import Projection, project_model
from ..machine import refuse_unaffordable
from ..query.choices import Names, Years, choose_years, name_list
from ..query.forecast_results import Forecast, open_forecast
from ..run.cluster import Scheduler, check_scheduler

__all__ = ["Forecast", "estimate_share_errors", "forecast", "open_forecast"]

Draw = Literal["shares", "rates"]
USUAL_PATHS = {"shares": 3000, "rates": 50}
FIXED = "fixed"
BYTES_PER_CELL = 8  # of a path: single precision, and as much again to work with


def forecast(
    model: ModelSource,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    draw: Draw = "shares",
    paths: int | None = None,
    seed: int = 0,
    years: Years | None = None,
    share_errors: ShareErrors | None = None,
    rate_errors: TableSource | None = None,
    population: TableSource | None = None,
    balance: bool = True,
    scenario: str | None = None,
    end: int | None = None,
    method: Method | None = None,
    consistency: Consistency | None = None,
    scale: float | None = None,
    replicates: int | None = None,
    scheduler: Scheduler = None,
    worker_wait: float | None = None,
    progress: Progress = silent,
) -> Forecast:
    """Draw sample paths around a model's projection.

    Parameters
    ----------
    out : the folder to write, which only `force` replaces. Without it, nothing is written.
    draw : "shares" multiplies a random population by random shares. "rates" draws the input
        rates and runs macro, bridge and micro for each path, which needs `out`.
    paths : by default 3,000 of shares, 50 of rates, or all that `population` holds.
    seed : a path depends on this and on its own number alone.
    years : the years to keep, or "all". Default: each interval's end.
    share_errors : a table such as `estimate_share_errors` returns, a `Backtest` or its folder,
        the name of a published table, or "fixed". Default: the model's own, or alho-keilman-2010.
    rate_errors : a table that changes the errors of fertility, mortality, migration, transitions.
    population : sample paths (path, year, sex, age, persons), or "fixed" for the projection's.
    balance : keep as many men as women in couples, and institutions at their capacity.
    scenario, end, method, consistency : as for `project`.
    scale, replicates : for drawn rates, as for `run`. Default: 0.01, and 2 replicates.
    scheduler, worker_wait : likewise.

    Examples
    --------
    >>> result = forecast("norway-1990", paths=200, end=2000)
    >>> result.probability("households > today")["year"].tolist()
    [1995, 2000]
    """
    model = load_model(model)
    check_choice("draw", draw, Draw)
    options = MacroOptions(end, method, consistency, scenario).completed(model)
    assert options.end is not None
    if paths is not None:
        check_count("paths", paths, least=2)
    check_scheduler(scheduler, worker_wait)
    check_seed(seed)
    if draw == "shares":
        _refuse_unused("drawn rates", scale=scale, replicates=replicates)
        _refuse_unused("drawn rates", scheduler=scheduler, worker_wait=worker_wait)
    else:
        unused = {"share_errors": share_errors, "population": population}
        _refuse_unused("drawn shares", **unused, balance=None if balance else balance)
        if out is None:
            raise InputError("drawn rates write a run for each path. Name a folder with out.")
    if population is not None:
        _refuse_unused("a population that is drawn here", rate_errors=rate_errors)
    kept = list(range(model.start, options.end + 1, model.space.step))
    if years is not None:
        kept = choose_years(years, range(model.start, options.end + 1), "forecast")
        kept = sorted({model.start, *kept})
        if len(kept) == 1:
            raise InputError(f"name a year after the jump-off, {model.start}")
    count, seed = int(paths or USUAL_PATHS[draw]), int(seed)
    cells = len(kept) * math.prod(model.space.stock_shape)
    if draw == "rates":
        scale = 0.01 if scale is None else scale
        replicates = 2 if replicates is None else replicates
        micro = MicroOptions(scale, seed=seed, replicates=replicates)
        check_tasks(paths=count, replicates=replicates)
        intervals = (options.end - model.start) // model.space.step
        cells += intervals * math.prod(model.space.flow_shape)
    if paths or population is None:
        remedy = "Draw fewer, or keep fewer --years."
        refuse_unaffordable(f"{count:,} paths", count * cells * BYTES_PER_CELL, remedy)
    walks, tables = read_rate_errors(rate_errors), {}
    if population is None:
        used = walks if draw == "rates" else {name: walks[name] for name in COMPONENTS}
        tables[RATE_ERRORS] = rate_error_frame(used)

    place = None if out is None else user_path(out)
    with nullcontext() if place is None else new_forecast(place, force) as folder:
        projection = project_model(model, options)
        notes = list(projection.notes)
        own: dict[str, Any]
        if draw == "rates":
            from .drawn_rates import run_paths

            assert folder is not None
            own = {"scale": scale, "replicates": replicates}
            stocks = run_paths(
                projection,
                options,
                micro,
                walks,
                count,
                kept,
                folder,
                scheduler,
                worker_wait,
                progress,
            )
        else:
            source = _population(population, walks, model, kept)
            if isinstance(source, np.ndarray):
                count = int(paths or len(source))
                if not 2 <= count <= len(source):
                    cause = (
                        f"the population has {len(source)} paths, and {max(count, 2)} are needed"
                    )
                    raise InputError(cause)
            errors, errors_name = _share_errors(share_errors, model, notes)
            positions = Positions.of(model.positions, model.meanings)
            tree = [] if errors is None else read_tree(errors, positions)
            share_walks = [read_share_walk(fraction, model.space.ages) for fraction in tree]
            if tree:
                tables[SHARE_ERRORS] = share_error_frame(tree)
            design = Design(kept, count, seed, tree, share_walks, source, balance)
            stocks = sample_paths(projection, design, progress)
            notes += notes_on(projection, design)
            own = {
                "share_errors": errors_name,
                "population": _described("drawn" if population is None else population),
                "balance": bool(balance),
            }
        info: dict[str, Any] = {
            "version": __version__,
            "model": model.name,
            "years": kept,
            "options": {"draw": draw, "paths": count, "seed": seed} | own | asdict(options),
            "notes": notes,
        }
        lead = np.array(kept) - model.start
        projected = in_years(projection.stocks, lead, model.space.step)
        if projection.families:
            info[HOMES_PER_OTHER] = homes_per_other(projection, lead).tolist()
        if folder is not None:
            write_forecast(folder, info, model, stocks, projected, tables)
    return Forecast(place, info, model, projected, lambda: stocks)


def estimate_share_errors(
    observed: TableSource,
    *,
    forecast: TableSource | Projection | None = None,
    model: ModelSource | None = None,
    tree: TableSource = DEFAULT_SHARE_ERRORS,
    drift: bool | None = None,
    by: Names | None = None,
) -> pd.DataFrame:
    """Estimate the errors of shares from a time series, or from how an old forecast has fared.

    Parameters
    ----------
    observed : year, sex, age, position, and persons or share. The years need not be even.
    forecast : an old forecast with the same columns, whose first year is its jump-off.
    model : gives the positions their kinds. It is not needed if the tree names them as they are.
    tree : a table of the columns part and rest, or the name of a published one.
    drift : whether the walks drift. Default: yes for a series, no for a forecast's errors.
    by : sex, age, both or neither: what gets its own sd. Default: both for a series, else neither.

    Returns
    -------
    A table for `forecast`: part, rest, the columns of `by`, sd, sex_correlation, age_correlation,
    drift_years, degrees_of_freedom.
    """
    is_series = forecast is None
    names = ["sex", "age"] * is_series if by is None else name_list(by)
    if strange := [name for name in names if name not in ("sex", "age")]:
        raise InputError(unknown("variable", strange[0], ("sex", "age")))
    meanings = None if model is None else load_model(model).meanings
    if isinstance(forecast, Projection):
        meanings, forecast = meanings or forecast.model.meanings, forecast.population
    series, table = read_series(observed, "observed"), open_share_errors(tree)
    fractions = _tree_in(series, table, meanings)
    if forecast is None:
        walks = [(series.years, estimation.logits(series.counts, one)) for one in fractions]
    else:
        old = read_series(forecast, "forecast")
        in_old = {one.names: one for one in _tree_in(old, table, meanings)}
        if lacking := [one.names for one in fractions if one.names not in in_old]:
            raise InputError("it has no positions for {} against {}".format(*lacking[0]), old.file)
        walks = [
            estimation.forecast_errors(series, one, old, in_old[one.names]) for one in fractions
        ]
    steps = [estimation.steps_of(*walk, is_series if drift is None else drift) for walk in walks]
    return estimation.estimates(fractions, steps, series, names)


def _tree_in(series: Series, table: Table, meanings: Meanings | None) -> list[Fraction]:
    """The fractions of a series, with a warning of the persons who are in none."""
    positions = Positions.of(series.labels, meanings)
    fractions = read_tree(table, positions)
    used = np.any([fraction.part | fraction.rest for fraction in fractions], axis=0)
    used |= np.equal(positions.kinds, "institution")  # outside the default tree by design
    if unused := [repr(series.labels[index]) for index in np.flatnonzero(~used)]:
        warnings.warn(
            f"{series.file}: no fraction of the tree holds {', '.join(unused)}, so those persons "
            "are left out. If they belong, check the spelling or name a model that has them.",
            stacklevel=3,
        )
    return fractions


def _refuse_unused(purpose: str, **options: object) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"the option {given[0]} is only for {purpose}")


def _is(source: ShareErrors | None, word: str) -> bool:
    return isinstance(source, str) and source == word


def _population(
    source: TableSource | None, walks: Mapping[str, Walk], model: Model, years: Sequence[int]
) -> Mapping[str, Walk] | Floats | None:
    if source is None:
        return walks
    if _is(source, FIXED):
        return None
    return read_population_paths(source, model.space, years, model.stocks.sum(axis=-1))


def _share_errors(
    source: ShareErrors | None, model: Model, notes: list[str]
) -> tuple[Table | None, str]:
    """The errors that apply, and their name. What the user must know is added to `notes`."""
    if source is None and (own := model.settings.share_errors):
        if own not in NAMED_SHARE_ERRORS:
            return Table(model.files[own], model.path_of(own), typed=False), "the model's own"
        source = own
    if source is None and model.meanings is None:
        notes.append(
            "Only the population is uncertain: the published share errors need household "
            "meanings. Give a table of share errors that names this model's positions."
        )
        source = FIXED
    if any(_is(source, name) for name in NAMED_SHARE_ERRORS if name != DEFAULT_SHARE_ERRORS):
        notes.append(f"The variances of {source} were not published: they are those of Norway.")
    source = DEFAULT_SHARE_ERRORS if source is None else source
    return None if _is(source, FIXED) else open_share_errors(source), _described(source)


def _described(source: ShareErrors) -> str:
    if isinstance(source, Backtested) and not isinstance(source, pd.DataFrame):
        return "a backtest"
    return "a frame" if isinstance(source, pd.DataFrame) else Path(source).name
