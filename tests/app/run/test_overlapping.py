"""Work that is done side by side gives the files of work that is done in turn."""

import errno
import os
import sys
import threading

import pandas as pd
import pytest

import kinfold
from kinfold import InputError
from kinfold.app.machine import Process
from kinfold.app.run import ahead, shards
from kinfold.app.run.background import in_second_process
from kinfold.data.runs.writer import RunWriter
from kinfold.macro.projection import Projection
from kinfold.micro.alignment import candidates, groups, ranking, scaling, shortlist
from kinfold.micro.alignment.plan import Planner
from kinfold.micro.parquet import packing
from kinfold.micro.population import register, scanning
from kinfold.micro.rehearsal import rehearse
from support.run_files import contents

MODEL, OPTIONS = "norway-1990", {"end": 2000, "scale": 0.002, "report": False}


@pytest.fixture(scope="module")
def in_turn(tmp_path_factory):
    return kinfold.run(MODEL, out=tmp_path_factory.mktemp("in_turn") / "run", threads=1, **OPTIONS)


@pytest.fixture
def forking(monkeypatch):
    if sys.platform != "linux":
        pytest.skip("the command forks only on Linux")
    monkeypatch.setattr(Process, "is_the_command", True)


def test_a_second_process_makes_the_same_bridge(in_turn, forking, tmp_path, monkeypatch):
    parent, graduating = os.getpid(), ahead.graduating

    def elsewhere(macro):
        assert os.getpid() != parent
        return graduating(macro)

    monkeypatch.setattr(ahead, "graduating", elsewhere)
    run = kinfold.run(MODEL, out=tmp_path / "run", threads=2, **OPTIONS)
    assert contents(run.path) == contents(in_turn.path)
    assert run.info["notes"] == in_turn.info["notes"]
    assert run.info["seconds"].keys() == {"macro", "bridge", "micro"}


def _refuse():
    raise InputError("no annual rates", "rates.csv")


@pytest.mark.parametrize(
    ("fail", "kind", "words"),
    [(_refuse, InputError, "rates.csv: no annual"), (lambda: os._exit(9), OSError, "was stopped")],
)
@pytest.mark.slow
def test_a_bridge_that_fails_halfway_ends_the_run(
    forking, tmp_path, monkeypatch, fail, kind, words
):
    graduating = ahead.graduating

    def halfway(macro):
        yield next(graduating(macro))
        fail()

    monkeypatch.setattr(ahead, "graduating", halfway)
    with pytest.raises(kind, match=words):
        kinfold.run(MODEL, out=tmp_path / "run", threads=2, **OPTIONS)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_snapshot_in_many_files_reads_the_same(in_turn, tmp_path, monkeypatch):
    monkeypatch.setattr(shards, "LARGEST_PART", 1000)
    run = kinfold.run(MODEL, out=tmp_path / "run", threads=3, **OPTIONS)
    assert len(list(run.path.glob("micro/persons/*/year=2000/*"))) == 16
    pd.testing.assert_frame_equal(run.persons(2000), in_turn.persons(2000))


def test_the_rehearsal_compiles_what_a_simulation_uses(in_turn, norway_bridge):
    kernels = [
        *(candidates._choose, candidates._rank, groups._list_options, ranking._turn),
        *(register._close_up, scaling._solve, scanning._sift, shortlist._group),
        *(packing._pack_differences, packing._pack_indices),
    ]
    simulation = kinfold.Simulation(norway_bridge, scale=0.002)
    simulation.step()
    assert simulation.persons.size
    used = [list(kernel.signatures) for kernel in kernels]
    rehearse(Planner(norway_bridge))
    assert all(used)
    assert [kernel.signatures for kernel in kernels] == used


def test_a_table_that_cannot_be_written_ends_the_run_early(tmp_path, monkeypatch):
    years, failed = [], threading.Event()

    def full(*_):
        failed.set()
        raise OSError(errno.ENOSPC, "No space left on device")

    def progress(task, done, total):
        if task == "Micro":
            assert failed.wait(60)
            years.append(done)

    monkeypatch.setattr(RunWriter, "write_table", full)
    with pytest.raises(OSError, match="No space"):
        kinfold.run(MODEL, out=tmp_path / "run", threads=2, progress=progress, **OPTIONS)
    assert len(years) < 10


@pytest.mark.skipif(sys.platform != "linux", reason="there are no forks elsewhere")
def test_no_fork_is_made_while_a_table_is_computed(tmp_path, monkeypatch):
    order, table = [], Projection.table
    forker = threading.Thread(target=in_second_process, args=(print,))

    def fork():
        order.append("fork")
        raise OSError

    def computing(projection, name):
        if not order:
            forker.start()
            forker.join(0.2)
            order.append("table")
        return table(projection, name)

    monkeypatch.setattr(Process, "is_the_command", True)
    monkeypatch.setattr(os, "fork", fork)
    monkeypatch.setattr(Projection, "table", computing)
    kinfold.run("marital-status", out=tmp_path / "run", end=2005, stop_after="macro")
    forker.join()
    assert order == ["table", "fork"]
