"""kinfold life-table"""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ...data.errors import InputError
from ..terminal import print_csv
from . import options

if TYPE_CHECKING:
    import pandas as pd

commands = typer.Typer()

Part = Literal[
    "years", "years-by-age", "survivors", "events", "events-by-age", "fertility", "radix"
]
TITLES = {
    "years": "Expected years in each position",
    "years-by-age": "Expected years by cohort",
    "survivors": "Survivors per person born",
    "events": "Events per person born",
    "events-by-age": "Events per person born, by cohort",
    "fertility": "Fertility by the mother's position",
    "radix": "Positions at birth",
}


@commands.command("life-table")
def life_table(
    model: options.ModelArgument,
    show: Annotated[
        Part | None, typer.Option(help="Default: years, or with --ever the probability.")
    ] = None,
    ever: Annotated[
        str | None,
        typer.Option(
            metavar="EVENTS",
            help="Only life after the first of these events: SIN1..SIN3, or COH0:MAR0,COH1:MAR1.",
        ),
    ] = None,
    age: Annotated[
        str, typer.Option(metavar="AGES", help="With --ever, the cohorts that count: 15-64.")
    ] = "",
    start: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The interval's start. Default: the first.")
    ] = None,
    consistency: Annotated[
        Literal["none", "relations", "closed"],
        typer.Option(help="none gives the input rates, the others the adjusted rates."),
    ] = "none",
    scenario: options.Scenario = None,
    method: options.Method = None,
    radix: Annotated[
        str | None,
        typer.Option(
            metavar="POSITIONS",
            help="Positions at birth: CHLD, or CHLD=95,OTHR=5. Default: the stable population's.",
        ),
    ] = None,
    form: options.Format = "table",
) -> None:
    """Print a multistate life table of a model's rates."""
    from .. import terminal
    from ..analysis import life_tables

    if age and ever is None:
        raise InputError("--age says when the events of --ever count, so it needs --ever")
    weights = None if radix is None else _weights(radix)
    table = life_tables.life_table(
        model,
        start=start,
        consistency=consistency,
        scenario=scenario,
        method=method,
        radix=weights,
    )
    if ever is not None and show is None:
        frame, title = table.ever(ever, age=age), f"Ever {ever}"
    else:
        show = show or "years"
        table = table if ever is None else table.experience(ever, age=age)
        frame = getattr(table, show.replace("-", "_"))
        title = TITLES[show] + ("" if ever is None else f", after {ever}")
    if form == "csv":
        print_csv(frame)
    else:
        terminal.show(_wide(frame), title, decimals=2 if show == "years" else 3)


def _weights(text: str) -> dict[str, float]:
    parts = [part.partition("=") for part in text.split(",")]
    try:
        return {name: float(weight) if mark else 1.0 for name, mark, weight in parts}
    except ValueError:
        raise InputError(f"write the radix like CHLD=95,OTHR=5, not {text!r}") from None


def _wide(frame: pd.DataFrame) -> pd.DataFrame:
    """Stocks and years with a row for each position or age, and their totals."""
    value = frame.columns[-1]
    if value not in ("years", "persons"):
        return frame
    by_age = "age" in frame
    wide = frame.pivot_table(
        value,
        frame.columns[:2].tolist() if by_age else "position",
        "position" if by_age else "sex",
        "sum",
        sort=False,
    )
    if by_age:
        wide["all"] = wide.sum(axis=1)
    else:
        wide.loc["all"] = wide.sum()
    return wide.reset_index()
