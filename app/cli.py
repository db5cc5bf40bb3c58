"""The kinfold command."""

import atexit
import gc
import os
import pkgutil
import signal
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from ..data.call_stack import with_room
from ..data.errors import InputError
from ..data.version import __version__
from . import commands
from .machine import Process
from .terminal import warnings_as_notes

# What a person is doing, and the commands for it
GROUPS = {
    "Project a model": ("models", "run", "check"),
    "Read the results": (
        *("table", "variables", "sql", "report", "lives", "timelines", "export", "profile"),
        "life-table",
    ),
    "Ask what if": ("scenarios", "compare", "sweep", "solve-factor"),
    "Forecast with probabilities": (
        *("forecast", "intervals", "probability", "table-intervals", "share-errors"),
    ),
    "Use your own data": ("import", "new", "backtest", "tidy", "rates", "calibrate"),
    "Exchange files with LIPRO": ("read-lipro", "write-lipro"),
}
# They can be run in this order, each on what the earlier ones wrote.
EXAMPLES = {
    "run": "kinfold run norway-1990 --scale 0.01 --out runs/sample",
    "check": "kinfold check runs/sample",
    "table": "kinfold table runs/sample --unit households --by size",
    "report": "kinfold report runs/sample",
    "export": "kinfold export runs/sample --as ipums --out survey.csv",
    "life-table": "kinfold life-table norway-1990 --ever SIN1..SIN3",
    "compare": "kinfold compare norway-1990 --scenarios basic,high,low",
    "forecast": "kinfold forecast norway-1990 --out fan",
    "intervals": "kinfold intervals fan mean_size --interval 80,95",
    "import": "kinfold import survey.csv --out p.parquet",
    "new": "kinfold new mine --persons p.parquet --country Norway --start 2020",
}
# Commands that start from their own module alone, as each of the others takes time to build
QUICK = {"run": "run", "table": "tables", "sql": "tables", "report": "outputs"}
# Python looks for garbage after every 700 new objects, and the libraries make a million that stay.
OBJECTS_BETWEEN_COLLECTIONS = 500_000


class Commands(TyperGroup):
    """Help in groups, as plain text: Typer's own panels would box the errors too."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        for name, example in EXAMPLES.items():
            if name in self.commands:
                self.commands[name].epilog = f"\b\nExample:\n  {example}"  # \b: do not wrap

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for title, names in GROUPS.items():
            with formatter.section(title):
                for name in names:
                    summary = (self.commands[name].help or "").partition("\n")[0]
                    formatter.write_dl([(name.ljust(width), summary)])
                    if name in EXAMPLES:
                        formatter.write(f"      $ {EXAMPLES[name]}\n")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"kinfold {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def application(command: str = "") -> typer.Typer:
    """All the commands, or fewer if the one that is wanted is among QUICK."""
    built = typer.Typer(
        cls=Commands,
        callback=_options,
        help="Project households: by cohort, by single year, and person by person.",
        epilog="kinfold COMMAND --help gives a command's options.",
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"max_content_width": 100, "help_option_names": ["--help", "-h"]},
    )
    modules = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [QUICK[command]] if command in QUICK else modules:
        if found := getattr(import_module(f"{commands.__name__}.{name}"), "commands", None):
            built.add_typer(found)
    return built


def main(arguments: list[str] | None = None) -> None:
    """Without `arguments` this is the whole process, and it is tuned for that."""
    command, *_ = (sys.argv[1:] if arguments is None else arguments) or [""]
    if arguments is None:
        _tune_process(command)
    # A scheduler's request to stop should clean up as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with warnings_as_notes():
            with_room(lambda: application(command)(args=arguments, prog_name="kinfold"))
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2)
    except (OSError, MemoryError) as error:
        typer.echo(f"Error: {str(error) or 'out of memory'}", err=True)
        sys.exit(1)
    finally:
        signal.signal(signal.SIGTERM, previous)


def _tune_process(command: str) -> None:
    Process.is_the_command = True
    if command in QUICK:  # others may work for long, and make much garbage
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or the interpreter's last act is to search everything for garbage
    if command == "run":  # its matrices are small, and its own threads need the cores
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Idle BLAS threads would spin for 2**28 cycles, from the import on, and hold up those at work.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "18")
