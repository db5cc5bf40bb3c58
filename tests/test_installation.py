"""The package works from a wheel and from a git URL, away from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs the git repository"),
]


def pip(*arguments):
    subprocess.run(
        [sys.executable, "-m", "pip", *map(str, arguments), "--quiet", "--no-deps"], check=True
    )


def files_in(folder):
    return {
        path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts
    }


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installation_runs_and_stays_as_it_was(tmp_path, source):
    site, work = tmp_path / "site", tmp_path / "work"
    if source == "wheel":

        def ignored(folder, names):
            outputs = ("build", "runs") if Path(folder) == ROOT else ()
            return shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", *outputs)(
                folder, names
            )

        pip("wheel", shutil.copytree(ROOT, tmp_path / "any-name", ignore=ignored), "-w", tmp_path)
        pip("install", *tmp_path.glob("*.whl"), "--target", site)
    else:
        pip("install", f"git+{ROOT.as_uri()}", "--target", site)
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"bin", "kinfold"}
    installed = files_in(site)
    if source == "wheel":
        wanted = {
            path.relative_to(ROOT)
            for layer in ("app", "bridge", "data", "macro", "micro")
            for path in files_in(ROOT / layer)
            if "recipes" not in path.parts
        }
        assert not wanted - {
            path.relative_to(site / "kinfold") for path in files_in(site / "kinfold")
        }

    work.mkdir()
    environment = os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}

    def python(*arguments):
        return subprocess.run(
            [sys.executable, *arguments],
            cwd=work,
            env=environment,
            check=True,
            capture_output=True,
            text=True,
        )

    assert python("-c", "import kinfold; print(kinfold.__file__)").stdout.startswith(str(site))
    options = ["--scale", "0.002"] if source == "wheel" else ["--stop-after", "bridge"]
    result = python(site / "bin" / "kinfold", "run", "norway-1990", "--end", "1995", *options)
    assert "SIN0" in result.stdout
    assert (source == "wheel") == ("Compiling" in result.stderr)
    assert files_in(site) == installed
    assert not list(site.rglob("*.nbi"))
