"""kinfold backtest"""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from ..terminal import print_csv, progress_bars, remark, say, show
from .new_models import Country, model_options
from .options import Format, with_options

if TYPE_CHECKING:
    from ..backtest.results import Backtest

commands = typer.Typer()


@commands.command()
@with_options(model_options)
def backtest(
    population: Annotated[
        Path, Option(metavar="FILE", help="Counts: year, sex, age, position, persons.")
    ],
    start: Annotated[
        list[str],
        Option(metavar="Y1,Y2", help="Fit on the counts up to this 31 December. Repeatable."),
    ],
    end: Annotated[
        int | None, Option(metavar="YEAR", help="The last year to score. Default: all.")
    ] = None,
    country: Country = None,
    *,
    options: dict[str, Any],
    by: Annotated[str, Option(metavar="A,B", help="Split by sex, age or position.")] = "",
    horizon: Annotated[
        str | None, Option(metavar="N1,N2", help="Show only these years ahead. Default: all.")
    ] = None,
    share_errors: Annotated[
        str | None,
        Option(metavar="FILE|DIR|NAME", help="Test these errors' intervals, not the default's."),
    ] = None,
    paths: Annotated[int, Option(metavar="N", help="For the intervals.")] = 1000,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same paths.")] = 0,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A folder for the plots, tables and share errors.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace an earlier backtest.")] = False,
    form: Format = "table",
) -> None:
    """Fit a new model on past counts, and score it on the later ones."""
    from ..backtest import backtests, results, scores

    results.split_by(by, scores.SPLITS)  # said now, and not after the fits
    with progress_bars() as progress:
        result = backtests.backtest(
            population,
            start=",".join(start),
            end=end,
            out=out,
            force=force,
            share_errors=share_errors,
            paths=paths,
            seed=seed,
            progress=progress,
            country=country,
            **options,
        )
    if form == "csv":
        print_csv(result.errors(by=by, horizon=horizon))
    else:
        _show(result, by, horizon)
    for note in result.notes:
        remark(f"Note: {note}")
    if out is None:
        remark("For the plots, and for errors that kinfold forecast takes, add --out DIR.")
    else:
        folder = shlex.quote(str(out))
        remark(f"Wrote {out / 'report.html'}. Next: kinfold forecast MODEL --share-errors {folder}")


def _show(result: Backtest, by: str, horizon: str | None) -> None:
    errors = result.errors(by=by, horizon=horizon)
    first = errors["start"].min()
    title = (
        "Per cent of persons in the wrong position\n"
        f"Years mean 31 December, so {first} is also 1 January {first + 1}."
    )
    show(errors, title, 2)
    say("")
    title = "Per cent of the later shares within the 80% intervals, weighted by persons or not"
    show(result.coverage(horizon=horizon), title, 1)
