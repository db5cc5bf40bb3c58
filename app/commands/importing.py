"""kinfold import and kinfold tidy: read the files that you have."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..terminal import print_csv, progress_bars, remark, show
from .options import (
    ChildLimit,
    Force,
    Format,
    InstitutionAge,
    given_definitions,
    model_names,
    one_of,
)

if TYPE_CHECKING:
    from ..own_data.importing import ImportedPersons

SHOWN_ROWS = 200
PRESETS = (
    *("ipums-usa", "ipums-international", "ipums-cps", "dhs", "mics", "acs-pums", "eu-silc"),
    *("euromod", "liam2"),
)

commands = typer.Typer()

MappingFile = Annotated[
    Path | None,
    typer.Option("--mapping", metavar="FILE", help="A TOML file of column names, codes and more."),
]
ColumnNames = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="NAME=COLUMN", help="As in sex=rb090. May be repeated."),
]
Where = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=VALUE", help="Read only these rows. May be repeated."),
]


def merged_mapping(
    file: Path | None,
    columns: list[str] | None,
    where: list[str] | None,
    no_link: str | None = None,
) -> Path | dict[str, Any] | None:
    """A mapping's file, with the options that stand for its keys laid over it."""
    from ...data.errors import InputError
    from ...data.reading.mapping import mapping_keys

    if not (columns or where or no_link):
        return file
    keys = mapping_keys(file)[0]
    for key, pairs in (("columns", columns), ("where", where)):
        given: dict[str, list[str]] = {}
        for pair in pairs or ():
            name, equals, value = pair.partition("=")
            if not equals:
                raise InputError(f"write NAME=VALUE, not {pair!r}")
            given.setdefault(name.strip(), []).append(value.strip())
        if given and isinstance(own := keys.get(key, {}), dict):
            keys[key] = own | {n: v if key == "where" else v[-1] for n, v in given.items()}
    return keys | ({"no_link": [code.strip() for code in no_link.split(",")]} if no_link else {})


@commands.command("import")
def import_file(
    file: Annotated[Path, typer.Argument(help="One row for each person, in any table format.")],
    out: Annotated[
        Path | None, typer.Option(metavar="PERSONS.parquet", help="Default: only report.")
    ] = None,
    preset: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"{', '.join(PRESETS[:-1])} or {PRESETS[-1]}.",
            autocompletion=one_of(*PRESETS),
        ),
    ] = None,
    mapping: MappingFile = None,
    column: ColumnNames = None,
    no_link: Annotated[
        str | None, typer.Option(metavar="A,B", help="The codes that name nobody, as in 98,99.")
    ] = None,
    where: Where = None,
    model: Annotated[
        str | None,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="Gives the positions. Default: norway-1990.",
            autocompletion=model_names,
        ),
    ] = None,
    child_limit: ChildLimit = None,
    institution_age: InstitutionAge = None,
    totals: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Reweight to these known totals.")
    ] = None,
    scale: Annotated[
        float | None, typer.Option(help="Copy whole households: records per real person.")
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Refuse what needs repair.")] = False,
    seed: Annotated[int, typer.Option(help="For the few things that are drawn.")] = 0,
    country: Annotated[
        str | None, typer.Option(metavar="NAME", help="By whose ages a top-coded age is spread.")
    ] = None,
    force: Force = False,
    form: Format = "table",
) -> None:
    """Make households and positions of a person file."""
    from ..own_data.importing import import_persons

    with progress_bars(usually_brief=True) as progress:
        imported = import_persons(
            file,
            out=out,
            force=force,
            preset=preset,
            mapping=merged_mapping(mapping, column, where, no_link),
            model=model,
            **given_definitions(child_limit, institution_age),
            totals=totals,
            scale=scale,
            strict=strict,
            seed=seed,
            country=country,
            progress=progress,
        )
    read = (ours if ours == own else f"{ours}={own}" for ours, own in imported.columns.items())
    remark(f"Read{f' as {imported.preset}' if imported.preset else ''}: {', '.join(read)}")
    if form == "csv":
        print_csv(imported.report)
    else:
        _show_import(imported)
    count = f"{len(imported.table):,} records"
    remark(
        f"Wrote {count} to {out}." if out else f"Add --out PERSONS.parquet to write the {count}."
    )


def _show_import(imported: ImportedPersons) -> None:
    counts = imported.table.group_by("position").aggregate([([], "count_all"), ("weight", "sum")])
    positions = counts.to_pandas().rename(columns={"count_all": "records", "weight_sum": "persons"})
    positions = positions.sort_values("position").astype({"records": float})
    show(positions.assign(percent=100 * positions["persons"] / positions["persons"].sum()))
    if len(imported.report):
        show(imported.report.astype({"persons": float}), "\nFindings")
    if imported.totals is not None:
        show(imported.totals, "\nTotals, before the reweighting and after")


@commands.command("tidy")
def tidy(
    file: Annotated[Path, typer.Argument(help="A CSV, xlsx, Parquet, Stata or SPSS table.")],
    mapping: MappingFile = None,
    column: ColumnNames = None,
    where: Where = None,
    form: Format = "table",
) -> None:
    """Show how a table is read, or turn it into a plain long one."""
    from ..own_data.importing import read_table

    frame = read_table(file, mapping=merged_mapping(mapping, column, where))
    if form == "csv":
        print_csv(frame)
    else:
        show(frame.head(SHOWN_ROWS), formats=dict.fromkeys(frame, "{:,.12g}".format))
        if len(frame) > SHOWN_ROWS:
            remark(f"The first {SHOWN_ROWS} of {len(frame):,} rows. --format csv gives all.")
