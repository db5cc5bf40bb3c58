"""Runs on worker processes: scaling and overhead, one very large run, or what shards change.

python benchmarks/cluster.py               strong and weak scaling, and scheduling overhead
python benchmarks/cluster.py --large       over 80 million persons for 30 years
python benchmarks/cluster.py --statistics  the same population in 1, 8 and 64 shards
"""

import argparse
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

import kinfold
from kinfold.app.run.cluster import local_client, task_runner
from kinfold.app.terminal import progress_bars, remark

MODEL = "norway-1990"
LEAN: dict[str, Any] = {"snapshots": "last", "events": False, "report": False, "force": True}
SHARDS = 4
EMPTY_TASKS = 200


def scaling(out: Path, scale: float, end: int, repeats: int) -> pd.DataFrame:
    """Seconds of the micro stage, with one thread to a task and the workers already warm."""

    def seconds(scheduler: Any, shards: int) -> float:
        options: dict[str, Any] = LEAN | {"out": out, "scheduler": scheduler, "shards": shards}
        runs = (
            kinfold.run(MODEL, end=end, scale=scale * shards / SHARDS, threads=1, **options)
            for _ in range(repeats)
        )
        return statistics.median(run.info["seconds"]["micro"] for run in runs)

    def warm(scheduler: Any) -> None:
        kinfold.run(MODEL, out=out, end=1995, scale=0.002, shards=2, scheduler=scheduler, **LEAN)

    warm(None)
    alone = seconds(None, SHARDS)
    taken, rows = {}, [(f"In this process, {SHARDS} shards", alone, "s")]
    for workers in (1, 2):
        remark(f"Workers: {workers}")
        began = time.perf_counter()
        with local_client(workers) as client, task_runner(client) as runner:
            started = time.perf_counter()
            runner(abs, range(EMPTY_TASKS))
            began_tasks = time.perf_counter()  # the first round has paid for the imports
            runner(abs, range(EMPTY_TASKS))
            each = (time.perf_counter() - began_tasks) / EMPTY_TASKS
            warm(client)
            taken[workers] = seconds(client, SHARDS)
            rows += [(f"{workers} worker(s), {SHARDS} shards", taken[workers], "s")]
            if workers == 1:
                half = seconds(client, SHARDS // 2)
                rows += [(f"1 worker(s), {SHARDS // 2} shards of the same size", half, "s")]
    rows += [
        ("Strong scaling: speed-up of two workers", taken[1] / taken[2], "times"),
        ("Weak scaling: efficiency of two workers", 100 * half / taken[2], "%"),
        ("Overhead of one worker over this process", 100 * (taken[1] / alone - 1), "%"),
        ("Starting two workers", started - began, "s"),
        ("An empty task", 1000 * each, "ms"),
    ]
    return pd.DataFrame(rows, columns=["measure", "value", "unit"])


def large(out: Path, scale: float, end: int, shards: int) -> pd.DataFrame:
    options: dict[str, Any] = LEAN | {"out": out, "shards": shards, "scheduler": "local"}
    began = time.perf_counter()
    with _watching(out.parent) as peaks, progress_bars() as progress:
        run = kinfold.run(MODEL, end=end, scale=scale, progress=progress, **options)
    took = time.perf_counter() - began
    records = run.read("micro/population").groupby("year")["persons"].sum() * scale / 1e6
    rows = [
        ("Persons at the start", records.iloc[0], "million"),
        ("Persons at the end", records.iloc[-1], "million"),
        ("Shards", shards, ""),
        ("Whole run", took, "s"),
        ("Micro stage", run.info["seconds"]["micro"], "s"),
        ("Person-years a second", records.iloc[:-1].sum() / took, "million"),
        ("Peak memory of all processes", peaks["memory"] / 1e9, "GB"),
        ("Peak disk", max(peaks["disk"], _bytes_in(out)) / 1e9, "GB"),
        ("Finished folder", _bytes_in(out) / 1e9, "GB"),
    ]
    return pd.DataFrame(rows, columns=["measure", "value", "unit"])


def sharding(out: Path, scale: float, end: int, replicates: int) -> pd.DataFrame:
    """A row for each replicate, so that chance can be told from the effect of shards."""
    rows = []
    for shards in (1, 8, 64):
        remark(f"Shards: {shards}")
        run = kinfold.run(
            MODEL, out=out, end=end, scale=scale, shards=shards, replicates=replicates, **LEAN
        )
        for replicate in range(replicates):
            cells, flows, households, unmatched = (
                run.read(f"micro/{name}").query(f"replicate == {replicate}")
                for name in ("differences", "unmet", "households", "unmatched")
            )
            cells = cells[cells["year"] == end]
            flows = flows.groupby(["kind", "sex", "origin", "destination"]).sum()
            persons = run.persons(end, replicate=replicate).set_index("person_id")
            women = persons[(persons["sex"] == "F") & persons["union_start"].notna()]
            gaps = persons.loc[women["partner_id"], "age"].to_numpy() - women["age"]
            rows.append(
                {
                    "shards": shards,
                    "records each": len(persons) // shards,
                    "persons": round(cells["micro"].sum()),
                    "households": round(households.query(f"year == {end}")["households"].sum()),
                    "misplaced %": 50 * cells["difference"].abs().sum() / cells["macro"].sum(),
                    "unmet %": 100 * flows["unmet"].clip(lower=0).sum() / flows["expected"].sum(),
                    "unmatched": round(unmatched["persons"].sum() / (end - run.model.start)),
                    "age gap": gaps.mean(),
                    "its sd": gaps.std(),
                }
            )
    return pd.DataFrame(rows)


@contextmanager
def _watching(folder: Path) -> Iterator[dict[str, int]]:
    """The peaks of resident memory and of disk, sampled twice a second."""
    peaks, stop = {"memory": 0, "disk": 0}, threading.Event()

    def watch() -> None:
        while not stop.wait(0.5):
            with suppress(psutil.Error, OSError):  # a process or a file has just gone
                processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
                peaks["memory"] = max(peaks["memory"], sum(p.memory_info().rss for p in processes))
                peaks["disk"] = max(peaks["disk"], _bytes_in(folder))

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield peaks
    finally:
        stop.set()
        thread.join()


def _bytes_in(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--large", action="store_true")
    kind.add_argument("--statistics", action="store_true")
    parser.add_argument("--scale", type=float, help="default: 1; 19 if large; 0.05 for statistics")
    parser.add_argument("--end", type=int, help="default: 2005; 2020 if large; 2000 for statistics")
    parser.add_argument("--shards", type=int, default=20, help="of the large run")
    parser.add_argument("--repeats", type=int, help="default: 3; 2 replicates for statistics")
    parser.add_argument("--scratch", help="where runs are written and then deleted")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=given.scratch) as scratch:
        out = Path(scratch, "run")
        if given.large:
            table = large(out, given.scale or 19, given.end or 2020, given.shards)
        elif given.statistics:
            table = sharding(out, given.scale or 0.05, given.end or 2000, given.repeats or 2)
        else:
            table = scaling(out, given.scale or 1, given.end or 2005, given.repeats or 3)
    print(table.round(2).to_string(index=False))


if __name__ == "__main__":
    main()
