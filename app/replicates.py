"""The micro stage: run each replicate and write what it yields."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import pandas as pd

from ..data.options import MicroOptions
from ..data.progress import Progress
from ..data.run_writer import RunWriter
from ..macro.projection import Projection
from ..micro.life_course import LifeCourse
from ..micro.log import Entries
from ..micro.plan import Planner
from ..micro.records import departed_batch, event_batch, person_batches
from ..micro.simulation import Microsimulation
from ..micro.summary import Summary


def run_replicates(
    bridge: Projection,
    options: MicroOptions,
    life_course: LifeCourse | None,
    snapshots: Sequence[int],
    writer: RunWriter,
    progress: Progress,
) -> None:
    tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
    steps, planner = len(bridge.years), Planner(bridge)
    with ThreadPoolExecutor(1) as pool:
        progress("Micro", 0, options.replicates * steps)
        for replicate in range(options.replicates):

            def report(done: int, before: int = replicate * steps) -> None:
                progress("Micro", before + done, options.replicates * steps)

            summary = _run_replicate(
                planner, options, life_course, replicate, snapshots, writer, pool, report
            )
            for name, frame in summary.frames().items():
                frame.insert(0, "replicate", replicate)
                tables[name].append(frame)
    for name, frames in tables.items():
        writer.write_table(f"micro/{name}", pd.concat(frames))


def _run_replicate(
    planner: Planner,
    options: MicroOptions,
    life_course: LifeCourse | None,
    replicate: int,
    snapshots: Sequence[int],
    writer: RunWriter,
    pool: Executor,
    report: Callable[[int], None],
) -> Summary:
    bridge = planner.bridge
    simulation = Microsimulation(planner, options, replicate, life_course=life_course)
    summary = Summary(simulation)

    def write_events(year: int, entries: list[Entries]) -> None:
        writer.write_records("events", replicate, year, [event_batch(simulation, entries)])

    # A year's log is written while the next year is simulated.
    writing: Future[None] | None = None
    for done, year in enumerate(bridge.years.tolist(), start=1):
        if year > simulation.year:
            simulation.step()
            summary.note_year()
            writer.write_records("departed", replicate, year, [departed_batch(simulation)])
            if options.events:
                if writing:
                    writing.result()
                writing = pool.submit(write_events, year, simulation.keeper.entries)
        if year in snapshots:
            batches = person_batches(simulation)
            writer.write_records("persons", replicate, year, batches)
        report(done)
    if writing:
        writing.result()
    return summary
