"""Commands that read and write LIPRO's plain-text data."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ..terminal import print_csv, remark, show
from .options import Format, ModelArgument, Scenario, model_names

commands = typer.Typer()

_ORDER = "Whether the numbers run age by age (LIPRO's OBS) or variable by variable (VAR)."


@commands.command()
def read_lipro(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The numbers: a .DTA file.")],
    model: Annotated[
        str,
        typer.Option(
            metavar="FOLDER",
            help="Gives the labels. It needs only model.toml.",
            autocompletion=model_names,
        ),
    ],
    table: Annotated[
        Literal["population", "rates", "immigration", "events", "person-years"],
        typer.Option(help="What to read. A file of rates also holds the immigration."),
    ],
    variables: Annotated[
        Path | None, typer.Option(help="The list of variables. Default: the .INP beside DATA.")
    ] = None,
    by: Annotated[
        Literal["age", "variable"] | None,
        typer.Option(help=f"{_ORDER} Default: as the line breaks show."),
    ] = None,
    form: Format = "table",
) -> None:
    """Read a LIPRO text file as a table for a model folder."""
    from ..own_data import lipro

    frame = lipro.read_lipro(data, model=model, table=table, variables=variables, by=by)
    if form == "csv":
        print_csv(frame)
    else:
        show(frame, decimals=6 if table == "rates" else 1)


@commands.command()
def write_lipro(
    model: ModelArgument,
    out: Annotated[Path, typer.Option(help="The .DTA file. Its .INP is written beside it.")],
    table: Annotated[
        Literal["population", "rates", "adjusted-rates", "events", "person-years"],
        typer.Option(help="What to write. Rates include the numbers of immigrants."),
    ],
    year: Annotated[
        int | None,
        typer.Option(help="Of the population, or the interval's start. Default: the first."),
    ] = None,
    scenario: Scenario = None,
    variables: Annotated[
        Path | None, typer.Option(help="A list of variables to follow. Default: all but zeros.")
    ] = None,
    by: Annotated[Literal["age", "variable"], typer.Option(help=_ORDER)] = "age",
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write a model's table or results as a LIPRO text file."""
    from ..own_data import lipro

    written = lipro.write_lipro(
        model,
        out=out,
        table=table,
        year=year,
        scenario=scenario,
        variables=variables,
        by=by,
        force=force,
    )
    remark(f"Wrote {len(written)} variables in {written.shape[1]} age groups to {out}.")
