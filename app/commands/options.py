"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model folder, or a bundled name: norway-1990.")
]
End = Annotated[
    int | None, typer.Option(metavar="YEAR", help="The last year. Default: the model's.")
]
Method = Annotated[
    Literal["exponential", "linear"] | None, typer.Option(help="Default: the model's.")
]
Consistency = Annotated[
    Literal["none", "relations", "closed"] | None,
    typer.Option(help="Default: the model's relations, else closed for a household model."),
]
Scenario = Annotated[
    str | None, typer.Option(metavar="NAME", help="One of the model's scenarios. Default: none.")
]
Format = Annotated[Literal["table", "csv"], typer.Option("--format", help="How results print.")]
RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
