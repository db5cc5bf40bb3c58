"""kinfold report and kinfold export: write a run for a reader or for another program."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from .options import Force, RunArgument, one_of

LAYOUTS = (
    *("panel", "spells", "unions", "partner-ages", "probabilities"),
    *("euromod", "liam2", "ipums", "stata"),
)

commands = typer.Typer()


@commands.command()
def report(
    runs: Annotated[
        list[Path],
        typer.Argument(metavar="RUN...", help="A run folder, several to compare, or a forecast."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Default: RUN/report.html, or report.html for several."),
    ] = None,
) -> None:
    """Write a report: one HTML file that works offline."""
    from ..report import reports

    typer.echo(reports.report(runs, out=out))


@commands.command()
def export(
    run: RunArgument,
    layout: Annotated[
        str,
        Option(
            "--as", metavar="LAYOUT", help="One of those above.", autocompletion=one_of(*LAYOUTS)
        ),
    ],
    out: Annotated[
        Path, Option(metavar="PATH", help="A .csv, .parquet, .dta or .xlsx file; EUROMOD: .txt.")
    ],
    year: Annotated[
        list[str] | None,
        Option(metavar="Y", help="Also Y1,Y2 or Y1-Y2 or all. Default: the last snapshot, or all."),
    ] = None,
    replicate: Annotated[
        int | None, Option(metavar="R", help="Default: 0; unions and partner-ages pool all.")
    ] = None,
    force: Force = False,
) -> None:
    """Write a run in the layout of another model or package.

    \b
    panel          a row for each person and year
    spells         each person's spells of position, partner and household
    unions         women's annual probabilities of forming and ending a union
    partner-ages   the ages of their new partners
    probabilities  the bridge's one-year probabilities
    euromod, liam2, ipums, stata
                   a snapshot
    """
    from ..exports import exporting as exports
    from ..terminal import progress_bars, remark

    with progress_bars() as progress:
        exports.export(
            run,
            layout=layout,
            out=out,
            year=",".join(year) if year else None,
            replicate=replicate,
            force=force,
            progress=progress,
        )
    remark(f"Wrote {out}.")
