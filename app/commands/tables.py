"""kinfold table, variables and sql"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from ...data.errors import InputError
from .options import Format

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

commands = typer.Typer()

SCREEN_ROWS = 1000
RunArgument = Annotated[Path, Argument(metavar="RUN", help="A run folder.")]
Out = Annotated[
    Path | None, Option(metavar="FILE", help="Write a .csv, .parquet, .xlsx or .dta file instead.")
]
Force = Annotated[bool, Option("--force", help="Replace the file if it exists.")]


@commands.command()
def table(
    runs: Annotated[list[Path], Argument(metavar="RUN...", help="One run, or one per scenario.")],
    unit: Annotated[
        str, Option("--unit", metavar="UNIT", help="persons, households, couples or events.")
    ] = "persons",
    by: Annotated[
        list[str] | None, Option(metavar="A,B", help="Variables. `kinfold variables` lists them.")
    ] = None,
    where: Annotated[
        list[str] | None, Option(metavar="EXPR", help="A filter: \"age >= 67 and sex == 'F'\".")
    ] = None,
    year: Annotated[
        list[str] | None,
        Option(metavar="Y", help="Also Y1,Y2 or Y1-Y2 or all. Default: the last; all for events."),
    ] = None,
    to: Annotated[
        int | None, Option(metavar="Y", help="Follow persons to this year: --by to_position.")
    ] = None,
    bins: Annotated[
        list[str] | None,
        Option("--bin", metavar="A=5", help="A width, or lower bounds: age=0,18,67. Repeatable."),
    ] = None,
    weight: Annotated[str, Option(metavar="EXPR", help="1 counts records.")] = "weight",
    mean: Annotated[list[str] | None, Option(metavar="A,B", help="Add these means.")] = None,
    share: Annotated[bool, Option("--share", help="Add shares of the total.")] = False,
    within: Annotated[str, Option(metavar="A,B", help="Add shares within these groups.")] = "",
    min_records: Annotated[
        int, Option(metavar="N", help="Blank the cells that rest on fewer records.")
    ] = 0,
    wide: Annotated[bool, Option("--wide", help="Put the last variable across.")] = False,
    output: Format = "table",
    out: Out = None,
    force: Force = False,
) -> None:
    """Cross-tabulate persons, households, couples or events."""
    from .. import tables
    from ..terminal import remark

    conditions = where or [""]
    frame = tables.table(
        runs,
        unit=unit,
        by=",".join(by or ()),
        where=" and ".join(f"({part})" for part in conditions) if conditions[1:] else conditions[0],
        year=",".join(year) if year else None,
        to=to,
        bins=dict(map(parse_bin, bins or ())),
        weight=weight,
        mean=",".join(mean or ()),
        share=share,
        within=within,
        min_records=min_records,
        wide=wide,
        out=out,
        force=force,
    )
    first, last = frame.attrs["years"][0], frame.attrs["years"][-1]
    if out:
        remark(f"Wrote {len(frame):,} rows to {out}")
        return
    if output == "table":
        span = f"{first}" if first == last else f"{first}-{last}"
        remark(f"{unit.capitalize()}, {span}" + (f", followed to {to}" if to else ""))
    _print(frame, output, whole=() if wide else (unit, f"{unit}_se"), alike=wide)
    if frame.empty:
        remark("Nothing meets the filter.")


@commands.command()
def variables(
    run: RunArgument,
    unit: Annotated[str | None, Option("--unit", metavar="UNIT", help="Default: all.")] = None,
    output: Format = "table",
) -> None:
    """List the variables that a run's tables can use."""
    from .. import tables

    _print(tables.variables(run, unit=unit), output)


@commands.command()
def sql(
    run: RunArgument,
    query: Annotated[
        str, Argument(metavar="QUERY", help="One DuckDB query, or - to read standard input.")
    ] = "SHOW TABLES",
    output: Format = "table",
    out: Out = None,
    force: Force = False,
) -> None:
    """Query a run in SQL. Without a query, list the views."""
    from ..query.database import as_frame, connect
    from ..query.views import prepare
    from ..query.writing import check_destination, write_file
    from ..terminal import remark

    path = out and check_destination(out, force)
    query = sys.stdin.read() if query == "-" else query
    with connect(run) as database:
        prepare(database, query)
        batches = database.batches(query)
        if path:
            remark(f"Wrote {write_file(batches, path, database.has_long_ids):,} rows to {path}")
        elif output == "csv":
            for index, batch in enumerate(batches):
                _print_csv(batch, header=not index)
        else:
            first = [next(batches)]
            while sum(map(len, first)) <= SCREEN_ROWS and (more := next(batches, None)):
                first.append(more)
            frame = as_frame(first)
            _print(frame[:SCREEN_ROWS], output)
            if len(frame) > SCREEN_ROWS:
                remark(f"These are the first {SCREEN_ROWS:,} rows. For all: --format csv or --out.")


def parse_bin(text: str) -> tuple[str, float | list[float]]:
    name, _, edges = text.rpartition("=")
    try:
        numbers = [float(edge) for edge in edges.split(",") if edge.strip()]
    except ValueError:
        numbers = []
    if not name or not numbers:
        raise InputError(f"cannot read --bin {text}. Write age=5 for a width, or age=0,18,67.")
    return name.strip(), numbers if "," in edges else numbers[0]


def _print_csv(batch: pa.RecordBatch, header: bool = True) -> None:
    from ..query.database import as_frame
    from ..query.writing import defused

    as_frame([defused(batch)]).to_csv(sys.stdout, index=False, header=header, lineterminator="\n")


def _print(
    frame: pd.DataFrame, output: str, whole: tuple[str, ...] = (), alike: bool = False
) -> None:
    """Columns in `whole` get no decimals. The others get five digits or so, each or all `alike`."""
    from ..query.database import as_batch

    if output == "csv":
        _print_csv(as_batch(frame))
        return
    # Laid out here because Rich takes seconds over the thousands of rows of a table by single age.
    columns = []
    for name, values in frame.items():
        texts = values.astype(object).map(str)
        if values.dtype.kind == "f":
            largest = (frame.select_dtypes("float").stack() if alike else values).abs().max()
            decimals = (
                0 if name in whole else sum(largest < limit for limit in (1e3, 100, 10, 1.01))
            )
            texts = values.map(f"{{:z,.{decimals}f}}".format)
        cells = [str(name), *texts.where(values.notna(), "")]
        cells = [cell if cell.isprintable() else repr(cell)[1:-1] for cell in cells]
        width, align = max(map(len, cells)), ">" if values.dtype.kind in "iuf" else "<"
        columns.append([f"{cell:{align}{width}}" for cell in (cells[0], "-" * width, *cells[1:])])
    typer.echo("\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True)))
