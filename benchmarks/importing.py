"""Time `kinfold import` on a made-up census, from CSV to Parquet, in a process of its own.

python benchmarks/importing.py [ROWS]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

TARGET_ROWS, TARGET_SECONDS = 10_000_000, 60
FAULTS = 0.002  # the share of partners' links that are lost, and of ages that are unknown
CASES = {"with pointers": [], "links inferred from ages": ["SPLOC", "MOMLOC", "POPLOC"]}
PROGRAM = """
import resource, sys, time
began, processor = time.perf_counter(), time.process_time()
from kinfold import import_persons
imported = import_persons(sys.argv[1], out=sys.argv[2], preset="ipums-usa", force=True)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak /= 1e9 if sys.platform == "darwin" else 1e6
print(len(imported.table), time.perf_counter() - began, time.process_time() - processor, peak)
"""


def census(rows: int) -> pa.Table:
    """Households of one to six in the layout of IPUMS USA: a man, his wife and their children."""
    rng = np.random.default_rng(0)
    sizes = rng.choice(np.arange(1, 7), rows, p=[0.3, 0.3, 0.15, 0.15, 0.07, 0.03])
    sizes = sizes[: np.searchsorted(np.cumsum(sizes), rows) + 1]
    home = np.repeat(np.arange(len(sizes)), sizes)[:rows]
    line = np.arange(rows) - (np.cumsum(sizes) - sizes)[home] + 1
    is_child, is_wed = line > 2, (line <= 2) & (sizes[home] > 1)
    head_age = np.where(
        sizes > 2, rng.integers(30, 60, len(sizes)), rng.integers(22, 90, len(sizes))
    )
    younger = np.where(is_child, rng.integers(22, 31, rows), (line - 1) * rng.integers(-2, 6, rows))
    return pa.table(
        {
            "SERIAL": home + 1,
            "PERNUM": line,
            "SEX": np.where(is_wed, line, rng.integers(1, 3, rows)),
            "AGE": np.where(rng.random(rows) < FAULTS, 999, head_age[home] - younger),
            "MARST": np.where(is_wed, 1, 6),
            "SPLOC": (3 - line) * is_wed * (rng.random(rows) > FAULTS),
            "MOMLOC": 2 * is_child,
            "POPLOC": 1 * is_child,
            "PERWT": rng.integers(1000, 30_000, len(sizes))[home] / 100,
            "EDUC": rng.integers(12, size=rows),
        }
    )


def main(rows: int = TARGET_ROWS) -> None:
    table = census(rows)
    print(f"{'':26}{'rows':>12}{'seconds':>9}{'of CPU':>9}{'peak GB':>9}")
    for case, dropped in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "census.csv")
            pyarrow.csv.write_csv(table.drop_columns(dropped), file)
            command = [sys.executable, "-P", "-c", PROGRAM, str(file), f"{folder}/persons.parquet"]
            count, *figures = map(float, subprocess.check_output(command).split())
        line = f"{case:26}{count:12,.0f}" + "".join(f"{figure:9.1f}" for figure in figures)
        if rows == TARGET_ROWS:
            verdict = "met" if figures[0] < TARGET_SECONDS else "MISSED"
            line += f"  target {TARGET_SECONDS} s: {verdict}"
        print(line, flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
