"""What all commands have in common: tables, CSV, notes and progress."""

import io
import os
import subprocess
import sys
from pathlib import Path

import numba
import pandas as pd
import pytest

import kinfold
from kinfold.app import terminal
from kinfold.data.reading import delimited
from kinfold.micro.numerics.jit import MANY_KERNELS, on_first_compilation

RISKY = "=1+1"
PARAMETERS = f"name,events\n{RISKY},MARR:DIVO\n"
TARGETS = "measure,sex,of,value,tolerance\never,F,DIVO,0.3,0.01\n"


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text, encoding="utf-8"):
    Path(name).write_text(text, encoding=encoding)
    return name


@pytest.mark.parametrize(
    ("command", "text"),
    [
        ("tidy in.csv", f"sex,age,region,persons\nF,0,{RISKY},5\n"),
        ("profile marital-status in.csv", f"profile,participation\n{RISKY},0.5\n"),
        (
            "rates from-transitions in.csv --years 1",
            f"origin,destination,count\n{RISKY},{RISKY},9\n{RISKY},B,1\n",
        ),
        (
            "calibrate marital-status --targets targets.csv --parameters in.csv --show factors",
            PARAMETERS,
        ),
    ],
)
def test_no_command_prints_a_formula(cli, command, text):
    write("in.csv", text)
    write("targets.csv", TARGETS)
    printed = cli(*command.split(), "--format", "csv").out
    cells = pd.read_csv(io.StringIO(printed), dtype=str).to_numpy()
    assert f"'{RISKY}" in cells
    assert RISKY not in cells


def test_a_saved_calibration_holds_no_formula_and_is_read_back():
    tables = {"targets": write("t.csv", TARGETS), "parameters": write("p.csv", PARAMETERS)}
    first = kinfold.calibrate("marital-status", **tables)
    first.save("fitted")
    assert pd.read_csv("fitted/factors.csv")["name"].tolist() == [f"'{RISKY}"]
    again = kinfold.calibrate("marital-status", **tables, initial="fitted/factors.csv", rounds=0)
    assert again.factors["factor"].item() == pytest.approx(first.factors["factor"].item())


@pytest.mark.parametrize("fast_from", [0, 1 << 20])
def test_the_reader_takes_only_that_apostrophe_away(monkeypatch, fast_from):
    monkeypatch.setattr(delimited, "FAST_FROM", fast_from)
    write("in.csv", f"household,sex,age,town\n1,F,30,'{RISKY}\n2,M,40,'s-Hertogenbosch\n")
    assert kinfold.import_persons("in.csv").persons["town"].tolist() == [RISKY, "'s-Hertogenbosch"]


def test_a_table_lines_up_and_control_characters_stay_text(capsys):
    frame = pd.DataFrame({"place": ["東京", "\x1b[2J"], "n": [1234.5, None], "cv": [0.25, 0.031]})
    terminal.show(frame, decimals=1, formats={"cv": "{:.1%}".format})
    assert capsys.readouterr().out.splitlines() == [
        "place           n      cv",
        "─────────────────────────",
        "東京      1,234.5   25.0%",
        "\\x1b[2J              3.1%",
    ]


@pytest.mark.slow
def test_output_survives_a_windows_code_page():
    write("in.csv", "sex,age,region,persons\nF,0,Łódź,5\n")
    command = [sys.executable, "-c", "from kinfold.app.cli import main; main()", "tidy", "in.csv"]
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "Łódź".encode() in subprocess.check_output([*command, "--format", "csv"], env=windows)
    assert b"\\u0141" in subprocess.check_output(command, env=windows)


def test_any_commands_warning_is_a_note(cli):
    write("in.csv", "profile,participation\nGård,0.5\n", encoding="cp1252")
    assert cli("profile", "marital-status", "in.csv").err.startswith("Note: in.csv is not UTF-8")


def test_a_folder_of_the_wrong_kind_is_named_for_what_it_is(cli):
    kinfold.run("marital-status", stop_after="macro", out="r")
    kinfold.forecast("marital-status", paths=2, out="f")
    Path("b").mkdir()
    for name in ("cells.csv", "share-errors.csv"):
        Path("b", name).touch()
    for command, words in {
        "run r": f"a run, not a model. Its model is in {Path('r/model')}.",
        "compare f": "a forecast, not a model",
        "table marital-status": "a model, not a run. Make one from it with kinfold run.",
        "table f": "a forecast, not a run",
        "intervals r": "a run, not a forecast",
        "intervals r/model": "a model, not a forecast",
        "table nowhere": "no such folder",
        "table r --by sex, age": "write --by sex,age.",
        "report r/run.json": "a file, not a run's folder",
        "run b/cells.csv": "see kinfold new",
        "report b": "a backtest, not a run",
    }.items():
        outcome = cli(*command.split())
        assert (outcome.code, words in outcome.err) == (2, True), outcome.err


def test_brief_work_is_logged_only_if_it_drags_on(cli, monkeypatch):
    write("in.csv", "household,sex,age\n1,F,30\n")
    assert "Importing" not in cli("import", "in.csv").err
    monkeypatch.setattr(terminal, "PATIENCE", -1)
    assert "Importing 2/4" in cli("import", "in.csv").err


def test_only_a_long_compilation_is_announced():
    for count, expected in ((1, []), (MANY_KERNELS + 1, ["said"])):
        said = []
        with on_first_compilation(lambda said=said: said.append("said")):
            for _ in range(count):
                numba.njit(lambda: 1)()
        assert said == expected


def imported_by(*arguments):
    """The modules that a command's own process has loaded when it ends."""
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"
    code += "from kinfold.app.cli import main; main()"
    command = [sys.executable, "-c", code, *map(str, arguments)]
    plain = {name: value for name, value in os.environ.items() if name not in terminal.FORCING}
    return set(subprocess.run(command, capture_output=True, check=True, env=plain).stderr.split())


@pytest.mark.slow
def test_a_report_and_a_table_import_only_what_they_use(small_run):
    unused = {b"numba", b"openpyxl", b"plotly", b"rich"}
    assert not imported_by("report", small_run.path, "--out", "a.html") & {*unused, b"duckdb"}
    unused |= {b"pandas", b"scipy", b"kinfold.data.model.loading"}
    for options in ("--unit households --by type,size --wide", "--by sex --share --format csv"):
        assert not imported_by("table", small_run.path, *options.split()) & unused
