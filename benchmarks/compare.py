"""Measure a commit and the checkout in turns, and hold the figures against their targets.

    python benchmarks/compare.py [COMMIT] [--rows main,persons_table] [--repeats 3]

The commit is installed in an environment of its own, which is kept for the next call. Each
measurement is a process of its own that uses only the public API or the command, on norway-1990
under closed consistency and on two cores. The results are medians, printed and in compare.json.
"""

import argparse
import json
import math
import shutil
import statistics
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from installations import ROOT, Installation, git, of_checkout, of_commit
from measuring import CONSISTENCY, MODEL, PERSONS, TINY, YEARS, Cost, cost_of, machine

RELEASE = "d152872"
SMALL, CORES = 0.02, 2
LEAN = ("--snapshots", "last", "--no-events", "--no-report")
PERSONS_TABLE = "--by sex,position"
HOUSEHOLDS_TABLE = (
    "--unit households --by oldest_age,youngest_age "
    "--bin oldest_age=15 --bin youngest_age=15 --wide"
)
STEPS = f"""
import sys, time, kinfold
bridge = kinfold.graduate(kinfold.project({MODEL!r}, consistency={CONSISTENCY!r}))
for scale in sys.argv[1:]:  # the first loads the kernels
    simulation = kinfold.Simulation(bridge, scale=float(scale), threads={CORES})
    started = time.perf_counter()
    for _ in range({YEARS}):
        simulation.step()
print(time.perf_counter() - started)
"""


class Bench:
    """The jobs of one side, with a scratch folder for its runs."""

    def __init__(self, side: Installation, folder: Path, scale: float) -> None:
        self.side, self.folder, self.scale = side, folder, scale
        self.tiny = min(TINY, scale / 10)
        self.finished = folder / "finished"  # the main job's run, which the tables read

    def jobs(self) -> dict[str, Callable[[], Cost]]:
        scale = self.scale
        return {
            "steps": self.steps,
            "main": lambda: self.run(scale, out=self.finished),
            "small": lambda: self.run(SMALL),
            "compilation": self.compilation,
            "persons_table": lambda: self.table(PERSONS_TABLE),
            "households_table": lambda: self.table(HOUSEHOLDS_TABLE),
            "tiny": lambda: self.run(self.tiny),
            "main_one_core": lambda: self.run(scale, cores=1),
            "tiny_one_core": lambda: self.run(self.tiny, cores=1),
            "lean": lambda: self.run(scale, *LEAN),
            "lean_tenfold": lambda: self.run(10 * scale, *LEAN),
        }

    def run(
        self,
        scale: float,
        *options: str,
        cores: int = CORES,
        out: Path | None = None,
        cache: str = "",
    ) -> Cost:
        out = out or self.folder / "run"
        shutil.rmtree(out, ignore_errors=True)
        command = [self.side.command, "run", MODEL, "--consistency", CONSISTENCY, "--out", out]
        command += ["--scale", str(scale), "--threads", str(cores), *options]
        return self._cost(command, cores, cache)

    def steps(self) -> Cost:
        cost = self._cost([self.side.python, "-c", STEPS, min(SMALL, self.scale), self.scale])
        return cost._replace(seconds=float(cost.output.split()[-1]))

    def table(self, options: str) -> Cost:
        if not self.finished.exists():
            self.run(self.scale, out=self.finished)
        return self._cost([self.side.command, "table", self.finished, *options.split()])

    def compilation(self) -> Cost:
        """What an empty cache adds to a tiny run."""
        with tempfile.TemporaryDirectory(dir=self.folder) as cache:

            def tiny_run() -> tuple[Cost, set[Path]]:
                cost = self.run(self.tiny, *LEAN, cache=cache)
                return cost, {path for path in Path(cache).rglob("*") if path.is_file()}

            (cold, compiled), (warm, kept) = tiny_run(), tiny_run()
        # A commit that kept its kernels elsewhere would seem to compile in no time.
        if not compiled or kept != compiled:
            sys.exit(f"One run of {self.side.name} does not fill NUMBA_CACHE_DIR with its kernels.")
        return cold._replace(seconds=cold.seconds - warm.seconds)

    def _cost(self, command: Sequence[object], cores: int = CORES, cache: str = "") -> Cost:
        environment = self.side.environment | ({"NUMBA_CACHE_DIR": cache} if cache else {})
        return cost_of(command, cores=cores, environment=environment, folder=self.folder)


class Median(NamedTuple):
    seconds: float
    peak_bytes: float


class Row(NamedTuple):
    """`figure` takes the scale and the medians of `jobs`. Without one, the two sides' seconds are
    compared, and the target is for their ratio."""

    words: str
    jobs: tuple[str, ...]
    target: float
    figure: Callable[..., float] | None = None
    at_least: bool = False


def speed_up(_: float, one: Median, one_tiny: Median, two: Median, two_tiny: Median) -> float:
    """Of all that grows with the population. At a small scale, noise may leave nothing of that."""
    alone, together = one.seconds - one_tiny.seconds, two.seconds - two_tiny.seconds
    return alone / together if alone > 0 and together > 0 else math.nan


def further_bytes(scale: float, lean: Median, tenfold: Median) -> float:
    return (tenfold.peak_bytes - lean.peak_bytes) / (9 * scale * PERSONS)


def tenfold_time(_: float, lean: Median, tenfold: Median) -> float:
    return tenfold.seconds / lean.seconds


ROWS = {
    "steps": Row("Yearly steps, s", ("steps",), 0.45),
    "main": Row("Main job, s", ("main",), 0.4),
    "small": Row(f"Main job at scale {SMALL}, s", ("small",), 0.2),
    "compilation": Row("First compilation, s", ("compilation",), 0.6),
    "persons_table": Row("Table of persons, s", ("persons_table",), 0.6),
    "households_table": Row("Table of households, s", ("households_table",), 0.6),
    "threads": Row(
        "Speed of two threads over one",
        ("main_one_core", "tiny_one_core", "main", "tiny"),
        1.6,
        speed_up,
        at_least=True,
    ),
    "memory": Row("Peak bytes a further person", ("lean", "lean_tenfold"), 120, further_bytes),
    "tenfold": Row("Time for ten times the persons", ("lean", "lean_tenfold"), 11, tenfold_time),
}
Samples = Mapping[str, Mapping[str, Sequence[Cost]]]  # by side and job


def take_turns(benches: Sequence[Bench], wanted: set[str], repeats: int) -> Samples:
    samples: dict[str, dict[str, list[Cost]]] = {b.side.name: defaultdict(list) for b in benches}
    for bench in benches:
        print(f"{bench.side.name}: filling the caches", file=sys.stderr)
        bench.run(SMALL)
    for repeat in range(repeats):
        for job in filter(wanted.__contains__, benches[0].jobs()):
            for bench in benches[:: -1 if repeat % 2 else 1]:  # so that neither is always first
                samples[bench.side.name][job].append(cost := bench.jobs()[job]())
                turn = f"{repeat + 1}/{repeats} {job}, {bench.side.name}"
                print(f"{turn}: {cost.seconds:.2f} s", file=sys.stderr)
    return samples


def judged(row: Row, samples: Samples, scale: float) -> dict[str, Any]:
    """The row's figure for each side, the commit's first, and whether the checkout meets it."""
    figures = {}
    for side, costs in samples.items():
        medians = [
            Median(*(statistics.median(getattr(c, f) for c in costs[job]) for f in Median._fields))
            for job in row.jobs
        ]
        figures[side] = row.figure(scale, *medians) if row.figure else medians[0].seconds
    before, now = figures.values()
    ratio = now / before if before else math.nan
    held = now if row.figure else ratio
    result = {
        "words": row.words,
        "figures": figures,
        "ratio": ratio,
        "target": f"{'' if row.figure else 'ratio '}{'>=' if row.at_least else '<='} {row.target}",
        "met": held >= row.target if row.at_least else held <= row.target,
    }
    if row.figure is speed_up:
        result["amdahl"] = {side: amdahl(figure) for side, figure in figures.items()}
    return result


def amdahl(on_two: float) -> dict[str, float]:
    """On n cores the speed is 1 / (s + (1 - s) / n), where s is the serial share."""
    serial = math.nan if math.isnan(on_two) else min(max(2 / on_two - 1, 0), 1)
    estimates = {f"speed on {n} cores": 1 / (serial + (1 - serial) / n) for n in (8, 32)}
    return {"serial share": serial} | estimates


def print_table(results: Mapping[str, Mapping[str, Any]], sides: Sequence[str]) -> None:
    print(f"{'':32}{sides[0]:>10}{sides[1]:>10}{'ratio':>8}   {'target':15}met")
    for result in results.values():
        figures = "".join(f"{figure:10.2f}" for figure in result["figures"].values())
        verdict = f"{result['target']:15}{'yes' if result['met'] else 'no'}"
        print(f"{result['words']:32}{figures}{result['ratio']:8.2f}   {verdict}")
        if implied := result.get("amdahl"):
            for name in implied[sides[0]]:
                print(f"  {name:30}" + "".join(f"{implied[side][name]:10.2f}" for side in sides))


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("commit", nargs="?", default=RELEASE, help="default: the last release, %(default)s")
    add("--rows", default=",".join(ROWS), help=f"some of: {', '.join(ROWS)}")
    add("--repeats", type=int, default=3)
    add("--scale", type=float, default=1, help="stands for full size, to try the script cheaply")
    add("--python", type=Path, help="that of an environment which has the commit installed")
    add("--home", type=Path, default=ROOT / "build/compare", help="keeps environments and kernels")
    add("--out", type=Path, default=Path("runs/benchmarks"), help="the folder for compare.json")
    arguments = parser.parse_args()
    if strange := set(arguments.rows.split(",")) - set(ROWS):
        parser.error(f"there is no row {strange.pop()!r}. Choose from: {', '.join(ROWS)}.")
    if arguments.repeats < 1 or not arguments.scale > 0:
        parser.error("--repeats and --scale must be positive")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    home, scale = arguments.home.absolute(), arguments.scale
    rows = {name: ROWS[name] for name in arguments.rows.split(",")}
    sides = [of_commit(arguments.commit, home, arguments.python), of_checkout(home)]
    arguments.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        benches = [Bench(sides[0], Path(first), scale), Bench(sides[1], Path(second), scale)]
        jobs = {job for row in rows.values() for job in row.jobs}
        samples = take_turns(benches, jobs, arguments.repeats)
    results = {name: judged(row, samples, scale) for name, row in rows.items()}
    print_table(results, [side.name for side in sides])
    summary = {
        "machine": machine(),
        "commit": sides[0].name,
        "checkout": git("describe", "--always", "--dirty"),
        "scale": scale,
        "repeats": arguments.repeats,
        "rows": results,
        "samples": {
            side: {
                job: [{name: getattr(cost, name) for name in Median._fields} for cost in costs]
                for job, costs in by_job.items()
            }
            for side, by_job in samples.items()
        },
    }
    summary = json.loads(json.dumps(summary), parse_constant=lambda _: None)  # JSON has no NaN
    (arguments.out / "compare.json").write_text(json.dumps(summary, indent=1) + "\n")


if __name__ == "__main__":
    main()
