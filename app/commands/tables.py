"""kinfold table, variables and sql"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from ...data.errors import InputError
from ..terminal import (
    places_for,
    print_columns_as_csv,
    print_csv,
    progress_bars,
    remark,
    show,
    show_columns,
)
from .options import Force, Format, RunArgument, one_of

commands = typer.Typer()

SCREEN_ROWS = 1000
UNITS = ("persons", "households", "couples", "events")
Out = Annotated[
    Path | None, Option(metavar="FILE", help="Write a .csv, .parquet, .xlsx or .dta file instead.")
]
Unit = Annotated[
    str,
    Option(
        "--unit",
        metavar="UNIT",
        help="persons, households, couples or events.",
        autocompletion=one_of(*UNITS),
    ),
]
By = Annotated[
    list[str] | None, Option(metavar="A,B", help="Variables. `kinfold variables` lists them.")
]
Where = Annotated[
    list[str] | None, Option(metavar="EXPR", help="A filter: \"age >= 67 and sex == 'F'\".")
]
Year = Annotated[
    list[str] | None,
    Option(metavar="Y", help="Also Y1,Y2 or Y1-Y2 or all. Default: the last; all for events."),
]
Bin = Annotated[
    list[str] | None,
    Option("--bin", metavar="A=5", help="A width, or lower bounds: age=0,18,67. Repeatable."),
]
Weight = Annotated[str, Option(metavar="EXPR", help="1 counts records.")]


@commands.command()
def table(
    runs: Annotated[list[Path], Argument(metavar="RUN", help="One run, or one per scenario.")],
    unit: Unit = "persons",
    by: By = None,
    where: Where = None,
    year: Year = None,
    to: Annotated[
        int | None, Option(metavar="Y", help="Follow persons to this year: --by to_position.")
    ] = None,
    bins: Bin = None,
    weight: Weight = "weight",
    mean: Annotated[list[str] | None, Option(metavar="A,B", help="Add these means.")] = None,
    share: Annotated[bool, Option("--share", help="Add shares of the total.")] = False,
    within: Annotated[str, Option(metavar="A,B", help="Add shares within these groups.")] = "",
    min_records: Annotated[
        int, Option(metavar="N", help="Blank the cells that rest on fewer records.")
    ] = 0,
    wide: Annotated[bool, Option("--wide", help="Put the last variable across.")] = False,
    form: Format = "table",
    out: Out = None,
    force: Force = False,
) -> None:
    """Cross-tabulate persons, households, couples or events."""
    from ..query import tables

    if by:
        _refuse_stray_variables(runs[1:], by)
    request = table_request(unit, by, where, year, bins, weight)
    request |= {
        "to": to,
        "mean": ",".join(mean or ()),
        "share": share,
        "within": within,
        "min_records": min_records,
        "wide": wide,
    }
    with progress_bars(usually_brief=True) as progress:
        if out:
            rows = len(tables.table(runs, **request, out=out, force=force, progress=progress))
        else:
            cells = tables.table_cells(runs, **request, progress=progress)
            rows, columns = cells.rows, cells.columns()
    if out:
        remark(f"Wrote {rows:,} rows to {out}.")
    elif form == "csv":
        print_columns_as_csv(columns)
    else:
        title = table_title(cells.years, unit) + (f", followed to {to}" if to else "")
        if wide:
            figures = [value for _, kind, values in columns if kind == "f" for value in values]
            show_columns(columns, f"{title}, with {cells.across} across", places_for(figures))
        else:
            whole = dict.fromkeys((unit, f"{unit}_se"), "{:z,.0f}".format)
            show_columns(columns, title, None, whole)
    if not rows:
        remark("Nothing meets the filter.")


def _refuse_stray_variables(further_runs: list[Path], by: list[str]) -> None:
    """In `--by sex age`, the shell's blank makes a run of age."""
    for word in map(str, further_runs):
        if word.isidentifier() and not any(Path().glob(f"{word}.*")) and not Path(word).exists():
            joined = f"{by[-1].rstrip(',')},{word}"
            raise InputError(f"no such folder. If it is a variable, write --by {joined}.", word)


@commands.command()
def variables(
    run: RunArgument,
    unit: Annotated[
        str | None,
        Option("--unit", metavar="UNIT", help="Default: all.", autocompletion=one_of(*UNITS)),
    ] = None,
    form: Format = "table",
) -> None:
    """List the variables that a run's tables can use."""
    from ..query import tables

    frame = tables.variables(run, unit=unit)
    (print_csv if form == "csv" else show)(frame)


@commands.command()
def sql(
    run: RunArgument,
    query: Annotated[
        str, Argument(metavar="QUERY", help="One DuckDB query, or - to read standard input.")
    ] = "SHOW TABLES",
    form: Format = "table",
    out: Out = None,
    force: Force = False,
) -> None:
    """Query a run in SQL. Without a query, list the views."""
    from ..query import tables
    from ..query.database import as_frame, connect
    from ..query.views import prepare

    query = sys.stdin.read() if query == "-" else query
    if out:
        remark(f"Wrote {tables.sql(run, query=query, out=out, force=force)}.")
        return
    with connect(run) as database:
        prepare(database, query)
        batches = database.batches(query)
        if form == "csv":
            for index, batch in enumerate(batches):
                print_csv(as_frame([batch]), header=not index)
        else:
            first = [next(batches)]
            while sum(map(len, first)) <= SCREEN_ROWS and (more := next(batches, None)):
                first.append(more)
            frame = as_frame(first)
            show(frame[:SCREEN_ROWS], decimals=None)
            if len(frame) > SCREEN_ROWS:
                remark(f"These are the first {SCREEN_ROWS:,} rows. For all: --format csv or --out.")


def table_request(
    unit: str,
    by: list[str] | None,
    where: list[str] | None,
    year: list[str] | None,
    bins: list[str] | None,
    weight: str,
) -> dict[str, Any]:
    """The options that may be repeated, as the Python calls take them."""
    filters = [f"({part})" for part in where] if where and where[1:] else where
    return {
        "unit": unit,
        "by": ",".join(by or ()),
        "where": " and ".join(filters or ()),
        "year": ",".join(year) if year else None,
        "bins": dict(map(_parse_bin, bins or ())),
        "weight": weight,
    }


def table_title(years: list[int], unit: str) -> str:
    first, last = years[0], years[-1]
    return f"{unit.capitalize()}, {first}" + (f"-{last}" if last > first else "")


def _parse_bin(text: str) -> tuple[str, float | list[float]]:
    name, _, edges = text.rpartition("=")
    try:
        numbers = [float(edge) for edge in edges.split(",") if edge.strip()]
    except ValueError:
        numbers = []
    if not name or not numbers:
        raise InputError(f"cannot read --bin {text}. Write age=5 for a width, or age=0,18,67.")
    return name.strip(), numbers if "," in edges else numbers[0]
