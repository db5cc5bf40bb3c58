"""Programs that use a released kinfold keep working: data/public-api.txt may gain lines only."""

import inspect
import re
from pathlib import Path

import pytest
import typer

import kinfold
from kinfold.app.cli import application

HERE = Path(__file__).parent
MANUAL = (HERE.parent / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
MEMBERS = {
    name: re.findall(r"`(\w+)`", listed)
    for name, listed in re.findall(r"^\| `(\w+)` \| (.*) \|$", MANUAL, re.MULTILINE)
}
MADE_BY_USERS = ("Column", "LifeCourse", "Simulation")
FUNCTIONS = [name for name in kinfold.__all__ if name.islower()]


def parameters(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self":
            position = "" if parameter.kind == parameter.KEYWORD_ONLY else f" at {place}"
            default = "" if parameter.default is parameter.empty else f"={shown(parameter.default)}"
            yield f"{name} {parameter.name}{default}{position}"


def shown(default):
    return getattr(default, "__name__", repr(default))


def python_surface():
    for name in kinfold.__all__:
        thing = getattr(kinfold, name)
        yield from parameters(name, thing) if name in (*FUNCTIONS, *MADE_BY_USERS) else [name]
        for member in MEMBERS.get(name, ()):
            found = getattr(thing, member, None)
            if inspect.isfunction(found):
                yield from parameters(f"{name}.{member}()", found)
            else:
                source = inspect.getsource(thing)
                assert found or re.search(rf"self\.{member}\b|\n    {member}:", source), member
                yield f"{name}.{member}"


def command_surface(name, command):
    yield name
    for place, parameter in enumerate(command.params):
        default = "" if parameter.required else f"={parameter.default!r}"
        if parameter.param_type_name == "argument":
            yield f"{name} argument {place}{default}"
        else:
            flags = (*parameter.opts, *parameter.secondary_opts)
            yield from (f"{name} {flag}{default}" for flag in flags)
    for word, below in getattr(command, "commands", {}).items():
        yield from command_surface(f"{name} {word}", below)


def surface():
    root = typer.main.get_command(application())
    return {*python_surface(), *command_surface("kinfold", root)}


def test_the_api_is_the_recorded_one():
    recorded = set((HERE / "data" / "public-api.txt").read_text(encoding="utf-8").splitlines())
    assert not recorded - surface(), "These are promised to users."
    assert not surface() - recorded, "Add these to public-api.txt if they are meant to last."


def test_every_public_name_is_in_the_manual():
    for name in kinfold.__all__:
        assert getattr(kinfold, name).__doc__, name
        assert f"`{name}`" in MANUAL, name


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_names_every_option(name):
    function = getattr(kinfold, name)
    options = list(inspect.signature(function).parameters)[1:]
    named = set(re.findall(r"\w+", function.__doc__))
    assert set(options) - named <= {"progress"}
