"""Write the reference of the commands and of the API from the installed kinfold."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority

import kinfold
from kinfold.app.cli import GROUPS, application

_LAYERS = ("app", "micro", "bridge", "macro", "data")
_SOURCES = tempfile.TemporaryDirectory()


@event_priority(50)
def on_config(config: MkDocsConfig) -> None:
    """mkdocstrings looks for a folder named kinfold, and a checkout may have any name."""
    root, copy = Path(kinfold.__file__).parent, Path(_SOURCES.name, "kinfold")
    shutil.rmtree(copy, ignore_errors=True)
    for layer in _LAYERS:
        skipped = shutil.ignore_patterns("__pycache__", "models", "recipes", "series")
        shutil.copytree(root / layer, copy / layer, ignore=skipped)
    shutil.copy(root / "__init__.py", copy)
    config.plugins["mkdocstrings"].config["handlers"]["python"]["paths"] = [_SOURCES.name]


def on_page_markdown(markdown: str, config: MkDocsConfig, **_: object) -> str:
    if "<!-- commands -->" in markdown:
        return markdown.replace("<!-- commands -->", "\n\n".join(_commands()))
    if "<!-- api -->" in markdown:
        overview = Path(config.docs_dir, "reference", "python.md").read_text(encoding="utf-8")
        return markdown.replace("<!-- api -->", "\n\n".join(_api(overview)))
    return markdown


def on_shutdown() -> None:
    _SOURCES.cleanup()


def _commands() -> Iterator[str]:
    root: Any = typer.main.get_command(application())
    context = typer.Context(root, info_name="kinfold", terminal_width=88)
    for title, names in GROUPS.items():
        yield f"## {title}"
        for name in names:
            yield from _help(root.commands[name], name, context)


def _help(command: Any, name: str, parent: typer.Context) -> Iterator[str]:
    context = typer.Context(command, info_name=name, parent=parent)
    yield f"### {context.command_path}"
    yield f"```text\n{command.get_help(context)}\n```"
    for word, below in getattr(command, "commands", {}).items():
        yield from _help(below, word, context)


def _api(overview: str) -> Iterator[str]:
    """Every public name. A class shows the members that the overview's table promises."""
    members = dict(re.findall(r"^\| `(\w+)` \| (.*) \|$", overview, re.MULTILINE))
    for title, are_functions in (("Functions", True), ("Classes", False)):
        yield f"## {title}"
        for name in sorted(kinfold.__all__):
            if name.islower() == are_functions:
                listed = re.findall(r"`(\w+)`", members.get(name, ""))
                options = {
                    "heading_level": 3,
                    "members": listed,
                    "inherited_members": True,
                    # Users make only these. The others are returned to them.
                    "merge_init_into_class": name in ("Column", "LifeCourse", "Simulation"),
                }
                yield f"::: kinfold.{name}\n    options: {options}"
