"""Small runs, ways to stop them, and the comparison of their folders."""

import hashlib
from pathlib import Path

import pytest

import kinfold

SMALL = {"end": 1995, "scale": 0.002, "shards": 2, "snapshots": "1990,1992,1995", "report": False}


def contents(folder):
    """A hash of each file that must not depend on how a run was made."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {
        path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in files
        if path.name not in ("run.json", "report.html")
    }


def interrupt(model, at, **options):
    """Run until the progress `at` (task, steps done), and press Ctrl-C."""

    def progress(task, done, total):
        if (task, done) == at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        kinfold.run(model, progress=progress, **options)
