from pathlib import Path

import pytest

import kinfold
from support.models import write_model

WHOLE = [f"{year},{year - 1990}" for year in range(2001, 2006)]


def load(folder, header, rows):
    keys = {"end": 2010, "yearly_totals": "years.csv"}
    write_model(folder, population=["F,0,A,1"], rates=["X,F,0,A,DEAD,0.1"], **keys)
    (folder / "years.csv").write_text("\n".join([header, *rows]))
    return kinfold.load_model(folder)


def test_each_column_has_its_own_intervals(tmp_path):
    later = [f"{year},,-3" for year in range(2006, 2012)]
    rows = ["2000,7,7", *(f"{row}," for row in WHOLE), *later]
    model = load(tmp_path, "year,births,net_migration", rows)
    births, deaths, net_migration = (
        {index: list(figures) for index, figures in column.items()}
        for column in model.yearly_totals
    )
    assert (births, deaths, net_migration) == ({0: [11, 12, 13, 14, 15]}, {}, {1: [-3] * 5})
    assert "years.csv" in model.files


@pytest.mark.parametrize(
    ("header", "rows", "line", "cause"),
    [
        ("year,deaths", [*WHOLE, "2006,1", "2008,1"], 7, "none for 2007, 2009, 2010"),
        ("year,deaths", [*WHOLE, "2003,1"], 7, "duplicate of row 4"),
        ("year,births", [*WHOLE[:4], "2005,-1"], 6, "negative"),
        ("year,births", ["2001.5,1"], 2, "not a whole number"),
        ("year,marriages", WHOLE, 1, "births or deaths or net_migration"),
    ],
)
def test_a_bad_table_names_its_row(tmp_path, header, rows, line, cause):
    with pytest.raises(kinfold.InputError, match=cause) as raised:
        load(tmp_path, header, rows)
    assert (Path(raised.value.file).name, raised.value.row) == ("years.csv", line)
