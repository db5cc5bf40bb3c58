"""kinfold profile: recipients and amounts from a projection and a user profile."""

from pathlib import Path
from typing import Annotated

import typer

from ..terminal import print_csv, show
from .options import Format, Scenario, model_names

commands = typer.Typer()

_FIGURES = {
    "recipients": ("recipients", "{:,.0f}"),
    "recipients_index": ("index", "{:.1f}"),
    "recipients_per_head": ("per head", "{:.4f}"),
    "amount": ("amount", "{:,.0f}"),
    "amount_index": ("index", "{:.1f}"),
    "amount_per_head": ("amount per head", "{:,.3f}"),
    "amount_per_head_index": ("index", "{:.1f}"),
}


@commands.command()
def profile(
    source: Annotated[
        str,
        typer.Argument(
            metavar="MODEL|RUN",
            help="A model to project, or a run folder.",
            autocompletion=model_names,
        ),
    ],
    file: Annotated[
        Path,
        typer.Argument(help="participation and amount, by sex, age and position or by type."),
    ],
    by: Annotated[
        str, typer.Option(metavar="A,B", help="Split by sex, age, position or type.")
    ] = "",
    per: Annotated[
        str | None, typer.Option(metavar="AGES", help="Divide by persons of these ages: 20-64.")
    ] = None,
    base_year: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The indices' base. Default: the first year.")
    ] = None,
    growth: Annotated[float, typer.Option(help="The amounts' growth per year: 0.015.")] = 0.0,
    ignore: Annotated[
        str, typer.Option(metavar="A,B", help="Average the profile over these variables.")
    ] = "",
    scenario: Scenario = None,
    form: Format = "table",
) -> None:
    """Turn a projection into recipients, spending, care places or energy use."""
    from ..analysis.profiles import apply_profile

    frame = apply_profile(
        source,
        profile=file,
        by=by,
        per=per,
        base_year=base_year,
        growth=growth,
        ignore=ignore,
        scenario=scenario,
    )
    if form == "csv":
        print_csv(frame)
        return
    if by:
        frame = frame[frame["recipients"] > 0]
    only_recipients = frame["amount"].equals(frame["recipients"])
    figures = [name for name in _FIGURES if not (only_recipients and name.startswith("amount"))]
    keys = frame.columns[: frame.columns.get_loc("heads")].tolist()
    headings = {name: heading for name, (heading, _) in _FIGURES.items()}
    formats = {heading: pattern.format for heading, pattern in _FIGURES.values()}
    show(frame[keys + figures].rename(columns=headings), formats=formats)
