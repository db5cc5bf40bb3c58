"""Time the macro stage and the command line's start.

python benchmarks/macro.py [REPEATS]
"""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import kinfold


def seconds(task: Callable[[], object], repeats: int) -> list[float]:
    """The times of a task after its first run, which fills the caches."""
    task()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        task()
        times.append(time.perf_counter() - began)
    return times


def main(repeats: int) -> None:
    model = kinfold.load_model("norway-1990")
    help_command = [sys.executable, "-c", "from kinfold.app.cli import main; main(['--help'])"]
    tasks: dict[str, tuple[Callable[[], object], float | None]] = {
        "project 30 years, all relations": (lambda: kinfold.project(model), 0.3),
        "project 30 years, no relations": (
            lambda: kinfold.project(model, consistency="none"),
            None,
        ),
        "read the model folder": (lambda: kinfold.load_model("norway-1990"), None),
        "life table": (lambda: kinfold.life_table(model).years, None),
        "kinfold --help": (
            lambda: subprocess.run(help_command, check=True, capture_output=True),
            0.5,
        ),
    }
    print(f"{f'norway-1990, seconds, {repeats} runs':<34}{'median':>8}{'least':>8}{'target':>8}")
    for name, (task, target) in tasks.items():
        times = seconds(task, repeats)
        print(f"{name:<34}{statistics.median(times):8.3f}{min(times):8.3f}{target or '':>8}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 15)
