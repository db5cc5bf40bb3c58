"""Time the microsimulation beside a bare Numba loop and starsim.

    pip install -e ".[benchmark]"
    python benchmarks/simulation.py [--scales 0.01,0.1,1,10] [--repeats 3] [--out DIR]

Each measurement is a process of its own. The results are medians, in simulation.json and
simulation.png. Whole runs, threads, memory and compilation are measured by compare.py.
"""

import argparse
import importlib.util
import json
import statistics
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

from measuring import CONSISTENCY, MODEL, PERSONS, TINY, YEARS, cost_of, machine, usable_cores

Figures = dict[str, float]

SIMULATES = {
    "loop": "one keyed draw, one table look-up and one comparison for each person; no changes",
    "steps": "every household event, alignment and the partner market; no synthesis and no files",
    "starsim": "births, deaths and a network of couples; no households, alignment or files",
}


def loop(scale: float, threads: int) -> Figures:
    from concurrent.futures import ThreadPoolExecutor

    import numba
    import numpy as np

    @numba.njit(nogil=True)
    def mix(bits: Any) -> Any:
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return bits ^ (bits >> np.uint64(31))

    @numba.njit(nogil=True)
    def one_year(
        ids: Any, sex: Any, age: Any, position: Any, risks: Any, seed: Any, year: Any
    ) -> int:
        events = 0
        for row in range(len(ids)):
            draw = (mix(mix(ids[row] ^ seed) + year) >> np.uint64(11)) * 2.0**-53
            events += draw < risks[sex[row], age[row], position[row]]
        return events

    generator, size = np.random.default_rng(0), int(scale * PERSONS)
    risks = generator.random((2, 111, 15)) / 10
    columns = [
        np.arange(size, dtype=np.uint64),
        *(generator.integers(0, n, size, np.int8) for n in risks.shape),
    ]
    parts = list(zip(*(np.array_split(column, threads) for column in columns), strict=True))

    def of_part(part: int, year: int) -> int:
        return one_year(*parts[part], risks, np.uint64(1), np.uint64(year))

    of_part(0, 0)
    with ThreadPoolExecutor(threads) as pool:
        started = time.perf_counter()
        for year in range(YEARS):
            sum(pool.map(of_part, range(threads), [year] * threads))
    return {"seconds": time.perf_counter() - started, "person_years": size * YEARS}


def steps(scale: float, threads: int) -> Figures:
    import kinfold
    from kinfold.data.model.options import MicroOptions
    from kinfold.micro.alignment.plan import Planner
    from kinfold.micro.simulation import Microsimulation

    bridge = kinfold.graduate(kinfold.project(MODEL, consistency=CONSISTENCY))
    warm = Microsimulation(Planner(bridge), MicroOptions(scale=TINY, events=False))
    for _ in range(4):
        warm.step()
    figures: Figures = defaultdict(float)
    started = time.perf_counter()
    simulation = Microsimulation(
        Planner(bridge), MicroOptions(scale, threads=threads, events=False)
    )
    figures["synthesis"] = time.perf_counter() - started
    for _ in range(YEARS):
        figures["person_years"] += int(simulation.ledger.persons.sum())
        started = time.perf_counter()
        for phase in simulation.step_by_phases():
            took, started = time.perf_counter() - started, time.perf_counter()
            figures[f"phase {phase}"] += took
            figures["seconds"] += took
    return figures


def starsim(scale: float, threads: int) -> Figures:
    import starsim as ss

    simulation = ss.Sim(
        n_agents=int(scale * PERSONS),
        start=1990,
        stop=1990 + YEARS - 1,
        dt=1,
        demographics=[ss.Births(birth_rate=ss.peryear(13)), ss.Deaths(death_rate=ss.peryear(10))],
        networks=ss.MFNet(),
        verbose=0,
    )
    simulation.init()
    started = time.perf_counter()
    simulation.run()
    return {
        "seconds": time.perf_counter() - started,
        "person_years": float(simulation.results.n_alive.sum()),
    }


CASES = {"loop": loop, "steps": steps, "starsim": starsim}


def measure(case: str, scale: float, threads: int, repeats: int) -> dict[str, Any]:
    samples = []
    for _ in range(repeats):
        cost = cost_of([sys.executable, __file__, "--one", case, scale, threads])
        samples.append(json.loads(cost.output.splitlines()[-1]) | {"peak_bytes": cost.peak_bytes})
    figures = {name: round(statistics.median(s[name] for s in samples), 3) for name in samples[0]}
    speed = figures["person_years"] / figures["seconds"] / 1e6
    print(
        f"{case:8} {scale * PERSONS:>12,.0f} records {threads} threads {figures['seconds']:8.2f} s "
        f"{speed:7.1f} million person-years/s {figures['peak_bytes'] / 1e6:7.0f} MB",
        flush=True,
    )
    return {
        "case": case,
        "records": scale * PERSONS,
        "threads": threads,
        "repeats": repeats,
    } | figures


def plot(results: list[dict[str, Any]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.2), layout="constrained")
    speed, phases = figure.subplots(1, 2)
    names = {"loop": "bare loop", "steps": "kinfold, yearly steps"}
    for colour, case in zip(("#777777", "#0072b2", "#cc79a7"), CASES, strict=True):
        rows = [row for row in results if row["case"] == case]
        if rows:
            speeds = [row["person_years"] / row["seconds"] / 1e6 for row in rows]
            speed.loglog(
                [row["records"] for row in rows],
                speeds,
                "o-",
                color=colour,
                label=names.get(case, case),
            )
    speed.set(
        xlabel="records", ylabel="million person-years a second", title="Speed, on all threads"
    )
    speed.legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    full = min(
        (row for row in results if row["case"] == "steps"),
        key=lambda row: abs(row["records"] - PERSONS),
    )
    seconds = {
        name[6:].replace("_", " "): value
        for name, value in full.items()
        if name.startswith("phase ")
    }
    phases.barh(list(seconds)[::-1], list(seconds.values())[::-1], color="#0072b2")
    phases.set(xlabel="seconds in 30 years", title=f"The phases, at {full['records']:,.0f} records")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--scales", default="0.01,0.1,1,10")
    parser.add_argument("--repeats", type=int, default=3, help="the longest cases run once")
    parser.add_argument("--out", type=Path, default=Path("runs/benchmarks"))
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        case, scale, threads = arguments.one
        print(json.dumps(CASES[case](float(scale), int(threads))))
        return

    results = []
    for scale in map(float, arguments.scales.split(",")):
        wanted = {"loop": usable_cores(), "steps": usable_cores()}
        if scale <= 1 and importlib.util.find_spec("starsim"):
            wanted["starsim"] = 1
        for case, threads in wanted.items():
            is_long = scale > 1 or (scale == 1 and case == "starsim")
            results.append(measure(case, scale, threads, 1 if is_long else arguments.repeats))
    summary = {"machine": machine(), "simulates": SIMULATES, "results": results}
    arguments.out.mkdir(parents=True, exist_ok=True)
    (arguments.out / "simulation.json").write_text(json.dumps(summary, indent=1) + "\n")
    plot(results, arguments.out / "simulation.png")


if __name__ == "__main__":
    main()
