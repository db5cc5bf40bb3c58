"""The command line as a newcomer meets it: the help, its examples, and the Tab key."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from kinfold.app.cli import EXAMPLES, GROUPS, QUICK, application
from kinfold.app.exports.exporting import LAYOUTS
from kinfold.app.own_data.presets import PRESETS
from kinfold.data.folder_kinds import bundled_models

ROOT = typer.main.get_command(application())


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_command_is_in_one_group(cli):
    grouped = [name for names in GROUPS.values() for name in names]
    assert sorted(grouped) == sorted(ROOT.commands)
    shown = cli("--help").out
    assert re.findall(r"^  (\w[\w-]*)  ", shown, re.MULTILINE) == grouped
    assert all(f"\n{title}:\n" in shown for title in GROUPS)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_is_shown_whole_and_parses(name, cli):
    assert EXAMPLES[name] in cli("--help").out
    assert EXAMPLES[name] in cli(name, "-h").out
    program, command, *arguments = shlex.split(EXAMPLES[name])
    assert (program, command) == ("kinfold", name)
    ROOT.commands[name].make_context(name, arguments)


@pytest.mark.slow
def test_the_examples_run_in_their_order(cli):
    for example in EXAMPLES.values():
        outcome = cli(*shlex.split(example)[1:])
        assert outcome.code == 0, (example, outcome.err)


def test_brackets_are_text_and_errors_are_plain(cli):
    assert "[default: aligned]" in " ".join(cli("run", "--help").out.split())
    outcome = cli("run", "norway-1990", "--mode", "[bold]")
    assert outcome.code == 2
    assert re.match(r"Error: .*'\[bold\]'", outcome.err.splitlines()[-1])


@pytest.fixture
def offered(cli, monkeypatch):
    """What bash is told to offer at the end of a line."""

    def press_tab(line):
        monkeypatch.setenv("_KINFOLD_COMPLETE", "complete_bash")
        monkeypatch.setenv("COMP_WORDS", f"kinfold {line}")
        monkeypatch.setenv("COMP_CWORD", str(line.count(" ") + 1))
        return cli().out.split()

    return press_tab


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("ta", ["table", "table-intervals"]),
        ("rates from-p", ["from-people"]),
        ("run norway-1990 --sna", ["--snapshots"]),
        ("run ", bundled_models()),
        ("check mar", ["marital-status"]),
        ("import survey.csv --model mar", ["marital-status"]),
        ("run norway-1990 --mode ", ["aligned", "free"]),
        ("run norway-1990 --scenario high-", ["high-cohabitation", "high-divorce"]),
        ("run nowhere --scenario ", []),
        ("table run --unit h", ["households"]),
        ("export run --as ", LAYOUTS),
        ("import survey.csv --preset ", PRESETS),
        ("run some/pa", []),  # so the shell completes the path
    ],
)
def test_completion(offered, line, words):
    assert sorted(offered(line)) == sorted(words)


def test_completion_knows_your_own_folders(offered):
    Path("march").mkdir()
    assert offered("run mar") == ["march", "marital-status"]
    for settings, names in (("[scenarios.mine]", ["mine"]), ("[scen", []), ("scenarios = 1", [])):
        Path("march/model.toml").write_text(settings, encoding="utf-8")
        assert offered("forecast march --scenario ") == names


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt" or not shutil.which("bash"), reason="needs bash")
def test_completion_in_bash():
    script = """
        eval "$(kinfold --show-completion)"
        COMP_WORDS=(kinfold run mar) COMP_CWORD=2
        _kinfold_completion kinfold
        echo "${COMPREPLY[@]}"
    """
    path = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
    done = subprocess.run(
        ["bash", "-c", script], env={**os.environ, "PATH": path}, capture_output=True, text=True
    )
    assert done.stdout == "marital-status\n", done.stderr


@pytest.mark.parametrize("name", QUICK)
def test_a_quick_command_is_in_the_module_named_for_it(name):
    alone = typer.main.get_command(application(name))
    assert len(alone.commands) < len(ROOT.commands)
    assert alone.commands[name].epilog == ROOT.commands[name].epilog
