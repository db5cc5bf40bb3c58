"""What import-linter does not hold: circles within a folder, sizes, and the list of packages."""

import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter

import grimp
import pytest

from support.paths import ROOT

LAYERS = ["data", "macro", "bridge", "micro", "app"]
MOST_MODULES = 15


def folders(*tops):
    return sorted({path.parent for top in tops for path in (ROOT / top).rglob("*.py")})


def test_no_modules_import_each_other_even_for_types():
    graph = grimp.build_graph("kinfold", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # raises on a circle
    assert order.index("kinfold.data.space") < order.index("kinfold.micro.simulation")


@pytest.mark.parametrize("top", [*LAYERS, "tests", "benchmarks"])
def test_no_folder_is_crowded(top):
    assert [f for f in folders(top) if len(list(f.glob("*.py"))) > MOST_MODULES] == []


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = [f.relative_to(ROOT).parts for f in folders(*LAYERS)]
    wanted = [".".join(("kinfold", *parts)) for parts in found if "recipes" not in parts]
    assert sorted(listed) == sorted(["kinfold", *wanted])


def test_the_command_line_starts_without_the_heavy_libraries():
    code = "import sys, kinfold.app.cli; print({'numpy', 'pandas', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
