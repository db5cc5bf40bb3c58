"""kinfold report"""

from pathlib import Path
from typing import Annotated

import typer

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
