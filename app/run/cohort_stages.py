"""Macro and bridge for a run: their tables, and the bridge as the micro stage's tasks read it.

They are computed once, by the process that starts the run. All workers and all later attempts read
the same numbers, whatever their processors would have made of the rounding.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ...bridge.graduation import graduate
from ...data.folder_kinds import MODEL_COPY
from ...data.model.model import Model
from ...data.model.options import MacroOptions, Stage
from ...data.progress import Progress
from ...data.runs.checkpoints import Checkpoint
from ...data.runs.writer import RunWriter
from ...data.storage.manifest import FILES, Entries
from ...macro.projection import Projection
from ..analysis.projecting import macro_stage
from .ahead import Bridge, ComingBridge
from .background import NO_FORK, Background

BRIDGE = "bridge"
TABLES = ("population", "events", "causes", "probabilities")
MACRO_TABLES = (*TABLES, "rates", "households")


def run_cohort_stages(
    writer: RunWriter,
    model: Model,
    options: MacroOptions,
    pilots: int,
    last_stage: Stage,
    check_size: Callable[[float, float], None],
    background: Background,
    progress: Progress,
    *,
    ahead: bool,
) -> tuple[dict[str, Any], Bridge | None]:
    """Return the "seconds", "notes" and "files" of run.json, and any bridge to be simulated.

    `check_size` is given the most persons at one time, and all who ever live. The files are written
    in the background. With `ahead`, the bridge may be unfinished, and the entries with it.
    """
    if saved := writer.load(BRIDGE):
        progress(f"Resuming the work in {writer.folder}", 0, 0)
        check_size(*saved.facts["size"])
        return saved.facts["info"], saved_bridge(saved)
    writer.forget_all()  # whatever was simulated from a bridge that is lost
    files: Entries = {}
    for name, content in model.files.items():
        files |= writer.write_bytes(f"{MODEL_COPY}/{name}", content)

    def write(stage: str, projection: Projection, tables: Sequence[str]) -> None:
        for name in tables:
            with NO_FORK:
                table = projection.table(name)
            files.update(writer.write_table(f"{stage}/{name}", table))

    seconds: dict[str, float] = {}
    with timed(seconds, "macro"):
        macro = macro_stage(model, options, pilots, progress)
    info: dict[str, Any] = {"seconds": seconds, "notes": list(macro.notes), FILES: files}
    if last_stage != "micro":
        background.start(write, "macro", macro, MACRO_TABLES)
    if last_stage == "macro":
        return info, None
    if last_stage == "bridge":
        with timed(seconds, "bridge"):
            annual = graduate(macro, progress=progress)
            info["notes"] = list(annual.notes)
        background.start(write, "bridge", annual, TABLES)
        return info, None

    check_size(*(size := _size(macro)))

    def finish() -> None:
        info["notes"][:], took = bridge.finish(progress)
        seconds["bridge"] = round(took, 3)

    def save() -> None:
        bridge.wait_for(int(macro.years[-1] - macro.years[0]) - 1)
        with NO_FORK:
            annual = bridge.projection(model).in_homes(model)
        write("bridge", annual, TABLES)
        own = {"seconds": {stage: seconds[stage] for stage in ("macro", "bridge")}}
        facts = {"files": files, "info": info | own, "size": size, "closed": bridge.is_closed}
        writer.save(BRIDGE, Checkpoint(bridge.arrays, facts))

    bridge = ComingBridge(macro, size[0], ahead=ahead)
    if bridge.is_ahead:
        background.start(finish)
    else:
        finish()
    background.start(write, "macro", macro, MACRO_TABLES)
    background.start(save)
    return info, bridge


def saved_bridge(saved: Checkpoint) -> Bridge:
    return Bridge(dict(saved.arrays), saved.facts["closed"], saved.facts["size"][0])


@contextmanager
def timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    seconds[stage] = round(time.perf_counter() - started, 3)


def _size(macro: Projection) -> tuple[float, float]:
    persons, space = macro.stocks.sum(axis=(1, 2, 3)), macro.space
    entries = sum(
        interval.events[..., space.births].sum() + interval.events[..., space.immigrants].sum()
        for interval in macro.intervals
    )
    return float(persons.max()), float(persons[0] + entries)
