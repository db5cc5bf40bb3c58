"""Time 3,000 paths over 30 years, and set their spread beside Alho and Keilman's Table 2.

python benchmarks/forecast.py
"""

import os
import subprocess
import sys
import tempfile

import pandas as pd

import kinfold

LEAD_TIMES = (8, 18, 28)
# Coefficients of variation in per cent: Alho and Keilman (2010), Table 2
PUBLISHED = {
    "households(married)": (4.2, 6.8, 9.3),
    "households(alone)": (7.8, 11.7, 14.2),
    "households(cohabiting)": (10.8, 15.0, 18.1),
    "households(lone_parent)": (17.2, 24.6, 29.7),
    "households(other)": (21.7, 34.8, 45.1),
    "households": (1.9, 3.5, 5.2),
}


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


def spreads() -> pd.DataFrame:
    years = [1990 + lead for lead in LEAD_TIMES]
    results = {
        "papers' method": kinfold.forecast("norway-1990", years=years, balance=False),
        "balanced": kinfold.forecast("norway-1990", years=years),
        "shares only": kinfold.forecast(
            "norway-1990", years=years, balance=False, population="fixed"
        ),
    }
    columns = {"Table 2": PUBLISHED} | {
        name: {key: 100 * result.summary(key, year=years)["cv"] for key in PUBLISHED}
        for name, result in results.items()
    }
    return pd.DataFrame(columns).map(lambda cvs: " ".join(f"{cv:4.1f}" for cv in cvs))


def main() -> None:
    print(f"{'3,000 paths, 30 years (target: 10 s, 1 GB)':<44}{'CPU s':>7}{'GB':>7}")
    for options in ((), ("--no-balance",), ("--years", "all")):
        seconds, gigabytes = cost(*options)
        print(f"{' '.join(options) or 'default':<44}{seconds:7.1f}{gigabytes:7.2f}")
    print("\nCoefficients of variation in per cent, after 8, 18 and 28 years")
    print(spreads().to_string(col_space=18))


if __name__ == "__main__":
    main()
