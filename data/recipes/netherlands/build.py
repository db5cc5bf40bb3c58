"""Rebuild netherlands from the files under inputs/, by way of kinfold.new_model.

python data/recipes/netherlands/build.py [FOLDER]
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd

import kinfold

NAME = "netherlands"
MODEL = Path(__file__).parents[2] / "models" / NAME
INPUTS = Path(__file__).parent / "inputs"
COUNTS = INPUTS / "cbs-positions.csv"
OPTIONS = {
    "country": "Netherlands",
    "january_first": True,
    "child_limit": None,
    "institution_age": 0,
}
BACKTEST_STARTS = [2007, 2010, 2013, 2016, 2019]
CREDIT = """\
# The Netherlands from 1 January 2024. Households: Statistics Netherlands, table 71488ned (CC BY).
# Made by data/recipes/netherlands/build.py.
#
"""


def other_size() -> float:
    """Other members for each household without a family, in the last year of known households."""
    year, households = pd.read_csv(INPUTS / "cbs-households.csv").iloc[-1]
    persons = pd.read_csv(COUNTS, index_col=["year", "sex", "age"]).loc[year].sum()
    partners = persons.filter(like="children").sum()
    return persons["other"] / (households - partners / 2 - persons[["alone", "lone_parent"]].sum())


def build(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        made = kinfold.new_model(Path(scratch, NAME), population=COUNTS, start=2023, **OPTIONS)
        shutil.copytree(made.model.folder, folder, dirs_exist_ok=True)
    errors = kinfold.backtest(COUNTS, start=BACKTEST_STARTS, paths=100, **OPTIONS).share_errors
    errors.to_csv(folder / "share-errors.csv", index=False, float_format="%.4g")
    text = CREDIT + (folder / "model.toml").read_text()
    text = re.sub(r"(?m)^other_size = .*", f"other_size = {other_size():.3g}  # as in 2001", text)
    text = re.sub(r"(?m)^yearly_totals.*", r'\g<0>\nshare_errors = "share-errors.csv"', text)
    text = text.replace('description = "9', 'description = "The Netherlands 2023-2053 in 9')
    (folder / "model.toml").write_text(text, newline="\n")
    print(made.fit.round(2), made.components.round(), sep="\n", file=sys.stderr)


if __name__ == "__main__":
    build(Path(sys.argv[1]) if len(sys.argv) > 1 else MODEL)
