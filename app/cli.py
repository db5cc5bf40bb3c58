"""The kinfold command."""

import signal
import sys
from importlib import import_module
from typing import Annotated

import typer

from ..data.errors import InputError
from ..data.version import __version__
from .terminal import warnings_as_notes

app = typer.Typer(
    help="Project households: by cohort, by single year, and person by person.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
# In the order of the help text
for name in (
    "run",
    "checks",
    "tables",
    "reports",
    "exports",
    "scenarios",
    "forecasts",
    "importing",
    "new_models",
    "life_tables",
    "profiles",
    "calibration",
    "estimation",
    "lipro",
):
    app.add_typer(import_module(f".commands.{name}", __package__).commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"kinfold {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    # A scheduler's request to stop should clean up as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with warnings_as_notes():
            app(args=arguments, prog_name="kinfold")
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2)
    except (OSError, MemoryError) as error:
        typer.echo(f"Error: {error or 'out of memory'}", err=True)
        sys.exit(1)
    finally:
        signal.signal(signal.SIGTERM, previous)
