"""kinfold report, lives and export: put a run before a reader or another program."""

from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Option

from ...data.errors import InputError
from .options import Force, Format, RunArgument, one_of

LAYOUTS = (
    *("panel", "spells", "unions", "partner-ages", "probabilities"),
    *("euromod", "liam2", "liam2-households", "ipums", "stata"),
)

commands = typer.Typer()


@commands.command()
def report(
    runs: Annotated[
        list[Path],
        typer.Argument(metavar="RUN", help="A run folder, several to compare, or a forecast."),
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
def lives(
    run: RunArgument,
    show: Annotated[
        Literal["parity", "birth-intervals", "separations", "leaving-home", "kin", "sources"]
        | None,
        Option(help="One table. Default: all."),
    ] = None,
    year: Annotated[int | None, Option(metavar="Y", help="A snapshot. Default: the last.")] = None,
    replicate: Annotated[int | None, Option(metavar="R", help="Default: all are pooled.")] = None,
    form: Format = "table",
) -> None:
    """Set a run's simulated lives beside references."""
    from .. import terminal
    from ..lives import measures

    if form == "csv" and show is None:
        raise InputError("CSV holds one table. Name it with --show.")
    with terminal.progress_bars() as progress:
        found = measures.lives(run, year=year, replicate=replicate, progress=progress)
    for name in [show.replace("-", "_")] if show else found.notes:
        frame, title = getattr(found, name), name.replace("_", " ").capitalize()
        if form == "csv":
            terminal.print_csv(frame)
            terminal.remark(found.notes[name])
            continue
        if len(frame):
            terminal.show(frame if name == "sources" else measures.across(frame), title, decimals=3)
        terminal.say(
            f"\n{found.notes[name]}\n" if len(frame) else f"{title}: {found.notes[name]}\n"
        )
    if show not in (None, "sources"):
        terminal.remark(found.notes["sources"])


@commands.command()
def timelines(
    run: RunArgument,
    person: Annotated[
        list[int] | None, Option(metavar="ID", help="A person_id. May be repeated.")
    ] = None,
    count: Annotated[int, Option(metavar="N", help="Without --person, so many at random.")] = 6,
    seed: Annotated[int, Option(metavar="N", help="Of that choice.")] = 0,
    replicate: Annotated[int, Option(metavar="R", help="Counted from 0.")] = 0,
    form: Format = "table",
) -> None:
    """Print a few simulated lives, event by event."""
    from ..lives import timelines as stories
    from ..terminal import print_csv, show

    frame = stories.timelines(run, persons=person or count, replicate=replicate, seed=seed)
    (print_csv if form == "csv" else show)(frame)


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
                   a snapshot. Beside a .csv file for LIAM2 go its import file and
                   its households, which alone are liam2-households.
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
