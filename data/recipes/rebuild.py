"""Rebuild a bundled model from its recipe, which is the folder of the same name beside this file.

A recipe has its credited figures under inputs/, and these modules:

- build.py, with `build(folder)`, which writes the model;
- fit.py, if the model is calibrated, with `fit()`, which gives the factors that `build` applies;
- misfit.py, if there are published results, with `tables()`, which gives those of the model's page.

A recipe that serves several models has a folder by the name of each, for its factors, and its
functions take that name first.
"""

import argparse
import sys
from importlib import import_module
from pathlib import Path

from steps import MODELS, store_factors

RECIPES = Path(__file__).parent


def main() -> None:
    names = sorted(model.name for model in MODELS.iterdir() if _recipe(model.name).is_dir())
    parser = argparse.ArgumentParser(description="Rebuild a bundled model from its recipe.")
    parser.add_argument("model", choices=names)
    parser.add_argument("folder", nargs="?", type=Path, help="default: the bundled model's")
    parser.add_argument("--fit", action="store_true", help="first calibrate, and store the factors")
    parser.add_argument("--misfit", action="store_true", help="only print the misfit's tables")
    asked = parser.parse_args()
    recipe = _recipe(asked.model)
    for step in ("fit", "misfit"):
        if getattr(asked, step) and not (recipe / f"{step}.py").exists():
            parser.error(f"the recipe of {asked.model} has no step --{step}")
    sys.path.insert(0, str(recipe))
    which = [asked.model] if (recipe / asked.model).is_dir() else []
    if asked.misfit:
        print(*import_module("misfit").tables(*which), sep="\n\n")
        return
    if asked.fit:
        store_factors(import_module("fit").fit(*which), recipe.joinpath(*which))
    import_module("build").build(*which, asked.folder or MODELS / asked.model)


def _recipe(model: str) -> Path:
    shared = (own.parent for own in RECIPES.glob(f"*/{model}"))
    return next(shared, RECIPES / model.replace("-", "_"))


if __name__ == "__main__":
    main()
