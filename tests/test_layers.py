import ast
import subprocess
import sys
from pathlib import Path

import pytest

import kinfold

ROOT = Path(kinfold.__file__).parent
LAYERS = ["data", "macro", "bridge", "micro", "app"]


def modules(layer):
    return [path for path in (ROOT / layer).rglob("*.py") if "recipes" not in path.parts]


def imported_layers(path):
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("kinfold") for alias in node.names), path
        elif isinstance(node, ast.ImportFrom):
            parts = node.module.split(".") if node.module else [node.names[0].name]
            assert node.level or parts[0] != "kinfold", path
            if node.level:
                yield [*package[: len(package) - node.level + 1], *parts][0]


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_run_one_way(layer):
    found = {name for path in modules(layer) for name in imported_layers(path)}
    assert layer in found
    assert not found & set(LAYERS[LAYERS.index(layer) + 1 :])


def test_the_command_line_starts_without_the_heavy_libraries():
    code = "import sys, kinfold.app.cli; print({'numpy', 'pandas', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
