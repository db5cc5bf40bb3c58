"""What simulation.py and compare.py share: the job, and the cost of a process."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Final, NamedTuple

MODEL: Final = "norway-1990"
CONSISTENCY: Final = "closed"
PERSONS, YEARS = 4_250_000, 30  # at the jump-off, and to the model's end
TINY = 0.002  # a scale at which nearly all the cost is fixed


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int
    output: str


def cost_of(
    command: Sequence[object],
    *,
    cores: int | None = None,
    environment: Mapping[str, str] | None = None,
    folder: Path | None = None,
) -> Cost:
    """Run a process from start to exit, confined to so many cores where the system can do that."""

    def confine() -> None:
        if cores and hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])

    words = list(map(str, command))
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        with subprocess.Popen(
            words, stdout=output, stderr=errors, env=environment, cwd=folder, preexec_fn=confine
        ) as process:
            _, status, usage = os.wait4(process.pid, 0)  # unlike wait, this gives its peak memory
            seconds = time.perf_counter() - started
            process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(words)}\nended with {process.returncode}:\n{errors.read()}")
        unit = 1 if sys.platform == "darwin" else 1024
        return Cost(seconds, unit * usage.ru_maxrss, output.read())


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def machine() -> dict[str, Any]:
    return {
        "cores": usable_cores(),
        "system": platform.system(),
        "python": platform.python_version(),
    }
