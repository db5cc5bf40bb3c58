"""Run the recipe of a bundled model."""

import subprocess
import sys

from support.paths import RECIPES, ROOT


def rebuild(model, *arguments):
    command = [sys.executable, "-B", RECIPES / "rebuild.py", model, *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def misfit_tables_missing_from_page(model):
    page = (ROOT / "docs" / "reference" / f"{model}.md").read_text(encoding="utf-8")
    tables = rebuild(model, "--misfit").strip().split("\n\n")
    assert all(table.startswith("|") for table in tables)
    return [table for table in tables if table not in page]
