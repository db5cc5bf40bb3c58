"""One task of the micro stage: a shard of a replicate of a scenario, from start or checkpoint."""

import threading
import time
from collections.abc import Callable, Iterable

import pyarrow as pa

from ...data.model.model import Model
from ...data.runs.checkpoints import Checkpoint
from ...data.runs.writer import RunWriter
from ...data.storage.manifest import Entries
from ...micro.alignment.multipliers import Multipliers, as_batch
from ...micro.alignment.phases import Phase
from ...micro.alignment.plan import Planner
from ...micro.numerics.jit import is_first_time
from ...micro.parquet.files import as_parquet
from ...micro.population import ledger
from ...micro.records import departed_batch, event_batch, person_batches
from ...micro.rehearsal import rehearse
from ...micro.simulation import Microsimulation
from ...micro.summary import Summary
from ..analysis.projecting import announcing_compilation
from ..machine import refuse_beyond_ulimit, refuse_oversized
from .ahead import Bridge
from .background import Background, in_second_process
from .cluster import teller
from .cohort_stages import BRIDGE, saved_bridge
from .dispatch import Outline, Shard, read_share

# By default a checkpoint is due after a minute, or later if that keeps them to 5% of the time.
CHECKPOINT_SECONDS = 60
WORK_PER_CHECKPOINT = 20
# A snapshot is cut into files that threads can write side by side, by its size at the jump-off.
LARGEST_PART = 600_000

_planners: dict[str, Planner] = {}
_planners_lock = threading.Lock()


def run_on_worker(outline: Outline, task: Shard) -> None:
    task.writer.check_claim()
    run_shard(outline.model(task.writer.folder), task)


def run_shard(model: Model, task: Shard) -> None:
    """Write the shard's records and counts. It tells remarks as text, and the years it has done."""
    tell, writer = teller(), task.writer

    def report(years: int) -> None:
        tell((f"{writer.attempt}/{task.counts_name}", years))

    writer.check_claim()
    if done := writer.load(task.counts_name):
        report(len(done.arrays["persons"]))
        return
    planner = planner_of(writer, model)
    refuse_oversized(records := task.options.scale * planner.largest_population, shards=task.shards)
    refuse_beyond_ulimit(records / task.shards, task.options.threads)
    if task.options.threads > 1 and is_first_time():
        planner.plan(0)
        if pipe := in_second_process(lambda _: rehearse(planner)):
            pipe.close()
    with announcing_compilation(lambda remark, *_: tell(remark)):
        counts = _simulate(task, planner, report)
    writer.save(task.counts_name, counts)
    writer.forget(task.state_name)
    writer.forget(task.share_name)


def planner_of(writer: RunWriter, model: Model, bridge: Bridge | None = None) -> Planner:
    """A process keeps its last planner, since tasks come scenario by scenario."""
    with _planners_lock:
        if writer.attempt not in _planners:
            forget_planner()
            bridge = bridge or saved_bridge(writer.require(BRIDGE))
            _planners[writer.attempt] = Planner(
                bridge.projection(model), bridge.most_persons, bridge.wait_for
            )
        return _planners[writer.attempt]


def forget_planner() -> None:
    _planners.clear()


def _simulate(task: Shard, planner: Planner, report: Callable[[int], None]) -> Checkpoint:
    writer, years, model = task.writer, planner.bridge.years.tolist(), planner.bridge.model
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
        share=read_share(task) if model.settings.persons and not model.jump_off else None,
    )
    summary, first = Summary(planner), 0
    files: Entries = {}
    if saved := writer.load(task.state_name):
        simulation.restore(dict(saved.arrays))
        summary.add(saved.arrays)
        files, first = saved.facts["files"], years.index(simulation.year) + 1
        del saved

    def write(kind: str, year: int, batches: Iterable[pa.RecordBatch], part: int = 0) -> None:
        number = task.shard + part * task.shards
        files.update(writer.write_records(kind, task.replicate, year, number, *as_parquet(batches)))

    def write_snapshot() -> None:
        records = task.options.scale / task.shards * planner.bridge.intervals[0].start.sum()
        parts = 1 << int(records / LARGEST_PART).bit_length()
        simulation.threads.map(
            lambda n: write("persons", simulation.year, person_batches(simulation, n, parts), n),
            range(parts),
        )

    def write_year(
        year: int,
        departed: pa.RecordBatch,
        found: dict[Phase, Multipliers],
        log: list[ledger.Entries],
    ) -> None:
        write("departed", year, [departed])
        if task.options.mode == "aligned" and not task.baseline:
            write("multipliers", year, [as_batch(model.space, found)])
        if task.options.events:
            write("events", year, [event_batch(simulation, log)])

    wait = CHECKPOINT_SECONDS if task.checkpoint_every is None else task.checkpoint_every
    due = time.monotonic() + wait
    with Background(task.options.threads > 1) as background:
        for done, year in enumerate(years[first:], start=first + 1):
            if year > simulation.year:
                simulation.step()
                departed, log = departed_batch(simulation), simulation.ledger.by_position.entries
                background.wait()  # a year is written while the next is simulated
                background.start(write_year, year, departed, simulation.multipliers, log)
            summary.note_year(simulation)
            if year in task.snapshots:
                write_snapshot()
            if years[0] < year < years[-1] and (began := time.monotonic()) >= due:
                background.wait()
                arrays = simulation.state() | summary.counts
                writer.save(task.state_name, Checkpoint(arrays, {"files": files}))
                del arrays  # they would keep memory alive that the simulation has let go
                if task.checkpoint_every is None:
                    took = time.monotonic() - began
                    wait = max(CHECKPOINT_SECONDS, WORK_PER_CHECKPOINT * took)
                due = time.monotonic() + wait
            report(done)
    return Checkpoint(summary.counts, {"files": files})
