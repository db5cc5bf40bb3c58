"""Macro, bridge and micro, one after the other, into a run folder for each scenario."""

import math
import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ...data.errors import InputError
from ...data.folder_kinds import MANIFEST
from ...data.model.loading import ModelSource, load_model
from ...data.model.model import Model
from ...data.model.options import (
    Consistency,
    MacroOptions,
    MicroOptions,
    Mode,
    Stage,
    check_choice,
    check_count,
    check_tasks,
    snapshot_years,
)
from ...data.progress import Progress, silent
from ...data.runs.claims import claim, is_finished, publish
from ...data.runs.run_folder import RUN_FORMAT, Run, open_run
from ...data.runs.writer import RunWriter
from ...data.states.settings import Method
from ...data.storage.folders import Folder, folder_name, locate
from ...data.storage.manifest import FILES, Entries
from ...data.version import __version__
from ..analysis.projecting import pilots_for
from ..machine import (
    available_cores,
    available_memory,
    refuse_beyond_ulimit,
    refuse_low_ulimit,
    refuse_oversized,
    refuse_unaffordable,
    workers_that_fit,
)
from ..query.comparisons import EFFECTS, effect_table
from ..query.database import RunSource
from .ahead import Bridge
from .background import Background
from .baseline import Baseline, following, open_baseline, warn_of_scaled_risks
from .cluster import LOCAL, Scheduler, TaskRunner, check_scheduler, task_runner
from .cohort_stages import run_cohort_stages, timed
from .fingerprints import input_hashes, life_course_hash

if TYPE_CHECKING:
    from ...micro.life_course.definition import LifeCourse

FEWEST_RECORDS = 100  # in a shard: with fewer it might hold no household
GROWTH = 1.25  # assumed when local workers are counted, which is before the macro stage
BYTES_PER_SUMMARY_ROW = 100  # in a frame, and in its copies on the way to a file


@overload
def run(model: ModelSource, *, scenario: str | None = None, **options: Any) -> Run: ...
@overload
def run(
    model: ModelSource, *, scenario: list[str] | tuple[str, ...], **options: Any
) -> list[Run]: ...
def run(  # type: ignore[misc]
    model: ModelSource,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    scenario: str | Sequence[str] | None = None,
    end: int | None = None,
    stop_after: Stage | None = None,
    method: Method | None = None,
    consistency: Consistency | None = None,
    pilots: int | None = None,
    scale: float = 1.0,
    mode: Mode = "aligned",
    seed: int = 0,
    replicates: int = 1,
    threads: int | None = None,
    snapshots: str | Sequence[int] | None = None,
    events: bool = True,
    report: bool = True,
    shards: int = 1,
    scheduler: Scheduler = None,
    worker_wait: float | None = None,
    resume: bool = False,
    checkpoint_every: float | None = None,
    filesystem: Any = None,
    life_course: "LifeCourse | None" = None,
    baseline: RunSource | None = None,
    progress: Progress = silent,
) -> Run | list[Run]:
    """Project a model through all its stages, and write a run folder.

    Parameters
    ----------
    model : a Model, a folder or a bundled name.
    out : the run folder, by default runs/NAME. Only `force` replaces a finished run.
    scenario : a name. A list of names gives a list of runs, each in a folder under `out`.
    end, method, consistency, pilots : as for `project`.
    stop_after : "macro" or "bridge".
    scale : records per real person.
    mode : "aligned" follows the bridge's numbers of events, and "free" draws from its risks.
    seed : the same seed gives the same records.
    replicates : the number of independent microsimulations.
    threads : for each task. By default the local cores are shared among the workers.
    snapshots : "all", "last" or a list of years. Default: the start and each interval's end.
    events, report : whether to write the event log, and report.html.
    shards : split the households into this many parts that are simulated apart.
    scheduler : "local" for worker processes, or a Dask scheduler's address, or a Dask Client.
    worker_wait : the seconds for which a cluster may have no workers. By default 60, and without
        limit while a Client's own cluster has jobs in a queue.
    resume : continue an unfinished run.
    checkpoint_every : seconds. By default 60, or more for very large shards.
    filesystem : the pyarrow or fsspec file system on which `out` lies.
    life_course : your own columns, relative risks and rules.
    baseline : an aligned run of the same model, or its folder. Its multipliers are held fixed and
        nothing is aligned, so relative risks change the totals. The method and the consistency
        are the baseline's.
    progress : called with a task's name, the steps done and the steps in all.
    """
    model = load_model(model)
    options = MacroOptions(end=end, method=method, consistency=consistency)
    held = None if baseline is None else open_baseline(baseline, model, mode)
    if held:
        options, pilots = following(held, model, options, pilots)
    else:
        warn_of_scaled_risks(life_course)
    options = options.completed(model)
    assert options.end is not None
    micro = MicroOptions(scale, mode, seed, replicates, 1 if threads is None else threads, events)
    last_stage = stop_after or ("micro" if model.meanings else "bridge")
    check_choice("stage", last_stage, Stage)
    if last_stage == "micro" and not model.meanings:
        cause = "the micro stage needs the positions' meanings, under [households]"
        raise InputError(cause, model.path_of("model.toml"))
    if held and last_stage != "micro":
        raise InputError(
            f"a baseline is for the micro stage, and this run stops after {last_stage}"
        )
    check_scheduler(scheduler, worker_wait)
    check_count("shards", shards)
    if checkpoint_every is not None and not checkpoint_every >= 0:
        raise InputError(f"checkpoints come every 0 or more seconds, not {checkpoint_every}")
    request = _Request(
        model,
        options,
        pilots_for(options, pilots),
        last_stage,
        micro,
        int(max(min(shards, scale * model.stocks.sum() / FEWEST_RECORDS), 1)),
        snapshot_years(snapshots, model.start, options.end, model.space.step),
        life_course,
        checkpoint_every,
        held,
        report,
        worker_wait,
    )
    progress = _without_repeats(progress)
    if request.shards < shards and last_stage == "micro":
        remark = f"Each shard needs {FEWEST_RECORDS} records, so the shards are {request.shards}"
        progress(f"{remark} and not {shards}", 0, 0)

    folders = _folders(model, scenario, out, filesystem)
    if last_stage == "micro":
        check_tasks(scenarios=len(folders), replicates=replicates, shards=request.shards)
        rows = replicates * len(request.years) * math.prod(model.space.annual.stock_shape)
        if replicates > 1:
            what = f"the summary tables of {replicates:,} replicates"
            refuse_unaffordable(what, rows * BYTES_PER_SUMMARY_ROW, "Take fewer at a time.")
    if held:
        if held.folder.root in {folder.root for folder in folders.values()}:
            raise InputError("this is the baseline. Choose another --out.", str(held.folder))
        held.check_files(range(replicates), request.shards, options.end)
    plans = {name: request.plan(name) for name in folders}
    for name, folder in folders.items():
        if resume and is_finished(folder, plans[name], force):
            progress(f"The run in {folder} is finished: there is nothing to resume", 0, 0)
            del plans[name]
    if plans:
        with ExitStack() as claims:
            writers = {
                name: claims.enter_context(claim(folders[name], plan, force=force, resume=resume))
                for name, plan in plans.items()
            }
            try:
                infos = _execute(request, writers, plans, scheduler, threads, progress)
                for name, writer in writers.items():
                    publish(writer, folders[name], infos[name], force)
            except (OSError, MemoryError, KeyboardInterrupt, SystemExit):
                progress("The run is unfinished. Add --resume to continue it.", 0, 0)
                raise
    runs = [open_run(folder) for folder in folders.values()]
    return runs[0] if isinstance(scenario, str | None) else runs


@dataclass(frozen=True)
class _Request:
    """What the scenarios of one call have in common, checked."""

    model: Model
    options: MacroOptions
    pilots: int
    last_stage: Stage
    micro: MicroOptions
    shards: int
    snapshots: list[int]
    life_course: "LifeCourse | None"
    checkpoint_every: float | None
    baseline: Baseline | None
    report: bool
    worker_wait: float | None

    @property
    def years(self) -> range:
        assert self.options.end is not None
        return range(self.model.start, self.options.end + 1)

    def plan(self, scenario: str | None) -> dict[str, Any]:
        """All of run.json that is known beforehand."""
        simulates = self.last_stage == "micro"
        return {
            "format": RUN_FORMAT,
            "version": __version__,
            "numpy": np.__version__,  # whose random streams may change from one release to the next
            "model": self.model.name,
            "start": self.model.start,
            "options": asdict(replace(self.options, scenario=scenario).completed(self.model))
            | {"pilots": self.pilots, "stop_after": self.last_stage}
            | asdict(self.micro)
            | {"shards": self.shards},
            "seed": self.micro.seed,
            "snapshots": self.snapshots if simulates else [],
            "event_years": list(self.years[1:]) if simulates and self.micro.events else [],
            "inputs": input_hashes(self.model),
            "life_course": life_course_hash(self.life_course),
            "baseline": self.baseline and self.baseline.described(self.micro, self.shards),
            "multipliers": simulates and self.micro.mode == "aligned" and not self.baseline,
        }


def _execute(
    request: _Request,
    writers: dict[str | None, RunWriter],
    plans: dict[str | None, dict[str, Any]],
    scheduler: Scheduler,
    threads: int | None,
    progress: Progress,
) -> dict[str | None, dict[str, Any]]:
    """Write everything but run.json, and return its content for each scenario."""
    model, micro, shards = request.model, request.micro, request.shards
    simulates, persons = request.last_stage == "micro", float(model.stocks.sum())
    tasks, workers = len(writers) * micro.replicates * shards, 1
    if scheduler == LOCAL:
        workers = min(workers_that_fit(GROWTH * micro.scale * persons / shards), tasks)
    is_here = scheduler in (None, LOCAL)
    micro = replace(micro, threads=threads or (available_cores() // workers if is_here else 1))
    memory = available_memory() / workers if is_here else np.inf

    def check_size(most: float, ever: float) -> None:
        refuse_oversized(micro.scale * most, ever=micro.scale * ever, shards=shards, memory=memory)
        if is_here:
            refuse_beyond_ulimit(micro.scale * most / shards, micro.threads)

    if simulates and is_here:
        check_size(persons, persons)
    elif simulates or request.pilots:  # the summaries need the kernels' libraries too
        refuse_beyond_ulimit(0, 1)
    else:
        refuse_low_ulimit()
    with (
        task_runner(
            scheduler if simulates else None,
            workers=workers,
            wait=request.worker_wait,
            progress=progress,
        ) as runner,
        Background(micro.threads > 1) as background,
    ):
        if simulates and not is_here:
            memory = runner.memory_per_task(tasks)
            check_size(persons, persons)
        # Otherwise the tasks read their bridges from the folders, or their checkpoints need them.
        at_once = not runner.client and len(writers) == 1 and request.checkpoint_every is None
        infos = {}
        for name, writer in writers.items():
            if len(writers) > 1:
                progress(f"Scenario {name}", 0, 0)
            options = replace(request.options, scenario=name)
            stages = (model, options, request.pilots, request.last_stage, check_size)
            info, bridge = run_cohort_stages(
                writer, *stages, background, progress, ahead=at_once and micro.threads > 1
            )
            infos[name] = plans[name] | info
            infos[name]["options"]["threads"] = micro.threads
            if not at_once:
                background.wait()
                bridge = None
        if simulates:
            runs = [(writers[name], info) for name, info in infos.items()]

            def watchful(task: str, done: int, total: int) -> None:
                background.check()  # without the bridge's files no work could be resumed
                progress(task, done, total)

            try:
                simulated = _simulate(replace(request, micro=micro), runs, bridge, runner, watchful)
            finally:
                if bridge:
                    bridge.abandon()
            background.wait()
            for (writer, info), files in zip(runs, simulated, strict=True):
                info[FILES] |= files
                if request.baseline:
                    table = effect_table(Run(writer.folder, info), request.baseline.reopened())
                    info[FILES] |= writer.write_table(EFFECTS, table)
            if request.report and runs[0][0].folder.is_local:
                write = partial(_write_report, model=None if runner.client else model)
                runner(write, runs, label="Report")  # a task, because it reads person records
    return infos


def _simulate(
    request: _Request,
    runs: Sequence[tuple[RunWriter, dict[str, Any]]],
    bridge: Bridge | None,
    runner: TaskRunner,
    progress: Progress,
) -> list[Entries]:
    from .dispatch import Shard
    from .replicates import run_replicates  # Numba is slow to import
    from .shards import planner_of

    micro, shards = request.micro, request.shards
    same = (request.snapshots, request.life_course, request.checkpoint_every, request.baseline)
    tasks = [
        Shard(writer, micro, replicate, shard, shards, *same)
        for (writer, _), replicate, shard in product(runs, range(micro.replicates), range(shards))
    ]
    seconds: dict[str, float] = {}
    with timed(seconds, "micro"):
        if bridge:
            planner_of(runs[0][0], request.model, bridge)
        files = run_replicates(tasks, request.model, len(request.years), runner, progress)
    for _, info in runs:
        info["seconds"] |= seconds
    return files


def _write_report(task: tuple[RunWriter, dict[str, Any]], model: Model | None) -> None:
    from ..report.reports import REPORT, write_report

    writer, info = task
    draft = Path(writer.folder.path_of(writer.attempt), REPORT)
    writer.check_claim()
    run = Run(writer.folder, info)
    run.manifest.is_trusted = True
    if model:  # rather than read its copy
        run.model = model
    write_report([run], draft)
    draft.replace(writer.folder.path_of(REPORT))


def _folders(
    model: Model,
    scenario: str | Sequence[str] | None,
    out: str | os.PathLike[str] | None,
    filesystem: Any,
) -> dict[str | None, Folder]:
    names = [scenario] if isinstance(scenario, str | None) else list(scenario)
    for name in names:
        model.scenario_named(name)
    if out is None:
        stems = [model.name if name is None else f"{model.name}-{name}" for name in names]
        folders = [locate(f"runs/{folder_name(stem)}", filesystem) for stem in stems]
    elif isinstance(scenario, str | None):
        folders = [locate(out, filesystem)]
    elif (parent := locate(out, filesystem)).has(MANIFEST):
        cause = (
            "a run is here, so this cannot hold a folder for each scenario. Choose another --out."
        )
        raise InputError(cause, str(parent))
    else:
        folders = [parent / folder_name(str(name)) for name in names]
    if not names or len({folder.root.casefold() for folder in folders}) < len(names):
        raise InputError(f"give at least one scenario, and each once: not {names}")
    return dict(zip(names, folders, strict=True))


def _without_repeats(progress: Progress) -> Progress:
    """Several stages and workers may have the same remark to make."""
    said: set[str] = set()

    def report(task: str, done: int, total: int) -> None:
        if total or task not in said:
            said.add(task)
            progress(task, done, total)

    return report
