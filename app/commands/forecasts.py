"""kinfold forecast, and the commands that question a forecast."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

from ...data.errors import InputError
from ..machine import prepare_for_ulimit
from ..terminal import decimals_for, print_csv, progress_bars, remark, show
from . import tables
from .options import Consistency, End, Format, Method, ModelArgument, Scenario, model_names

if TYPE_CHECKING:
    import pandas as pd

commands = typer.Typer()

Folder = Annotated[Path, Argument(metavar="FORECAST", help="A folder that forecast wrote.")]
By = Annotated[str, Option(metavar="A,B", help="Split by sex, age, position, type or kind.")]
Year = Annotated[str | None, Option(metavar="Y1,Y2", help="Default: all of the forecast's.")]
Interval = Annotated[str, Option(metavar="80,95", help="The intervals' probabilities, per cent.")]
ProfileFile = Annotated[
    Path | None, Option(metavar="FILE", help="A user profile, for recipients and amount.")
]
_PERCENTAGES = ("cv", "probability", "probability_se", "shares", "population", "interaction")


@commands.command()
def forecast(
    model: ModelArgument,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder. Default: forecasts/NAME.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace a finished forecast.")] = False,
    draw: Annotated[
        Literal["shares", "rates"],
        Option(help="Draw shares and population, or draw rates and simulate people for each path."),
    ] = "shares",
    paths: Annotated[
        int | None, Option(metavar="N", help="Default: 3000 of shares, or 50 of rates.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same paths.")] = 0,
    years: Annotated[
        str | None, Option(metavar="all|Y1,Y2", help="Default: each interval's end.")
    ] = None,
    share_errors: Annotated[
        str | None,
        Option(
            metavar="FILE|DIR|NAME",
            help="A table, a backtest's folder, alho-keilman-2010, christiansen-denmark, "
            "christiansen-finland, or fixed. Default: the model's own, or alho-keilman-2010.",
        ),
    ] = None,
    rate_errors: Annotated[
        Path | None, Option(metavar="FILE", help="Change the errors of fertility and other rates.")
    ] = None,
    population: Annotated[
        str | None,
        Option(metavar="FILE|fixed", help="Your own sample paths, or the projection's population."),
    ] = None,
    no_balance: Annotated[
        bool, Option("--no-balance", help="As in the papers: ignore couples and capacity.")
    ] = False,
    scenario: Scenario = None,
    end: End = None,
    method: Method = None,
    consistency: Consistency = None,
    scale: Annotated[
        float | None, Option(metavar="F", help="With drawn rates: records per person, or 0.01.")
    ] = None,
    replicates: Annotated[
        int | None, Option(metavar="N", help="With drawn rates: simulations of each path, or 2.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="local|ADDRESS", help="With drawn rates: run them on Dask.")
    ] = None,
    worker_wait: Annotated[
        float | None, Option(metavar="SECONDS", help="How long a cluster may have no workers: 60.")
    ] = None,
    form: Format = "table",
) -> None:
    """Forecast with probabilities: draw sample paths around the projection."""
    prepare_for_ulimit()
    from ...data.model.loading import load_model
    from ...data.storage.folders import folder_name
    from ..forecast import forecasts

    loaded = load_model(model)
    if out is None:
        name = loaded.name if scenario is None else f"{loaded.name}-{scenario}"
        out = Path("forecasts", folder_name(name))
    with progress_bars() as progress:
        result = forecasts.forecast(
            loaded,
            out=out,
            force=force,
            draw=draw,
            paths=paths,
            seed=seed,
            years=years,
            share_errors=share_errors,
            rate_errors=rate_errors,
            population=population,
            balance=not no_balance,
            scenario=scenario,
            end=end,
            method=method,
            consistency=consistency,
            scale=scale,
            replicates=replicates,
            scheduler=scheduler,
            worker_wait=worker_wait,
            progress=progress,
        )
    for note in result.info["notes"]:
        remark(f"Note: {note}")
    _print(result.summary(), form, "Private households" if loaded.meanings else "Persons")
    remark(f"Wrote {out}. Next: kinfold report, intervals or probability.")


@commands.command()
def intervals(
    folder: Folder,
    quantity: Annotated[
        str | None,
        Argument(help="households, persons, mean_size, or such as 'persons(F, 80+, alone)'."),
    ] = None,
    by: By = "",
    year: Year = None,
    interval: Interval = "80",
    profile: ProfileFile = None,
    variance: Annotated[
        bool, Option("--variance", help="Split the variance between shares and population.")
    ] = False,
    form: Format = "table",
) -> None:
    """Give a forecast's means, medians and prediction intervals."""
    from ..forecast.forecasts import open_forecast

    result, levels = open_forecast(folder), _numbers(interval)
    if variance:
        frame = result.variance(quantity, by=by, year=year, profile=profile)
    else:
        frame = result.summary(
            quantity, by=by, year=year or "all", interval=levels, profile=profile
        )
    _print(frame, form, ("Variance of " if variance else "") + frame.attrs["quantity"])


@commands.command()
def probability(
    folder: Folder,
    statement: Annotated[str, Argument(help="Such as 'households(married) < today'.")],
    by: By = "",
    year: Year = None,
    profile: ProfileFile = None,
    form: Format = "table",
) -> None:
    """Give the probability of a statement in a forecast."""
    from ..forecast.forecasts import open_forecast

    frame = open_forecast(folder).probability(statement, by=by, year=year, profile=profile)
    _print(frame, form, statement)


@commands.command()
def table_intervals(
    folder: Folder,
    unit: tables.Unit = "persons",
    by: tables.By = None,
    where: tables.Where = None,
    year: tables.Year = None,
    bins: tables.Bin = None,
    weight: tables.Weight = "weight",
    interval: Interval = "80",
    form: Format = "table",
) -> None:
    """Put intervals on any table of people, in a forecast with drawn rates."""
    from ..forecast.forecasts import open_forecast

    request = tables.table_request(unit, by, where, year, bins, weight)
    with progress_bars(usually_brief=True) as progress:
        frame = open_forecast(folder).table(
            **request, interval=_numbers(interval), progress=progress
        )
    _print(frame, form, tables.table_title(frame.attrs["years"], unit))
    if noisy := int((frame["sd_noise"] > frame["sd_rates"]).sum()):
        remark(
            f"Note: in {noisy} of {len(frame)} cells the noise exceeds the rates' effect, so their "
            "intervals are unsure. Raise --scale or --replicates."
        )


@commands.command()
def share_errors(
    observed: Annotated[Path, Argument(help="year, sex, age, position, and persons or share.")],
    forecast: Annotated[
        Path | None, Option(metavar="FILE", help="An old forecast, whose errors to use.")
    ] = None,
    model: Annotated[
        str | None,
        Option(
            "--model",
            metavar="MODEL",
            help="Gives the positions their kinds.",
            autocompletion=model_names,
        ),
    ] = None,
    tree: Annotated[
        str, Option(metavar="FILE|NAME", help="The fractions: a table of part and rest, or a name.")
    ] = "alho-keilman-2010",
    drift: Annotated[
        bool | None, Option("--drift/--no-drift", help="Default: drift for a series only.")
    ] = None,
    by: Annotated[
        str | None,
        Option(metavar="A,B", help="What gets its own sd. Default for a series: sex,age."),
    ] = None,
    form: Format = "table",
) -> None:
    """Estimate a forecast's share errors from a time series or an old forecast."""
    from ..forecast.forecasts import estimate_share_errors

    frame = estimate_share_errors(
        observed, forecast=forecast, model=model, tree=tree, drift=drift, by=by
    )
    if form == "csv":
        print_csv(frame)
    else:
        show(frame, decimals=3)


def _numbers(text: str) -> list[float]:
    try:
        return [float(part.strip().removesuffix("%")) for part in text.split(",")]
    except ValueError:
        raise InputError(f"intervals are in per cent, such as 80 or 80,95, not {text!r}") from None


def _print(frame: pd.DataFrame, form: str, title: str) -> None:
    if form == "csv":
        print_csv(frame)
        return
    shares = [name for name in frame if name in _PERCENTAGES]
    decimals = decimals_for(frame.drop(columns=shares).select_dtypes("float"))
    show(frame, title, decimals, dict.fromkeys(shares, "{:z.1%}".format))
