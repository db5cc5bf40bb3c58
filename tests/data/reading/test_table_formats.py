"""One population in every format and shape, and the reader's limits."""

import bz2
import datetime
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import kinfold
from kinfold import InputError, read_table
from kinfold.data.reading import delimited
from kinfold.data.reading.columns import read_columns
from kinfold.data.reading.mapping import FileMapping
from kinfold.data.reading.words import parse_ages
from support.models import write_model
from support.person_files import public

CLEAN = "sex,age,position,persons\nF,5-9,A,1170862\nF,40+,B,12.5\nM,5-9,A,2345\nM,40+,B,7\n"
FRAME = pd.read_csv(io.StringIO(CLEAN))
DASH = "\N{EN DASH}"


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def zipped(*contents):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w") as archive:
            for number, content in enumerate(contents):
                archive.writestr(f"{number}.csv", content)

    return saved(write)


SHEET = [list(FRAME), *FRAME.to_numpy().tolist()]
FORMS = {
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "bzip2": lambda: bz2.compress(CLEAN.encode()),
    "zip": lambda: zipped(CLEAN),
    "utf-16 unmarked": lambda: CLEAN.encode("utf-16-le"),
    "utf-32": lambda: CLEAN.encode("utf-32"),
    "code page": lambda: f"Befolkning på Sørlandet\n{CLEAN}".replace("-", DASH).encode("cp1252"),
    "xlsx": lambda: workbook([["About this file"]], [["Title"], [], *SHEET]),
    "parquet": lambda: saved(FRAME.to_parquet),
    "stata": lambda: saved(
        lambda f: FRAME.astype({"sex": "category"}).to_stata(f, write_index=False)
    ),
    "words": lambda: (
        f"Gender;Age group;Position;Population\nFemale;5{DASH}9 years;A;1.170.862\n"
        "Female;40 and over;B;12,5\nMen;5 to under 10;A;2.345\nMALE;Y_GE40;B;7"
    ).encode(),
    "totals": lambda: (
        CLEAN + "Both sexes,5-9,A,1173207\nM,All ages,Total,2352\nsex,age,position,persons\n"
    ).encode(),
    "wide by sex": lambda: (
        b'age,position,Women,Men,Total\n5-9,A,"1,170,862","2,345","1,173,207"\n40+,B,12.5,7,19.5'
    ),
    "wide by age": lambda: (
        b"sex\tposition\t5-9\t40+\nF\tA\t1 170 862\t\nF\tB\t-\t12,5\nM\tA\t2345\nM\tB\t\t7"
    ),
}


def load(folder, content):
    write_model(folder, population=[], rates=["X,F,0-4,A,DEAD,0.1"])
    (folder / "population.csv").write_bytes(content)
    return kinfold.load_model(folder)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_the_same_table_in_a_model_and_in_read_table(tmp_path, form):
    expected = load(tmp_path, CLEAN.encode()).stocks
    np.testing.assert_array_equal(load(tmp_path, FORMS[form]()).stocks, expected)
    tidy = read_table(tmp_path / "population.csv")[list(FRAME)]
    pd.testing.assert_frame_equal(
        tidy.sort_values("persons", ignore_index=True),
        FRAME.sort_values("persons", ignore_index=True),
    )


def test_a_model_finds_a_table_that_is_wide_by_position_under_another_ending(tmp_path):
    expected = load(tmp_path, CLEAN.encode()).stocks
    (tmp_path / "population.csv").unlink()
    wide = FRAME.pivot(index=["sex", "age"], columns="position", values="persons").reset_index()
    wide.to_excel(tmp_path / "population.xlsx", index=False)
    np.testing.assert_array_equal(kinfold.load_model(tmp_path).stocks, expected)
    wide.to_parquet(tmp_path / "population.parquet")
    with pytest.raises(InputError, match="Keep one"):
        kinfold.load_model(tmp_path)


def test_a_second_copy_of_a_table_is_named(tmp_path):
    expected = load(tmp_path, CLEAN.encode()).stocks
    FRAME.assign(persons=1).to_parquet(tmp_path / "population.parquet")
    with pytest.warns(UserWarning, match=r"population\.csv is read, and not population\.parquet"):
        np.testing.assert_array_equal(kinfold.load_model(tmp_path).stocks, expected)


def test_spss_labels_replace_their_codes(tmp_path):
    spss = pytest.importorskip("pyreadstat")
    labels = {"sex": {0: "Female", 1: "Male"}}
    spss.write_sav(FRAME.assign(sex=[0, 0, 1, 1]), tmp_path / "t.sav", variable_value_labels=labels)
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.sav"), FRAME)
    stocks = load(tmp_path, (tmp_path / "t.sav").read_bytes()).stocks
    np.testing.assert_array_equal(stocks, load(tmp_path, CLEAN.encode()).stocks)


DOUBTFUL = {
    "which code is which": lambda: CLEAN.replace("F,", "0,").replace("M,", "1,").encode(),
    "looks like a date": lambda: CLEAN.replace("5-9", "09-May").encode(),
    "makes dates": lambda: workbook([*SHEET, ["F", datetime.date(2024, 10, 14), "A", 1]]),
    "sum to 2352": lambda: (CLEAN + "M,Total,Total,3000").encode(),
    "sum to 0": lambda: (CLEAN + "M,0-4,Total,3000").encode(),
    "thousands mark": lambda: b"sex;age;position;persons\nF;0;A;2.345",
    "=1\\+1": lambda: workbook([*SHEET, ["F", "0-4", "A", "=1+1"]]),
    "several sheets": lambda: workbook(SHEET, SHEET),
    "holds 2 files": lambda: zipped(CLEAN, CLEAN),
    "nested more than": lambda: gzip.compress(gzip.compress(gzip.compress(CLEAN.encode()))),
    "500 times": lambda: gzip.compress(b"\n" * (33 << 20)),
    "20,000 columns": lambda: b"," * 30_000,
    "cannot be read as a Parquet": lambda: saved(FRAME.to_parquet)[:-20],
    "old or a locked": lambda: b"\xd0\xcf\x11\xe0\xa1",
}


@pytest.mark.parametrize("cause", DOUBTFUL)
def test_doubtful_files_are_refused_by_both(tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, DOUBTFUL[cause]())
    with pytest.raises(InputError, match=cause):
        read_table(tmp_path / "population.csv")


def test_a_misspelt_position_in_a_wide_table_is_not_passed_over(tmp_path):
    with pytest.raises(InputError, match="'bb' does not"):
        load(tmp_path, b"sex,age,A,BB\nF,0,1,2")


@pytest.mark.parametrize(
    ("text", "cause"),
    [("x = " + "[" * 5000 + "]" * 5000, "nested more than"), ("#" * (1 << 21), "limit of 1 MB")],
    ids=["deep", "long"],
)
def test_settings_have_limits(tmp_path, text, cause):
    (tmp_path / "model.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        kinfold.load_model(tmp_path)


@pytest.mark.parametrize(
    ("label", "ages"),
    [
        ("Aged 20 to 24", "20-24"),
        ("20 tot 25 jaar", "20-24"),
        ("20 bis unter 25 Jahre", "20-24"),
        ("Y20-24", "20-24"),
        ("Y_LT5", "0-4"),
        ("Under 1 year", "0"),
        ("90 years or older", "90+"),
        ("90 år eller eldre", "90+"),
        ("\N{GREATER-THAN OR EQUAL TO} 90", "90+"),
        ("over 90", "None"),  # some mean 90+ by it, and some 91+
        ("24-20", "None"),
    ],
)
def test_age_labels(label, ages):
    assert str(parse_ages(label)) == ages


def test_a_mapping_recodes_selects_and_adds(tmp_path):
    (tmp_path / "t.csv").write_bytes(
        "Płeć;Wiek;Rok;Ile\n1;90-94;2020;1.500\n1;95+;2020;250\n2;90-94;2020;x\n1;95+;2021;9".encode(
            "cp1250"
        )
    )
    mapping = {
        "columns": {"sex": "Płeć", "age": "Wiek", "persons": "Ile"},
        "labels": {"sex": {1: "M", 2: "F"}, "age": {"90-94": "90+", "95+": "90+"}},
        "missing": "x",
        "encoding": "cp1250",
        "decimal": ",",
    }
    with pytest.raises(InputError, match="row 5: duplicate of row 3, but for Rok"):
        read_table(tmp_path / "t.csv", mapping=mapping)
    tidy = read_table(tmp_path / "t.csv", mapping=mapping | {"where": {"Rok": 2020}})
    assert tidy.fillna(-1).to_numpy().tolist() == [["M", "90+", 1750], ["F", "90+", -1]]


def test_labels_that_stand_once_are_filled_down(tmp_path):
    (tmp_path / "t.xlsx").write_bytes(workbook([["sex", "age", 2020], ["F", 0, 5], [None, 5, 6]]))
    mapping = {"fill_down": "sex", "wide": {"year": {2020: 2020}}}
    tidy = read_table(tmp_path / "t.xlsx", mapping=mapping)
    assert tidy.to_numpy().tolist() == [["F", 0, "2020", 5], ["F", 5, "2020", 6]]


def test_formulas_have_limits(tmp_path):
    tables = {"population": ["F,0,A,1"], "rates": ["X,F,0,A,DEAD,0.1"]}
    for text, cause in (("X(F,A,DEAD)=1;" * 5001, "5,000 formulas"), (" " * (2 << 20), "1 MB")):
        with pytest.raises(InputError, match=cause):
            kinfold.load_model(write_model(tmp_path, relations=text, **tables))


def test_a_guessed_encoding_is_said_where_it_matters(tmp_path):
    (tmp_path / "t.csv").write_bytes("region,persons\nTromsø,5".encode("cp1252"))
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read_table(tmp_path / "t.csv")["region"].item() == "Tromsø"


@pytest.mark.parametrize(
    "text",
    [
        'Title\n\nid,sex,x\r\n1, F ,"a,b"\r\n\r\n,,\n# remark\nid,sex,x\n2,M,\nSource: census\n',
        'id,sex,x\n1,F,"two\nlines"\n2,M',
    ],
)
def test_the_fast_path_for_large_files_reads_the_same_cells_and_rows(monkeypatch, text):
    slow = read_columns(text.encode(), "t.csv", FileMapping(), ["id", "sex"])
    monkeypatch.setattr(delimited, "FAST_FROM", 0)
    fast = read_columns(text.encode(), "t.csv", FileMapping(), ["id", "sex"])
    assert slow.table["sex"].to_pylist() == ["F", "M"]
    assert (fast.table, fast.lines.tolist()) == (slow.table, slow.lines.tolist())


def test_the_statline_export_is_read_with_a_mapping(cli, tmp_path):
    file = public("netherlands/cbs_the_hague_2019_household_gender_age-71488ned.csv")
    raw = pd.read_csv(file, sep=";")
    labels = zip(("CHLD", "SIN0", "COUPLE", "SINP"), raw.columns[4:], strict=True)
    wide = "".join(f'{label} = "{name}"\n' for label, name in labels)
    text = f'columns = {{ sex = "Geslacht", age = "Leeftijd" }}\n[wide.position]\n{wide}'
    (tmp_path / "map.toml").write_text(text)
    done = cli("tidy", file, "--mapping", tmp_path / "map.toml", "--format", "csv")
    assert done.out.startswith("sex,age,position,persons\nM,0-4,CHLD,15683\nM,5-9,CHLD,15479\n")
    assert done.out.endswith("F,95+,SINP,16\n")
    assert pd.read_csv(io.StringIO(done.out))["persons"].sum() == raw.iloc[:, 4:].sum().sum()
