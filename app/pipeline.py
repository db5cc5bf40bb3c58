"""Macro, bridge and micro, one after the other, into a run folder."""

import hashlib
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from .. import __version__
from ..bridge.graduation import graduate
from ..data.errors import InputError
from ..data.loading import ModelSource, load_model
from ..data.options import (
    Consistency,
    MacroOptions,
    MicroOptions,
    Mode,
    Stage,
    check_choice,
    snapshot_years,
)
from ..data.progress import Progress, silent
from ..data.run_writer import RunWriter, new_run
from ..data.runs import MODEL_COPY, Run, open_run
from ..data.settings import Method
from ..macro.projection import Projection
from .machine import available_cores, refuse_oversized
from .projecting import announcing_compilation, macro_stage, pilots_for

if TYPE_CHECKING:
    from ..micro.life_course import LifeCourse


def run(
    model: ModelSource,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    scenario: str | None = None,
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
    life_course: "LifeCourse | None" = None,
    progress: Progress = silent,
) -> Run:
    """Project a model through all its stages, and write a run folder.

    The parameters are the options of ``kinfold run``. `progress` is called with a task's name,
    the steps done and the steps in all.
    """
    model = load_model(model)
    options = MacroOptions(
        end=end, method=method, consistency=consistency, scenario=scenario
    ).completed(model)
    assert options.end is not None
    micro = MicroOptions(
        scale, mode, seed, replicates, available_cores() if threads is None else threads, events
    )
    pilots = pilots_for(options, pilots)
    years = snapshot_years(snapshots, model.start, options.end, model.space.step)
    last_stage = stop_after or ("micro" if model.meanings else "bridge")
    check_choice("stage", last_stage, Stage)
    if last_stage == "micro" and not model.meanings:
        cause = "the micro stage needs the positions' meanings, under [households]"
        raise InputError(cause, model.path_of("model.toml"))
    folder = Path(out) if out is not None else _default_folder(model.name, scenario)

    seconds: dict[str, float] = {}
    with new_run(folder, force) as writer:
        model.save(writer.folder / MODEL_COPY)
        with _timed(seconds, "macro"):
            macro = macro_stage(model, options, pilots, progress)
            _write_stage(
                writer,
                "macro",
                macro,
                ("population", "events", "rates", "probabilities", "households"),
            )
        if last_stage == "micro":
            refuse_oversized(scale * macro.stocks.sum(axis=(1, 2, 3)).max())
        if last_stage != "macro":
            with _timed(seconds, "bridge"):
                bridge = graduate(macro, progress=progress)
                _write_stage(writer, "bridge", bridge, ("population", "events", "probabilities"))
        if last_stage == "micro":
            from .replicates import run_replicates  # Numba is slow to import

            with _timed(seconds, "micro"), announcing_compilation(progress):
                run_replicates(bridge, micro, life_course, years, writer, progress)
        has_log = last_stage == "micro" and events
        writer.write_manifest(
            {
                "version": __version__,
                "model": model.name,
                "start": model.start,
                "options": asdict(options)
                | {"pilots": pilots, "stop_after": last_stage}
                | asdict(micro),
                "seed": micro.seed,
                "snapshots": years if last_stage == "micro" else [],
                "event_years": list(range(model.start + 1, options.end + 1)) if has_log else [],
                "inputs": {
                    name: hashlib.sha256(content).hexdigest()
                    for name, content in model.files.items()
                },
                "seconds": seconds,
                "notes": list(macro.notes),
            }
        )
        if report and last_stage == "micro":
            from .reports import REPORT, write_report

            progress("Report", 0, 1)
            write_report([open_run(writer.folder)], writer.folder / REPORT)
            progress("Report", 1, 1)
    return open_run(folder)


def _default_folder(name: str, scenario: str | None) -> Path:
    name = name if scenario is None else f"{name}-{scenario}"
    return Path("runs", "".join(c if c.isalnum() or c in "-_" else "_" for c in name))


def _write_stage(
    writer: RunWriter, stage: str, projection: Projection, tables: Sequence[str]
) -> None:
    for name in tables:
        writer.write_table(f"{stage}/{name}", getattr(projection, name))


@contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    seconds[stage] = round(time.perf_counter() - started, 3)
