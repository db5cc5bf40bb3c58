"""kinfold new"""

import shlex
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from ..terminal import print_csv, progress_bars, remark, say, show
from .importing import merged_mapping
from .options import ChildLimit, Format, InstitutionAge, given_definitions, one_of

USUAL_RECORDS = 200_000  # in the first run that is suggested

commands = typer.Typer()


def _file(help: str) -> typer.models.OptionInfo:
    return Option(metavar="FILE", help=help)


# kinfold backtest has these too.
Country = Annotated[
    str | None, Option(metavar="NAME", help="For the UN's deaths, births and migration.")
]
Template = Annotated[
    int, Option(metavar="15|9|7", help="The template.", autocompletion=one_of("15", "9", "7"))
]
Ages = Annotated[Path | None, _file("Your own population: sex, age, persons.")]
Reweight = Annotated[
    bool, Option("--reweight", help="Bring the population to --ages, or else to the UN's.")
]
Mortality = Annotated[
    list[Path] | None, _file("Your own: year, sex, age, rate. Or twice, a file for each sex.")
]
Fertility = Annotated[Path | None, _file("Your own: year, age, rate.")]
Migration = Annotated[Path | None, _file("Your own, net: year, sex, age, persons.")]
Totals = Annotated[Path | None, _file("Your own: year, births, deaths, net_migration.")]
Events = Annotated[Path | None, _file("Known marriages or separations: year, event, total.")]
Where = Annotated[
    list[str] | None,
    Option(metavar="COLUMN=VALUE", help="A published table's rows, as in geo=NO. Repeatable."),
]
JanuaryFirst = Annotated[
    bool, Option("--january-first", help="The counts' years stand for 1 January.")
]
Breaks = Annotated[
    list[int] | None,
    Option("--break", metavar="YEAR", help="The first count with new definitions. Repeatable."),
]
Damping = Annotated[
    float | None,
    Option(metavar="F", help="The part of the trend that is left after a year. Default: 0.9."),
]
Constant = Annotated[
    bool, Option("--constant", help="Hold behaviour: the cohorts' latest flows, with no trend.")
]


@commands.command()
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
    positions: Template = 9,
    child_limit: ChildLimit = None,
    institution_age: InstitutionAge = None,
    ages: Ages = None,
    reweight: Reweight = False,
    mortality: Mortality = None,
    fertility: Fertility = None,
    migration: Migration = None,
    totals: Totals = None,
    events: Events = None,
    where: Where = None,
    january_first: JanuaryFirst = False,
    breaks: Breaks = None,
    damping: Damping = None,
    constant: Constant = False,
    form: Format = "table",
) -> None:
    """Write a model for your country, from surveys or tables of one year or more."""
    from ..new_model.making import new_model
    from ..new_model.surveys import parsed_surveys

    chosen = merged_mapping(None, None, where)
    with progress_bars() as progress:
        made = new_model(
            folder,
            start=start,
            persons=parsed_surveys(persons or ()),
            population=population,
            country=country,
            end=end,
            positions=positions,
            **given_definitions(child_limit, institution_age),
            ages=ages,
            reweight=reweight,
            mortality=mortality,
            fertility=fertility,
            migration=migration,
            totals=totals,
            events=events,
            where=chosen["where"] if isinstance(chosen, dict) else None,
            january_first=january_first,
            breaks=breaks or (),
            damping=damping,
            constant=constant,
            progress=progress,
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
