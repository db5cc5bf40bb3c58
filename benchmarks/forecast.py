"""Time 3,000 paths over 30 years.

python benchmarks/forecast.py
"""

import os
import subprocess
import sys
import tempfile


def cost(*options: str) -> tuple[float, float]:
    """The processor's seconds and the peak gigabytes of the whole command, files included."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", "from kinfold.app.cli import main; main()", "forecast"]
        command += ["norway-1990", "--out", f"{folder}/forecast", *options]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"kinfold {' '.join(command[3:])} failed")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return usage.ru_utime + usage.ru_stime, peak / 1e9


def main() -> None:
    print(f"{'3,000 paths, 30 years (target: 10 s, 1 GB)':<44}{'CPU s':>7}{'GB':>7}")
    for options in ((), ("--no-balance",), ("--years", "all")):
        seconds, gigabytes = cost(*options)
        print(f"{' '.join(options) or 'default':<44}{seconds:7.1f}{gigabytes:7.2f}")


if __name__ == "__main__":
    main()
