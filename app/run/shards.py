"""One task of the micro stage: a shard of a replicate of a scenario, from start or checkpoint."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import pyarrow as pa

from ...data.model.model import Model
from ...data.model.options import MicroOptions
from ...data.runs.checkpoints import Checkpoint
from ...data.runs.run_folder import model_copy
from ...data.runs.writer import RunWriter
from ...micro.alignment.multipliers import as_batch
from ...micro.alignment.plan import Planner
from ...micro.life_course.definition import LifeCourse
from ...micro.population.ledger import Entries
from ...micro.records import departed_batch, event_batch, person_batches
from ...micro.simulation import Microsimulation
from ...micro.summary import Summary
from ..analysis.projecting import announcing_compilation
from ..machine import refuse_oversized
from .baseline import Baseline
from .cluster import teller
from .cohort_stages import load_bridge

# By default a checkpoint is due after a minute, or later if that keeps them to 5% of the time.
CHECKPOINT_SECONDS = 60
WORK_PER_CHECKPOINT = 20

_planners: dict[str, Planner] = {}
_planners_lock = threading.Lock()


@dataclass(frozen=True)
class Shard:
    """All that a worker is sent. It reads the model and the bridge from the run's folder."""

    writer: RunWriter
    options: MicroOptions
    replicate: int
    shard: int
    shards: int
    snapshots: Sequence[int]
    life_course: LifeCourse | None
    checkpoint_every: float | None
    baseline: Baseline | None

    @property
    def counts_name(self) -> str:
        """The checkpoint that marks the task as done."""
        return f"counts-{self.replicate}-{self.shard}"

    @property
    def state_name(self) -> str:
        return f"state-{self.replicate}-{self.shard}"


def run_shard(task: Shard, model: Model | None = None) -> None:
    """Write the shard's records and counts. It tells remarks as text, and the years it has done."""
    tell, writer = teller(), task.writer

    def report(years: int) -> None:
        tell((f"{writer.attempt}/{task.counts_name}", years))

    writer.check_claim()
    if done := writer.load(task.counts_name):
        report(len(done.arrays["persons"]))
        return
    planner = planner_of(writer, model)
    refuse_oversized(task.options.scale * planner.largest_population, shards=task.shards)
    with announcing_compilation(lambda remark, *_: tell(remark)):
        counts = _simulate(task, planner, report)
    writer.save(task.counts_name, counts)
    writer.forget(task.state_name)


def planner_of(writer: RunWriter, model: Model | None) -> Planner:
    """A process keeps its last planner, since tasks come scenario by scenario."""
    with _planners_lock:
        if writer.attempt not in _planners:
            forget_planner()
            bridge = load_bridge(writer, model or model_copy(writer.folder))
            _planners[writer.attempt] = Planner(bridge)
        return _planners[writer.attempt]


def forget_planner() -> None:
    _planners.clear()


def _simulate(task: Shard, planner: Planner, report: Callable[[int], None]) -> Checkpoint:
    writer, years, space = task.writer, planner.bridge.years.tolist(), planner.bridge.model.space
    simulation = Microsimulation(
        planner,
        task.options,
        task.replicate,
        shard=task.shard,
        shards=task.shards,
        life_course=task.life_course,
        baseline=task.baseline.multipliers(task.options, task.replicate, task.shard, task.shards)
        if task.baseline
        else None,
    )
    summary, files = Summary(planner), {}
    first = 0
    if saved := writer.load(task.state_name):
        simulation.restore(dict(saved.arrays))
        summary.add(saved.arrays)
        files, first = saved.facts["files"], years.index(simulation.year) + 1
        del saved

    def write(kind: str, year: int, batches: Iterable[pa.RecordBatch]) -> None:
        files.update(writer.write_records(kind, task.replicate, year, task.shard, batches))

    def write_events(year: int, entries: list[Entries]) -> None:
        write("events", year, [event_batch(simulation, entries)])

    wait = CHECKPOINT_SECONDS if task.checkpoint_every is None else task.checkpoint_every
    due = time.monotonic() + wait
    with ThreadPoolExecutor(1) as pool:  # a year's log is written while the next is simulated
        writing: Future[None] = pool.submit(lambda: None)
        for done, year in enumerate(years[first:], start=first + 1):
            if year > simulation.year:
                simulation.step()
                write("departed", year, [departed_batch(simulation)])
                if task.options.mode == "aligned" and not task.baseline:
                    write("multipliers", year, [as_batch(space, simulation.multipliers)])
                if task.options.events:
                    writing.result()
                    writing = pool.submit(write_events, year, simulation.ledger.entries)
            summary.note_year(simulation)
            if year in task.snapshots:
                write("persons", year, person_batches(simulation))
            if years[0] < year < years[-1] and (began := time.monotonic()) >= due:
                writing.result()
                arrays = simulation.state() | summary.counts
                writer.save(task.state_name, Checkpoint(arrays, {"files": files}))
                del arrays  # they would keep memory alive that the simulation has let go
                if task.checkpoint_every is None:
                    took = time.monotonic() - began
                    wait = max(CHECKPOINT_SECONDS, WORK_PER_CHECKPOINT * took)
                due = time.monotonic() + wait
            report(done)
        writing.result()
    return Checkpoint(summary.counts, {"files": files})
