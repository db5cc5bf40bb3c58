"""kinfold rates and kinfold calibrate: rates from data, or fitted to targets."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ...data.errors import InputError
from ...data.folder_kinds import is_taken
from ..terminal import print_csv, progress_bars, remark, say, show
from .importing import ColumnNames, MappingFile, Where, merged_mapping
from .options import Consistency, Format, Method, ModelArgument, model_names

if TYPE_CHECKING:
    import pandas as pd

EXACT = 1e-6  # a smaller error in a probability is not worth a warning

commands = typer.Typer()
rates = typer.Typer(help="Estimate rates from data.", no_args_is_help=True)
commands.add_typer(rates, name="rates")


@rates.command("from-events")
def from_events(
    events: Annotated[
        Path, typer.Argument(help="kind, sex, age, origin, destination, events, and maybe start.")
    ],
    model: Annotated[
        str,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="A model. It need not have rates yet.",
            autocompletion=model_names,
        ),
    ],
    population: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The stocks. Default: the model's.")
    ] = None,
    method: Method = None,
    form: Format = "table",
) -> None:
    """Occurrence-exposure rates from events and stocks."""
    from ..own_data.estimation import rates_from_events

    frame = rates_from_events(events, model=model, population=population, method=method)
    _print(frame, form)
    methods = frame["method"].value_counts()
    if set(methods.index) - {method or "exponential"}:
        counts = ", ".join(f"{name} for {count:,}" for name, count in methods.items())
        remark(f"Person-years are {counts} of the rates.")


@rates.command("from-transitions")
def from_transitions(
    transitions: Annotated[
        Path, typer.Argument(help="origin, destination, and count or probability.")
    ],
    years: Annotated[float, typer.Option(help="The time between the two dates.")],
    exits: Annotated[
        str | None, typer.Option(metavar="A,B", help="Default: the states that nobody leaves.")
    ] = None,
    possible: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The only events: origin, destination.")
    ] = None,
    form: Format = "table",
) -> None:
    """Rates from positions at two dates, and how well they fit."""
    from ..own_data.estimation import rates_from_transitions

    frame = rates_from_transitions(transitions, years=years, exits=_names(exits), possible=possible)
    _print(frame, form)
    if exits is None and (found := frame.loc[frame["kind"] == "X", "destination"]).size:
        remark(f"Taken as exits, since nobody leaves them: {', '.join(found.unique())}.")
    if (frame["error"] > EXACT).any():
        worst = frame.loc[frame["error"].idxmax()]
        group = "".join(f", {key} {worst[key]}" for key in ("start", "sex", "age") if key in worst)
        remark(
            "No rates were found that give these transitions exactly. The likeliest miss a "
            f"probability by at most {worst['error']:.2g} (origin {worst['origin']}{group})."
        )


@rates.command("from-people")
def from_people(
    people: Annotated[Path, typer.Argument(help="Episodes, a panel, or the first of two waves.")],
    later: Annotated[Path | None, typer.Option(metavar="FILE", help="The second wave.")] = None,
    years: Annotated[float | None, typer.Option(help="The time between the two waves.")] = None,
    model: Annotated[
        str | None,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="Gives the events, and is the template.",
            autocompletion=model_names,
        ),
    ] = None,
    mapping: MappingFile = None,
    column: ColumnNames = None,
    where: Where = None,
    step: Annotated[
        int | None, typer.Option(help="Without a model: the age groups' width. Default: 5.")
    ] = None,
    exits: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Without a model. Default: states with no time in them."),
    ] = None,
    smooth: Annotated[bool, typer.Option("--smooth", help="Smooth each rate over age.")] = False,
    shrink: Annotated[
        float, typer.Option(metavar="EVENTS", help="What the model's rate counts for in a cell.")
    ] = 0.0,
    form: Format = "table",
) -> None:
    """Rates from people who were followed over time."""
    from ..own_data.people_rates import rates_from_people

    frame = rates_from_people(
        people,
        later=later,
        years=years,
        model=model,
        mapping=merged_mapping(mapping, column, where),
        step=step,
        exits=_names(exits),
        smooth=smooth,
        shrink=shrink,
    )
    _print(frame, form)


@rates.command("parity-falls")
def falls(
    births: Annotated[
        Path, typer.Argument(help="age, origin, destination, rate: mothers' moves at a birth.")
    ],
    leaving_home: Annotated[
        Path, typer.Option(metavar="FILE", help="age, rate: children who leave home or die.")
    ],
    step: Annotated[int, typer.Option(help="The width of the age groups.")] = 5,
    ever: Annotated[float, typer.Option(help="The share of mothers who have each fall.")] = 0.99,
    age_gap: Annotated[float, typer.Option(help="How much older fathers are.")] = 2.5,
    form: Format = "table",
) -> None:
    """Parents' falls in parity, from births and leaving home."""
    from ..own_data.estimation import parity_falls

    _print(
        parity_falls(births, leaving_home=leaving_home, step=step, ever=ever, age_gap=age_gap), form
    )


def _names(listed: str | None) -> list[str] | None:
    return None if listed is None else [name for name in listed.split(",") if name.strip()]


def _print(frame: pd.DataFrame, form: str) -> None:
    if form == "csv":
        print_csv(frame)
    else:
        counts = dict.fromkeys(("events", "person_years"), "{:,.1f}".format)
        show(frame, decimals=5, formats=counts)


@commands.command()
def calibrate(
    model: ModelArgument,
    targets: Annotated[
        Path, typer.Option(metavar="FILE", help="measure, year, sex, age, of, value, tolerance")
    ],
    parameters: Annotated[
        Path, typer.Option(metavar="FILE", help="name, events, sex, age, knots, spread")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder for the fitted model, fit and factors."),
    ] = None,
    imbalance: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Keep the input rates this near the relations: 0.05."),
    ] = None,
    initial: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Start from an earlier factors.csv.")
    ] = None,
    rounds: Annotated[int, typer.Option(metavar="N", help="The most rounds of the search.")] = 10,
    method: Method = None,
    consistency: Consistency = None,
    shown: Annotated[
        Literal["fit", "factors"] | None,
        typer.Option("--show", help="Default: both, or as CSV the fit."),
    ] = None,
    form: Format = "table",
) -> None:
    """Fit a model's rates to stocks, event totals and life-table figures."""
    from ..own_data import calibration

    # Said now, and not after a search of minutes.
    if out is not None and is_taken(out):
        raise InputError("this exists and is not an empty folder", str(out))
    with progress_bars() as progress:
        result = calibration.calibrate(
            model,
            targets=targets,
            parameters=parameters,
            imbalance=imbalance,
            initial=initial,
            rounds=rounds,
            method=method,
            consistency=consistency,
            progress=progress,
        )
    if out is not None:
        result.save(out)

    if form == "csv":
        print_csv(getattr(result, shown or "fit"))
    else:
        if shown != "factors":
            # Counts of persons stand above probabilities, so each figure gets its own decimals.
            figures = dict.fromkeys(("value", "tolerance", "before", "after"), _figure)
            show(result.fit, "Fit (the miss is in tolerances)", 2, figures)
        if shown is None:
            say("")
        if shown != "fit":
            show(result.factors, "Factors", 3, {"age": "{:g}".format})
    met = (result.fit["miss"].abs() <= 1).sum()
    remark(f"{met} of {len(result.fit)} targets are within their tolerance.")
    if rounds and not result.converged:
        remark("The fit was still improving. Raise --rounds, or go on with --initial.")
    if out is not None:
        remark(f"The fitted model is in {out}.")


def _figure(number: float) -> str:
    return f"{number:,.{0 if number >= 1000 else 3}f}"
