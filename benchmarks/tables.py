"""Time tables and exports of a run, each in a process of its own, with its peak memory.

python benchmarks/tables.py RUN [WORD]

The figures in the docs are for `kinfold run norway-1990`. WORD picks the tasks that contain it.
"""

import subprocess
import sys
import tempfile

TARGET_SECONDS = 2
TASKS = [
    'table(run, unit="households", by="oldest_age,youngest_age")',
    'table(run, unit="households", by="type,size")',
    'table(run, by="sex,position")',
    'table(run, unit="couples", by="woman_age,man_age")',
    'table(run, unit="households", by="generations,step_family")',
    'table(run, by="sex,living_grandchildren")',
    'table(run, unit="events", by="cause,age")',
    'export(run, layout="unions", out="unions.csv")',
    'export(run, layout="euromod", out="euromod.txt")',
    'export(run, layout="stata", out="persons.dta")',
    'export(run, layout="spells", out="spells.parquet")',
]
PROGRAM = """
import os, resource, sys, time
from kinfold import export, open_run, table
run = open_run(os.path.abspath(sys.argv[1]))
os.chdir(sys.argv[2])
began, processor = time.perf_counter(), time.process_time()
{task}
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak /= 1e9 if sys.platform == "darwin" else 1e6
print(time.perf_counter() - began, time.process_time() - processor, peak)
"""


def main(run: str, word: str = "") -> None:
    print(f"{'':62}{'seconds':>8}{'of CPU':>8}{'peak GB':>8}")
    for task in TASKS:
        if word not in task:
            continue
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-P", "-c", PROGRAM.format(task=task), run, folder]
            figures = [float(figure) for figure in subprocess.check_output(command).split()]
        line = f"{task:62}" + "".join(f"{figure:8.2f}" for figure in figures)
        if task == TASKS[0]:
            verdict = "met" if figures[0] < TARGET_SECONDS else "MISSED"
            line += f"  target {TARGET_SECONDS} s: {verdict}"
        print(line, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
