"""Arguments and options that several commands share, and what a shell offers for them."""

import inspect
import tomllib
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ...data.errors import InputError
from ...data.folder_kinds import BUNDLED, SETTINGS_FILE, bundled_models

Command = Callable[..., None]


def with_options(group: Callable[..., dict[str, Any]]) -> Callable[[Command], Command]:
    """Put a function's options in the place of a command's `options`, which gets its result."""
    shared = inspect.signature(group, eval_str=True).parameters

    def extend(command: Command) -> Command:
        @wraps(command)
        def extended(**given: Any) -> None:
            options = group(**{name: given.pop(name) for name in shared})
            command(**given, options=options)

        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for name, own in inspect.signature(command, eval_str=True).parameters.items()
            for parameter in (shared.values() if name == "options" else [own])
        ]
        # Typer reads both.
        vars(extended)["__signature__"] = inspect.Signature(parameters)
        extended.__annotations__ = {one.name: one.annotation for one in parameters}
        return extended

    return extend


def one_of(*words: str) -> Callable[[], list[str]]:
    """Completion for an option whose words the Python call checks."""
    return lambda: list(words)


def model_names(incomplete: str) -> list[str]:
    """Bundled models, and folders that begin alike. Given none, the shell completes a path."""
    bundled = [name for name in bundled_models() if name.startswith(incomplete)]
    folders = [path.name for path in Path().glob("[!.]*/")] if bundled else []
    return sorted({*bundled, *folders})


def scenario_names(context: typer.Context) -> list[str]:
    # While an option lacks its value, the arguments before it may be left unparsed.
    for model in filter(None, (context.params.get("model"), *context.args)):
        for folder in (Path(model), BUNDLED / model):
            try:
                settings = tomllib.loads((folder / SETTINGS_FILE).read_text(encoding="utf-8-sig"))
                return list(settings.get("scenarios", ()))
            except (OSError, ValueError, TypeError):
                continue
    return []


ModelArgument = Annotated[
    str,
    typer.Argument(
        metavar="MODEL",
        help="A model folder, or a bundled name: norway-1990.",
        autocompletion=model_names,
    ),
]
End = Annotated[
    int | None, typer.Option(metavar="YEAR", help="The last year. Default: the model's.")
]
Method = Annotated[
    Literal["exponential", "linear"] | None, typer.Option(help="Default: the model's.")
]
Consistency = Annotated[
    Literal["none", "relations", "closed"] | None,
    typer.Option(help="Default: the model's choice, else its relations, else closed if it can be."),
]
Scenario = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="One of the model's scenarios. Default: its default_scenario, or none.",
        autocompletion=scenario_names,
    ),
]
Format = Annotated[Literal["table", "csv"], typer.Option("--format", help="How results print.")]
RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]


ChildLimit = Annotated[
    str | None,
    typer.Option(
        metavar="AGE|none",
        help="A child is younger than this, or of any age. Usually 25.",
        autocompletion=one_of("25", "none"),
    ),
]
InstitutionAge = Annotated[
    int | None,
    typer.Option(metavar="AGE", help="The lowest age in institutions, down to 0. Usually 65."),
]


def given_definitions(child_limit: str | None, institution_age: int | None) -> dict[str, Any]:
    """Those of the two options that were given, as a Python call's arguments."""
    given: dict[str, Any] = {} if institution_age is None else {"institution_age": institution_age}
    if child_limit is None:
        return given
    if child_limit.lower() != "none" and not child_limit.isdecimal():
        raise InputError(f"--child-limit is an age or none, not {child_limit!r}")
    return given | {"child_limit": int(child_limit) if child_limit.isdecimal() else None}
