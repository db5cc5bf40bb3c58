"""The run folder's safety, and the options of kinfold run."""

import json
import os
import re
from pathlib import Path

import pytest

import kinfold
from kinfold import InputError
from kinfold.app import machine
from kinfold.data.runs import claims as run_claims
from support.run_files import contents, interrupt

MODEL = "marital-status"
QUICK = {"end": 2005, "stop_after": "macro"}
OTHER = {"end": 2010, "stop_after": "macro"}
MIDWAY = ("Macro", 1)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"


def test_a_finished_run_leaves_nothing_else(out):
    kinfold.run(MODEL, out=out, **QUICK)
    assert [path.name for path in out.parent.iterdir()] == ["run"]
    assert {path.name for path in out.iterdir()} == {"macro", "model", "run.json"}


def test_only_force_replaces_a_run_and_own_files_stay(out):
    kinfold.run(MODEL, out=out, end=2005)
    (out / "notes").mkdir()
    (out / "notes/mine.txt").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        kinfold.run(MODEL, out=out, **OTHER)
    assert kinfold.run(MODEL, out=out, force=True, **OTHER).info["options"]["end"] == 2010
    assert {path.name for path in out.iterdir()} == {"macro", "model", "notes", "run.json"}
    assert (out / "notes/mine.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["run", "run/mine.txt", "run/run.json", "run.unfinished/mine.txt"])
def test_what_is_not_a_run_is_left_alone(out, name):
    (out.parent / name).parent.mkdir(exist_ok=True)
    (out.parent / name).write_text("mine")
    with pytest.raises(InputError):
        kinfold.run(MODEL, out=out, force=True, **QUICK)
    assert [path.read_text() for path in out.parent.rglob("*") if path.is_file()] == ["mine"]


def test_the_working_directory_is_not_replaced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="cannot be replaced"):
        kinfold.run(MODEL, out=".", force=True, **QUICK)
    assert kinfold.run(MODEL, **QUICK).path == Path("runs", MODEL)


def test_an_interrupted_run_does_not_look_finished(out):
    interrupt(MODEL, MIDWAY, out=out, **QUICK)
    with pytest.raises(InputError, match="--resume"):
        kinfold.open_run(out)
    with pytest.raises(InputError, match="not a finished run"):
        kinfold.open_run(f"{out}.unfinished")
    kinfold.run(MODEL, out=out, **OTHER)  # so little is lost that it need not ask
    assert [path.name for path in out.parent.iterdir()] == ["run"]


def test_an_interrupted_force_keeps_the_earlier_run(out):
    kinfold.run(MODEL, out=out, **QUICK)
    before = contents(out)
    interrupt(MODEL, MIDWAY, out=out, force=True, **OTHER)
    assert contents(out) == before
    with pytest.raises(InputError, match="end was 2005 and is now 2010"):
        kinfold.run(MODEL, out=out, resume=True, **OTHER)
    resumed = kinfold.run(MODEL, out=out, force=True, resume=True, **OTHER)
    assert resumed.info["options"]["end"] == 2010


@pytest.mark.parametrize("renames", [0, 1, 2])
def test_a_kill_in_the_midst_of_replacing_loses_nothing(out, monkeypatch, renames):
    kinfold.run(MODEL, out=out, **QUICK)
    (out / "mine.txt").write_text("mine")
    allowed, rename = iter(range(renames)), Path.rename

    def dying(self, target):  # once dead, it cannot undo anything either
        if next(allowed, None) is None:
            raise SystemExit
        return rename(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", dying)
        with pytest.raises(SystemExit):
            kinfold.run(MODEL, out=out, force=True, **OTHER)
    resumed = kinfold.run(MODEL, out=out, force=True, resume=True, **OTHER)
    assert resumed.info["options"]["end"] == 2010
    assert {path.name for path in out.iterdir()} == {"macro", "mine.txt", "model", "run.json"}
    assert [path.name for path in out.parent.iterdir()] == ["run"]


@pytest.mark.parametrize("flags", [{}, {"force": True}, {"resume": True}])
def test_two_runs_cannot_write_into_one_folder(out, flags):
    refusals = []

    def second_run(task, done, total):
        with pytest.raises(InputError, match="another run is writing") as refusal:
            kinfold.run(MODEL, out=out, **QUICK, **flags)
        refusals.append(refusal)

    assert kinfold.run(MODEL, out=out, progress=second_run, **QUICK).tables
    assert refusals


def test_long_work_is_not_thrown_away_unasked(out):
    interrupt(MODEL, MIDWAY, out=out, **QUICK)
    saved = Path(f"{out}.unfinished/.work/checkpoints/state-0-0.arrow")
    saved.parent.mkdir()
    saved.touch()
    later = saved.stat().st_mtime + run_claims.PRECIOUS_SECONDS + 1
    os.utime(saved, (later, later))
    with pytest.raises(InputError, match=r"--resume.*--force"):
        kinfold.run(MODEL, out=out, **QUICK)
    assert kinfold.run(MODEL, out=out, force=True, **QUICK).tables


def test_resume_refuses_changed_inputs(out, marital_folder):
    interrupt(marital_folder, MIDWAY, out=out, **QUICK)
    with pytest.raises(InputError, match="seed was 0 and is now 1"):
        kinfold.run(marital_folder, out=out, resume=True, seed=1, **QUICK)
    rates = marital_folder / "rates.csv"
    original = rates.read_bytes()
    rates.write_bytes(original + b"\n")
    with pytest.raises(InputError, match=r"rates\.csv has changed"):
        kinfold.run(marital_folder, out=out, resume=True, **QUICK)
    rates.write_bytes(original)
    assert kinfold.run(marital_folder, out=out, resume=True, threads=3, **QUICK).tables


def test_resume_of_a_finished_run_says_so(cli, out):
    command = ("run", MODEL, "--out", out, "--end", 2005, "--stop-after", "macro", "--resume")
    assert cli(*command).code == 0
    written = (out / "run.json").stat().st_mtime_ns
    again = cli(*command)
    assert (again.code, "nothing to resume" in again.err) == (0, True)
    assert (out / "run.json").stat().st_mtime_ns == written


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--shards 0", "at least 1"),
        ("--replicates 0", "at least 1"),
        ("--threads 0", "at least 1"),
        ("--scale 0", "above 0"),
        ("--seed -1", "seed"),
        ("--end 1993", "end of an interval"),
        ("--snapshots 1980", "outside the run"),
        ("--checkpoint-every -1", "0 or more"),
        ("--scheduler locl", "local, or an address"),
        ("--scenario high,hihg", "Did you mean high"),
        ("--scenario high,high", "each once"),
        ("--scale 1000", "32-bit.*--shards"),
        ("--scale 100", "GB of memory.*--shards"),
        ("--scale 100 --shards 2", "in each shard.*--shards"),
    ],
)
def test_bad_options_are_refused_at_once(cli, out, monkeypatch, options, words):
    monkeypatch.setattr("kinfold.app.run.pipeline.available_memory", lambda: 8e9)
    outcome = cli("run", "norway-1990", "--out", out, *options.split())
    assert outcome.code == 2
    assert re.search(words, outcome.err)
    assert "Macro" not in outcome.err
    assert not any(out.parent.iterdir())


def test_the_advised_shards_fit():
    with pytest.raises(InputError) as refusal:
        machine.refuse_oversized(1e9, shards=1, memory=16e9)
    advised = int(re.search(r"--shards (\d+)", str(refusal.value))[1])
    assert 1e9 / advised * machine.BYTES_PER_RECORD < 16e9
    machine.refuse_oversized(1e9, shards=advised, memory=16e9)


def test_a_batch_jobs_memory_limit_counts(tmp_path, monkeypatch):
    for name, text in {"job": "123456\n", "above": "max\n"}.items():
        (tmp_path / name).write_text(text)
    files = [tmp_path / name for name in ("job", "above", "missing")]
    monkeypatch.setattr(machine, "_cgroup_limits", lambda: files)
    assert machine.available_memory() == 123456


def test_several_scenarios_get_a_folder_each(cli, out, tmp_path):
    options = ("--end", 1995, "--stop-after", "macro")
    assert cli("run", "norway-1990", "--out", out, "--scenario", "high,low", *options).code == 0
    alone = tmp_path / "alone"
    assert cli("run", "norway-1990", "--out", alone, "--scenario", "low", *options).code == 0
    assert contents(out / "low") == contents(alone) != contents(out / "high")


@pytest.mark.slow
def test_the_commands_options_reach_the_run(cli, out):
    options = "--end 1995 --scale 0.001 --mode free --seed 7 --replicates 2 --threads 1 --shards 2"
    flags = "--snapshots last --no-events --no-report --consistency none"
    assert cli("run", "norway-1990", "--out", out, *options.split(), *flags.split()).code == 0
    info = json.loads((out / "run.json").read_text())
    assert info["options"].items() >= {
        *{"end": 1995, "scale": 0.001, "mode": "free", "seed": 7, "replicates": 2}.items(),
        *{"threads": 1, "shards": 2, "consistency": "none"}.items(),
    }
    assert {name for name in contents(out) if re.match("micro/(persons|events)/", name)} == {
        f"micro/persons/replicate={replicate}/year=1995/part-{shard}.parquet"
        for replicate in (0, 1)
        for shard in (0, 1)
    }
    assert not (out / "report.html").exists()
