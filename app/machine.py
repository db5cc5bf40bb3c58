"""What this computer has to offer."""

import math
import os
from contextlib import suppress
from pathlib import Path

from ..data.errors import InputError

BYTES_PER_RECORD = 150  # at the peak, with some to spare
BYTES_PER_PROCESS = 600_000_000  # the libraries, the kernels and the bridge
MOST_RECORDS = 1_500_000_000  # rows and serial numbers are 32-bit


class Process:
    is_the_command = False  # and no program of somebody else's that calls kinfold


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def available_memory() -> float:
    """In bytes: the computer's, or less in a container or a batch job. Infinite if unknown."""
    limits = [math.inf]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for file in _cgroup_limits():
        with suppress(OSError, ValueError):  # no such file, or "max"
            limits.append(int(file.read_text()))
    return min(limits)


def workers_that_fit(records: float) -> int:
    """How many processes can each hold this many records, with a core to each."""
    fitting = available_memory() / (records * BYTES_PER_RECORD + BYTES_PER_PROCESS)
    return max(int(min(fitting, available_cores())), 1)


def refuse_oversized(
    records: float, *, ever: float = 0, shards: int | None = None, memory: float | None = None
) -> None:
    """Refuse a population that does not fit.

    Parameters
    ----------
    records : the most that live at one time.
    ever : all who live at some time.
    shards : into which they are split. None where they cannot be.
    memory : the bytes that one shard may take. Default: this computer's.
    """
    memory = available_memory() if memory is None else memory
    parts, ever = shards or 1, max(ever, records)
    room = max(memory - BYTES_PER_PROCESS, memory / 4)
    fewest = max(ever / MOST_RECORDS, records * BYTES_PER_RECORD / room)
    if fewest <= parts:
        return
    each = " in each shard" if parts > 1 else ""
    if ever / parts > MOST_RECORDS:
        cause = f"{ever / parts:,.0f} records{each} are more than 32-bit indices can number"
    else:
        needed = records / parts * BYTES_PER_RECORD + BYTES_PER_PROCESS
        cause = (
            f"{records / parts:,.0f} records{each} need about {needed / 1e9:,.1f} GB of memory, "
            f"and there are {memory / 1e9:,.1f} GB"
        )
    if shards is None or not math.isfinite(fewest):
        raise InputError(f"{cause}. Lower the scale.")
    # With room for growth, which is not known before the macro stage.
    advice = f"Split the population with --shards {math.ceil(1.5 * fewest)}, or lower the scale."
    raise InputError(f"{cause}. {advice}")


def _cgroup_limits() -> list[Path]:
    """The files that may limit this process's memory: its own group's, and those above it."""
    files = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if name := {"": "memory.max", "memory": "memory.limit_in_bytes"}.get(controllers):
                own = Path(group.lstrip("/"))
                files += [Path("/sys/fs/cgroup", controllers, p, name) for p in (own, *own.parents)]
    return files
