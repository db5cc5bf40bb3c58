"""A commit's kinfold and the checkout's, each ready to run without the other."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from importlib.metadata import distributions
from pathlib import Path
from typing import NamedTuple

from measuring import cost_of

ROOT = Path(__file__).resolve().parents[1]


class Installation(NamedTuple):
    name: str
    python: Path
    environment: dict[str, str]

    @property
    def command(self) -> Path:
        return self.python.with_name("kinfold")


def of_checkout(home: Path) -> Installation:
    """This Python's libraries with the checkout's source, whichever kinfold is installed."""
    # The repository's root is the package, so Python needs a link by its name.
    link = home / "checkout" / "path" / "kinfold"
    link.parent.mkdir(parents=True, exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(ROOT)
    environment = _environment(home / "checkout") | {"PYTHONPATH": str(link.parent)}
    return _checked(Installation("checkout", Path(sys.executable), environment))


def of_commit(commit: str, home: Path, python: Path | None = None) -> Installation:
    """Installed under `home` the first time, unless `python` has it already."""
    name = git("rev-parse", "--verify", "--short", "--end-of-options", f"{commit}^{{commit}}")
    folder = home / name
    if python is None:
        python, finished = folder / "venv/bin/python", folder / "installed"
        if not finished.exists():
            print(f"Installing {name} in {folder}", file=sys.stderr)
            _install(name, folder / "venv")
            finished.touch()
    return _checked(Installation(name, python.absolute(), _environment(folder)))


def git(*arguments: str) -> str:
    return cost_of(["git", *arguments], folder=ROOT).output.strip()


def _install(commit: str, venv: Path) -> None:
    shutil.rmtree(venv, ignore_errors=True)
    cost_of([sys.executable, "-m", "venv", venv])
    with tempfile.TemporaryDirectory() as scratch:
        source, pins = Path(scratch, "source"), Path(scratch, "pins.txt")
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(source, filter="data")
        # With the checkout's versions of the libraries, only kinfold differs.
        versions = {found.name: found.version for found in reversed(list(distributions()))}
        versions.pop("kinfold", None)
        pins.write_text("".join(f"{name}=={version}\n" for name, version in versions.items()))
        pip = [venv / "bin/python", "-m", "pip", "install", "--constraint", pins, source]
        cost_of(pip, environment=_environment(venv.parent))


def _environment(folder: Path) -> dict[str, str]:
    """An installed package has its bytecode, so the checkout may write its own."""
    dropped = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    kept = {name: value for name, value in os.environ.items() if name not in dropped}
    return kept | {"NUMBA_CACHE_DIR": str(folder / "kernels")}


def _checked(installation: Installation) -> Installation:
    if not installation.command.is_file():
        sys.exit(f"{installation.command} is missing. Install kinfold in that environment.")
    return installation
