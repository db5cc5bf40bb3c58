"""Small model folders written on the spot, and the recipes of the bundled ones."""

import subprocess
import sys

from support.paths import RECIPES, ROOT


def write_model(folder, *, population, rates, immigration=(), relations=None, extra="", **keys):
    """Tables are lists of CSV rows. `keys` replace those of model.toml, and `extra` follows it."""
    keys = {
        "format": 1,
        "name": "toy",
        "start": 2000,
        "end": 2005,
        "step": 5,
        "open_age": 40,
        "positions": ["A", "B"],
        "exits": ["DEAD", "ABROAD"],
    } | keys
    mean = keys.pop("mean", "harmonic")
    folder.mkdir(parents=True, exist_ok=True)
    text = "".join(f"{key} = {value!r}\n" for key, value in keys.items())
    if relations is not None:
        text += f"[consistency]\nrelations = 'relations.txt'\nmean = {mean!r}\n"
        (folder / "relations.txt").write_text(relations)
    (folder / "model.toml").write_text(text + extra)
    for name, header, rows in (
        ("population", "sex,age,position,persons", population),
        ("rates", "kind,sex,age,origin,destination,rate", rates),
        ("immigration", "sex,age,position,persons", immigration),
    ):
        (folder / f"{name}.csv").write_text("\n".join([header, *rows]) + "\n")
    return folder


def total(frame, **cells):
    """The sum of a frame's last column over the rows with these values."""
    for column, value in cells.items():
        frame = frame[frame[column] == value]
    return frame.iloc[:, -1].sum()


def rebuild(model, *arguments):
    command = [sys.executable, "-B", RECIPES / "rebuild.py", model, *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def misfit_tables_missing_from_page(model, page=None):
    page = (ROOT / "docs" / "reference" / f"{page or model}.md").read_text(encoding="utf-8")
    tables = rebuild(model, "--misfit").strip().split("\n\n")
    assert all(table.startswith("|") for table in tables)
    return [table for table in tables if table not in page]
