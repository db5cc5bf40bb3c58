"""kinfold new"""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from ..terminal import print_csv, progress_bars, remark, say, show
from .importing import merged_mapping
from .options import ChildLimit, Format, InstitutionAge, given_definitions, one_of, with_options

USUAL_RECORDS = 200_000  # in the first run that is suggested

commands = typer.Typer()


def _file(help: str) -> typer.models.OptionInfo:
    return Option(metavar="FILE", help=help)


Country = Annotated[
    str | None, Option(metavar="NAME", help="For the UN's deaths, births and migration.")
]


def model_options(
    positions: Annotated[
        int, Option(metavar="15|9|7", help="The template.", autocompletion=one_of("15", "9", "7"))
    ] = 9,
    child_limit: ChildLimit = None,
    institution_age: InstitutionAge = None,
    ages: Annotated[Path | None, _file("Your own population: sex, age, persons.")] = None,
    reweight: Annotated[
        bool, Option("--reweight", help="Bring the population to --ages, or else to the UN's.")
    ] = False,
    mortality: Annotated[
        list[Path] | None, _file("Your own: year, sex, age, rate. Or twice, a file for each sex.")
    ] = None,
    fertility: Annotated[Path | None, _file("Your own: year, age, rate.")] = None,
    migration: Annotated[Path | None, _file("Your own, net: year, sex, age, persons.")] = None,
    totals: Annotated[Path | None, _file("Your own: year, births, deaths, net_migration.")] = None,
    events: Annotated[
        Path | None, _file("Known marriages or separations: year, event, total.")
    ] = None,
    where: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=VALUE", help="A published table's rows, as in geo=NO. Repeatable."),
    ] = None,
    january_first: Annotated[
        bool, Option("--january-first", help="The counts' years stand for 1 January.")
    ] = False,
    breaks: Annotated[
        list[int] | None,
        Option("--break", metavar="YEAR", help="The first count with new definitions. Repeatable."),
    ] = None,
    damping: Annotated[
        float | None,
        Option(metavar="F", help="The part of the trend that is left after a year. Default: 0.9."),
    ] = None,
    constant: Annotated[
        bool, Option("--constant", help="Hold behaviour: the cohorts' latest flows, with no trend.")
    ] = False,
) -> dict[str, Any]:
    """The options of both `new` and `backtest`, as arguments of `new_model`."""
    chosen = merged_mapping(None, None, where)
    return given_definitions(child_limit, institution_age) | {
        "positions": positions,
        "ages": ages,
        "reweight": reweight,
        "mortality": mortality,
        "fertility": fertility,
        "migration": migration,
        "totals": totals,
        "events": events,
        "where": chosen["where"] if isinstance(chosen, dict) else None,
        "january_first": january_first,
        "breaks": breaks or (),
        "damping": damping,
        "constant": constant,
    }


@commands.command()
@with_options(model_options)
def new(
    folder: Annotated[Path, typer.Argument(help="The model folder to write: new, or empty.")],
    start: Annotated[int, Option(metavar="YEAR", help="The population's year, on 31 December.")],
    persons: Annotated[
        list[str] | None,
        Option(
            metavar="[YEAR=]FILE", help="A person file. Repeat it for surveys of several years."
        ),
    ] = None,
    population: Annotated[
        Path | None, _file("Or a table: sex, age, position, persons, and perhaps year.")
    ] = None,
    country: Country = None,
    end: Annotated[int | None, Option(metavar="YEAR", help="Default: 30 years on.")] = None,
    *,
    options: dict[str, Any],
    form: Format = "table",
) -> None:
    """Write a model for your country, from surveys or tables of one year or more."""
    from ..new_model.making import new_model
    from ..new_model.surveys import parsed_surveys

    with progress_bars() as progress:
        made = new_model(
            folder,
            start=start,
            persons=parsed_surveys(persons or ()),
            population=population,
            country=country,
            end=end,
            progress=progress,
            **options,
        )
    if form == "csv":
        print_csv(made.fit)
    else:
        if not made.households.empty:
            title = "Households in the file and in the UN's source: mean size, and per cent"
            show(made.households, title, 1)
            say("")
        by_family = made.model.meanings is not None and made.model.meanings.of_rates.by_family
        who = "persons by family position" if by_family else "persons"
        show(made.fit, f"Per cent of {who}: observed, and five years on at the same ages", 1)
        own = [name for name in made.components if not name.startswith("wanted_")]
        show(made.components[own], "\nEach five years, and the persons at their end")
    for note in made.notes:
        remark(f"Note: {note}")
    scale = USUAL_RECORDS / made.model.stocks.sum()
    sample = f" --scale {scale:.1g}" if scale < 0.5 else ""
    remark(f"Wrote {folder}. Next: kinfold run {shlex.quote(str(folder))}{sample}")
