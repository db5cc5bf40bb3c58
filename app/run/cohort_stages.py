"""Macro and bridge for a run: their tables, and the bridge as the micro stage's tasks read it.

They are computed once, by the process that starts the run. All workers and all later attempts read
the same numbers, whatever their processors would have made of the rounding.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...bridge.graduation import graduate
from ...data.folder_kinds import MODEL_COPY
from ...data.model.model import Model
from ...data.model.options import MacroOptions, Stage
from ...data.progress import Progress
from ...data.runs.checkpoints import Checkpoint
from ...data.runs.writer import RunWriter
from ...macro.consistency.closed.ageing import AgeingOut
from ...macro.engine import Interval
from ...macro.projection import Projection
from ..analysis.projecting import macro_stage

BRIDGE = "bridge"


def run_cohort_stages(
    writer: RunWriter,
    model: Model,
    options: MacroOptions,
    pilots: int,
    last_stage: Stage,
    check_size: Callable[[float, float], None],
    progress: Progress,
) -> dict[str, Any]:
    """Return the entries "seconds" and "notes" of run.json.

    `check_size` is given the most persons at one time, and all who ever live.
    """
    if saved := writer.load(BRIDGE):
        progress(f"Resuming the work in {writer.folder}", 0, 0)
        check_size(*saved.facts["size"])
        return saved.facts["info"]
    writer.forget_all()  # whatever was simulated from a bridge that is lost
    files: dict[str, int] = {}
    for name, content in model.files.items():
        files |= writer.write_bytes(f"{MODEL_COPY}/{name}", content)

    def write(stage: str, projection: Projection, tables: Sequence[str]) -> None:
        for name in tables:
            files.update(writer.write_table(f"{stage}/{name}", getattr(projection, name)))

    seconds: dict[str, float] = {}
    with timed(seconds, "macro"):
        macro = macro_stage(model, options, pilots, progress)
        write(
            "macro",
            macro,
            ("population", "events", "causes", "rates", "probabilities", "households"),
        )
    info, size = {"seconds": seconds, "notes": list(macro.notes)}, _size(macro)
    if last_stage == "micro":
        check_size(*size)
    if last_stage != "macro":
        with timed(seconds, "bridge"):
            bridge = graduate(macro, progress=progress)
            info["notes"] = list(bridge.notes)
            write("bridge", bridge, ("population", "events", "causes", "probabilities"))
    if last_stage == "micro":
        arrays = {
            f"{index}/{name}": array
            for index, year in enumerate(bridge.intervals)
            for name, array in year._asdict().items()
        }
        arrays["widowed"] = np.stack(bridge.widowed)
        facts = {"files": files, "info": info, "size": size, "closed": bridge.ageing is not None}
        writer.save(BRIDGE, Checkpoint(arrays, facts))
    return info


def load_bridge(writer: RunWriter, model: Model) -> Projection:
    """The part of the bridge that the simulation follows."""
    arrays, facts = writer.require(BRIDGE)
    years = tuple(
        Interval(*(arrays[f"{index}/{name}"] for name in Interval._fields))
        for index in range(len(arrays["widowed"]))
    )
    annual = model.space.annual
    ageing = AgeingOut(annual, model.meanings) if model.meanings and facts["closed"] else None
    return Projection(
        model, annual, "exponential", years, (), ageing=ageing, widowed=tuple(arrays["widowed"])
    )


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
