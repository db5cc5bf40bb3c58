"""How a model, a run and a forecast are told apart, and what to say if one is given for another."""

from pathlib import Path

BUNDLED = Path(__file__).parent / "models"
SETTINGS_FILE, MANIFEST, FORECAST_MANIFEST = "model.toml", "run.json", "forecast.json"
MODEL_COPY = "model"
BACKTEST_CELLS, SHARE_ERRORS = "cells.csv", "share-errors.csv"
_LITTER = {".ds_store", "thumbs.db", "desktop.ini", "__macosx", ".directory", ".ipynb_checkpoints"}


def bundled_models() -> list[str]:
    return sorted(path.parent.name for path in BUNDLED.glob(f"*/{SETTINGS_FILE}"))


def is_litter(name: str) -> bool:
    """Whether a file or folder is one that file managers and archivers leave behind."""
    return name.startswith("._") or name.casefold() in _LITTER or name.endswith("Zone.Identifier")


def is_empty(folder: Path) -> bool:
    """But for litter."""
    return all(is_litter(entry.name) for entry in folder.iterdir())


def is_taken(path: Path) -> bool:
    """Whether it is anything but a new or an empty folder."""
    return path.exists() and not (path.is_dir() and is_empty(path))


def other_kind(path: Path, wanted: str) -> str | None:
    """The cause of an error, if this is not the `wanted` kind of folder but something else."""
    if (path / SETTINGS_FILE).is_file() or str(path) in bundled_models():
        return f"this is a model, not a {wanted}. Make one from it with kinfold {wanted}."
    if path.is_file():
        remedy = " To make a model from a survey or a table, see kinfold new." * (wanted == "model")
        return f"this is a file, not a {wanted}'s folder.{remedy}"
    if (path / BACKTEST_CELLS).is_file() and (path / SHARE_ERRORS).is_file():
        return f"this is a backtest, not a {wanted}. Open {path / 'report.html'} for its results."
    if (path / MANIFEST).is_file():
        kind = "run"
    elif (path / FORECAST_MANIFEST).is_file():
        kind = "forecast"
    else:
        return None
    if wanted == "model":
        return f"this is a {kind}, not a model. Its model is in {path / MODEL_COPY}."
    remedy = "intervals, probability, table-intervals" if kind == "forecast" else "table, export"
    return f"this is a {kind}, not a {wanted}. The commands {remedy} and report read it."
