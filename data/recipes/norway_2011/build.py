"""Rebuild norway-2011 from the files under inputs/, by way of kinfold.new_model.

python data/recipes/norway_2011/build.py [FOLDER]
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from census import jump_off
from observed import INPUTS, ages, migration, mortality, totals

import kinfold

NAME = "norway-2011"
MODEL = Path(__file__).parents[2] / "models" / NAME
CREDIT = """\
# Norway from the census of 2011. Households: Statistics Norway (NLOD), no figure later than 2012.
# Population, births, deaths and migration to 2023: Human Mortality Database (CC BY 4.0).
# Made by data/recipes/norway_2011/build.py.
#
"""


def build(folder: Path) -> None:
    table, measured = jump_off()
    with tempfile.TemporaryDirectory() as scratch:
        made = kinfold.new_model(
            Path(scratch, NAME),
            start=2011,
            end=2051,
            positions=9,
            population=table,
            ages=ages(),
            reweight=True,
            country="Norway",
            mortality=mortality(),
            migration=migration(),
            totals=totals(),
            events=INPUTS / "ssb-events-2010.csv",
        )
        shutil.copytree(made.model.folder, folder, dirs_exist_ok=True)
    text = CREDIT + (folder / "model.toml").read_text()
    for key, value in measured.items():
        text = re.sub(f"(?m)^{key} = .*", f"{key} = {value:.3g}  # from the census", text)
    text = text.replace('description = "9', 'description = "Norway 2011-2051 in 9')
    (folder / "model.toml").write_text(text, newline="\n")
    print(made.fit.round(2), made.components.round(), made.events, sep="\n", file=sys.stderr)


if __name__ == "__main__":
    build(Path(sys.argv[1]) if len(sys.argv) > 1 else MODEL)
