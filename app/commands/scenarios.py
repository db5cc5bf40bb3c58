"""Commands that list models and scenarios, compare scenarios, and vary a group of rates."""

from typing import Annotated, Literal

import typer

from ...data.errors import InputError
from ..terminal import decimals_for, print_csv, remark, show
from .options import Consistency, End, Format, Method, ModelArgument, Scenario

commands = typer.Typer()

_INDICATOR = typer.Option(
    metavar="WORDS",
    help='A count or a ratio: "persons sex=M age=80+ role=partner / persons sex=M age=80+".',
)
Rates = Annotated[
    list[str],
    typer.Option(
        metavar="WORDS",
        help='The rates to multiply: "destination=DEAD sex=M age=65+". The keys are kind, sex, '
        "age, origin and destination. Repeat it to add groups.",
    ),
]
Dropped = Annotated[
    str | None, typer.Option(metavar="A,B", help="Relations to leave out, by name: 64,65.")
]


@commands.command("models")
def list_models(form: Format = "table") -> None:
    """List the bundled models, and what each is good for."""
    from ...data.model.bundled import models

    table = models()
    if form == "csv":
        print_csv(table)
    else:
        years = table["start"].astype(str) + "-" + table["end"].astype(str)
        show(table.assign(years=years)[["name", "years", "positions", "description"]])


@commands.command()
def scenarios(model: ModelArgument, form: Format = "table") -> None:
    """List a model's scenarios."""
    from ...data.model.loading import load_model

    table = load_model(model).scenarios
    if form == "csv":
        print_csv(table)
    elif table.empty:
        remark("This model has no scenarios.")
    else:
        show(table)


@commands.command()
def compare(
    model: ModelArgument,
    scenarios: Annotated[
        str | None, typer.Option(metavar="A,B", help="The scenarios. Default: all.")
    ] = None,
    unit: Annotated[
        Literal["households", "persons", "events"] | None,
        typer.Option(help="Default: households, if the model has them."),
    ] = None,
    indicator: Annotated[str | None, _INDICATOR] = None,
    difference: Annotated[
        bool, typer.Option("--difference", help="Subtract the first scenario from the others.")
    ] = False,
    end: End = None,
    method: Method = None,
    consistency: Consistency = None,
    form: Format = "table",
) -> None:
    """Compare scenarios side by side.

    The table shows the last year, or all years of an indicator. CSV holds all years.
    """
    from ..analysis import comparison

    table = comparison.compare(
        model,
        scenarios=_items(scenarios),
        unit=unit,
        indicator=indicator,
        difference=difference,
        end=end,
        method=method,
        consistency=consistency,
    )
    if form == "csv":
        print_csv(table.reset_index(allow_duplicates=True))
        return
    title = indicator
    if indicator is None:
        last = table.index[-1][0]
        title = {"type": "Households in", "position": "Persons in"}.get(
            table.index.names[1], "Events in the interval from"
        ) + f" {last}"
        table = table.loc[last]
        if unit != "events":
            table = table.T.assign(total=table.sum()).T
    if difference:
        title = f"{title}, as differences from {table.columns[0]}"
    show(table.reset_index(allow_duplicates=True), title, decimals_for(table))


@commands.command()
def sweep(
    model: ModelArgument,
    rates: Rates,
    indicator: Annotated[str, _INDICATOR],
    factors: Annotated[str, typer.Option(metavar="F1,F2", help="The factors to try.")] = (
        "0.5,0.75,1,1.25,1.5"
    ),
    scenario: Scenario = None,
    drop_relations: Dropped = None,
    end: End = None,
    method: Method = None,
    consistency: Consistency = None,
    form: Format = "table",
) -> None:
    """Tabulate an indicator for several factors on some rates."""
    from ..analysis import sensitivity

    table = sensitivity.sweep(
        model,
        rates=rates,
        indicator=indicator,
        factors=_numbers(factors, "--factors"),
        scenario=scenario,
        drop_relations=_items(drop_relations),
        end=end,
        method=method,
        consistency=consistency,
    )
    if form == "csv":
        print_csv(table)
    else:
        wide = table.pivot(index="year", columns="factor", values="value")
        show(wide.rename(columns="x {:g}".format).reset_index(), indicator, decimals_for(wide))


@commands.command()
def solve_factor(
    model: ModelArgument,
    rates: Rates,
    indicator: Annotated[str, _INDICATOR],
    target: Annotated[float, typer.Option(help="The value that the indicator should have.")],
    year: Annotated[
        int | None, typer.Option(help="The target's year. Default: the model's last.")
    ] = None,
    between: Annotated[str, typer.Option(metavar="LOW,HIGH", help="Where to search.")] = "0.05,20",
    scenario: Scenario = None,
    drop_relations: Dropped = None,
    method: Method = None,
    consistency: Consistency = None,
    form: Format = "table",
) -> None:
    """Find the factor on some rates that meets a target."""
    from ..analysis import sensitivity

    limits = _numbers(between, "--between")
    if len(limits) != 2:
        raise InputError(f"--between takes two factors, such as 0.5,2, not {between!r}")
    table = sensitivity.solve_factor(
        model,
        rates=rates,
        indicator=indicator,
        target=target,
        year=year,
        between=(limits[0], limits[1]),
        scenario=scenario,
        drop_relations=_items(drop_relations),
        method=method,
        consistency=consistency,
    )
    if form == "csv":
        print_csv(table)
    else:
        show(table, indicator, None, {"factor": "{:.5g}".format})


def _items(text: str | None) -> list[str]:
    return [item.strip() for item in (text or "").split(",") if item.strip()]


def _numbers(text: str, option: str) -> list[float]:
    try:
        return [float(item) for item in _items(text)]
    except ValueError:
        raise InputError(f"{option} takes numbers, such as 0.5,2, not {text!r}") from None
