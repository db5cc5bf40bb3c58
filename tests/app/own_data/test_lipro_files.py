from pathlib import Path

import pandas as pd
import pytest

import kinfold
from kinfold import InputError
from support.models import total, write_model

TOML = """format = 1
name = "small"
start = 1985
end = 1990
step = 5
open_age = 10
positions = ["SING", "MAR+"]
exits = ["DEAD", "REST"]
"""
PERSONS = "P(F,MAR+);\np(m, sing);\n"


@pytest.fixture
def read(tmp_path):
    """Read numbers and their list, as DOS saves them, for a folder that has only model.toml."""
    (tmp_path / "model.toml").write_text(TOML)

    def call(numbers, variables=PERSONS, table="population", **options):
        for name, text in (("A.DTA", numbers), ("A.INP", variables)):
            (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode("cp437") + b"\x1a")
        return kinfold.read_lipro(tmp_path / "A.DTA", model=tmp_path, table=table, **options)

    return call


@pytest.mark.parametrize(
    ("numbers", "by"),
    [
        ("1 2 3\n4 5 6\n", None),
        ("  1\t4\n2 5\n\n3.0 0.6D+01", None),
        ("0 1 2\n3\n0 4 5\n6", None),
        ("1 4 2 5 3 6", "age"),
        ("1\n2\n3\n4\n5\n6\n", "variable"),
    ],
)
def test_a_population_in_either_order(read, numbers, by):
    persons = read(numbers, "{één}\n" + PERSONS, by=by).query("persons > 0")
    assert persons.to_numpy().tolist() == [
        *(["F", age, "MAR+", count] for age, count in [(0, 1), (5, 2), (10, 3)]),
        *(["M", age, "SING", count] for age, count in [(0, 4), (5, 5), (10, 6)]),
    ]


def test_an_order_that_the_lines_contradict_is_warned_of(read):
    with pytest.warns(UserWarning, match="suggest by variable"):
        read("1 2 3\n4 5 6", by="age")


@pytest.mark.filterwarnings("ignore:.*end at decimal place")
def test_a_file_of_rates_holds_rates_and_immigrants(read):
    files = ".1 0 0 0\n0 0 0 .2\n0 70 0 0", "X(M,SING,REST);\nB(M,MAR+,SING);\nN(F,REST,MAR+);"
    with pytest.warns(UserWarning, match="also holds immigrants"):
        rates = read(*files, table="rates")
    assert rates.to_numpy().tolist() == [
        ["X", "M", -5, "SING", "REST", 0.1],
        ["B", "M", 10, "MAR+", "SING", 0.2],
    ]
    assert read(*files, table="immigration").to_dict("records") == [
        {"sex": "F", "age": 0, "position": "MAR+", "persons": 70}
    ]
    assert total(read(*files, table="events")) == pytest.approx(70.3)


@pytest.mark.parametrize(
    ("numbers", "variables", "place", "cause"),
    [
        ("1 2 3\n4 5", PERSONS, ("A.DTA", None), "5 numbers, but 2 variables .* need 6"),
        ("", PERSONS, ("A.DTA", None), "0 numbers"),
        ("1 2 3 4 5 6", PERSONS, ("A.DTA", None), "do not show"),
        ("1\n2\n3\n4\n5\n6", PERSONS, ("A.DTA", None), "do not show"),
        ("1 2 3 4\n5 6 7 8", PERSONS, ("A.DTA", None), "not empty"),
        ("1 2 3\n4 5,5 6", PERSONS, ("A.DTA", 2), "not a plain number"),
        ("1 2 3\n4 -5 6", PERSONS, ("A.DTA", 2), "negative"),
        ("\0\0\1", PERSONS, ("A.DTA", None), "CONVERT"),
        ("1 2 3", "{a\nb}\nP(F,MAR);", ("A.INP", 3), r"Did you mean MAR\+"),
        ("1 2 3", "P(T,SING);", ("A.INP", 1), "cannot be split"),
        ("1 2 3", "X(F,SING,DEAD);", ("A.INP", 1), "does not belong"),
        ("1 2 3", "women", ("A.INP", 1), "no variable indicator"),
        ("1 2 3\n4 5 6", "P(F,SING);\nP(F,SING);", ("A.INP", 2), "duplicate of row 1"),
    ],
)
def test_bad_files_are_refused(read, numbers, variables, place, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(numbers, variables)
    assert (Path(caught.value.file).name, caught.value.row) == place


@pytest.mark.filterwarnings("ignore:.*also holds immigrants")
@pytest.mark.parametrize("by", ["age", "variable"])
def test_a_model_survives_the_way_there_and_back(tmp_path, by):
    model = kinfold.load_model("netherlands-1985")
    run = kinfold.project(model, end=1995)
    for table in ("population", "rates"):
        kinfold.write_lipro(model, out=tmp_path / f"{table}.dta", table=table, by=by)
    assert "N(F,REST,MAR+);" in (tmp_path / "rates.inp").read_text().split()
    assert max(map(len, (tmp_path / "rates.dta").read_text().split("\n"))) < 80
    for table in ("events", "adjusted-rates", "person-years"):
        kinfold.write_lipro(run, out=tmp_path / f"{table}.dta", table=table, by=by, year=1990)
    for file, table, expected in [
        ("population", "population", model.population),
        ("rates", "rates", model.rates),
        ("rates", "immigration", model.immigration),
        ("events", "events", run.events.query("start == 1990").drop(columns="start")),
        ("adjusted-rates", "rates", run.rates.query("start == 1990").drop(columns="start")),
    ]:
        found = kinfold.read_lipro(tmp_path / f"{file}.dta", model=model, table=table)
        pd.testing.assert_frame_equal(found, expected.reset_index(drop=True), rtol=1e-10)
    years = kinfold.read_lipro(tmp_path / "person-years.dta", model=model, table="person-years")
    cell = {"sex": "M", "age": 70, "start": 1990, "origin": "SIN0", "destination": "DEAD"}
    assert total(years, sex="M", age=70, position="SIN0") == pytest.approx(
        total(run.events, **cell) / total(run.rates, **cell)
    )


def test_a_list_of_ones_own_may_sum_counts_but_not_rates(tmp_path):
    (tmp_path / "own.inp").write_text("X(T,NEVR..WIDO,DEAD);")
    keys = {"out": tmp_path / "own.dta", "variables": tmp_path / "own.inp"}
    kinfold.write_lipro("marital-status", table="events", **keys)
    deaths = total(kinfold.project("marital-status").events, start=2000, destination="DEAD")
    assert sum(map(float, keys["out"].read_text().split())) == pytest.approx(deaths)
    with pytest.raises(InputError, match="cannot be added up"):
        kinfold.write_lipro("marital-status", table="rates", force=True, **keys)


def test_the_commands_overwrite_nothing_unasked(tmp_path, cli):
    data, variables = tmp_path / "POP.DTA", tmp_path / "POP.INP"
    write = ("write-lipro", "marital-status", "--table", "population", "--out")
    variables.write_text("mine")
    assert cli(*write, data).code == 2
    assert cli(*write, variables, "--force").code == 2
    assert (variables.read_text(), data.exists()) == ("mine", False)
    assert cli(*write, data, "--force").code == 0
    read = ("read-lipro", data, "--model", "marital-status", "--table", "population")
    (tmp_path / "population.csv").write_text(cli(*read, "--format", "csv").out)
    expected = kinfold.load_model("marital-status").population
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "population.csv"), expected)


@pytest.mark.parametrize("numbers", ["0 0 0 0", "0 0 0 1"])
def test_rates_that_convert_wrote_without_decimals_are_refused(read, numbers):
    with pytest.raises(InputError, match=r"A\.DTA: these rates have no decimals.*decimal digits"):
        read(numbers, "X(F,SING,DEAD);", table="rates")


def test_few_decimals_and_empty_tables_get_a_word(read):
    with pytest.warns(UserWarning, match="end at decimal place 2"):
        assert len(read("0.01 0.00 0.00 0.12", "X(F,SING,DEAD);", table="rates")) == 2
    with pytest.warns(UserWarning, match="only zeros for the table events"):
        read("0 0 0 0", "X(F,SING,DEAD);", table="events")


def test_a_table_of_zeros_is_not_written_as_an_empty_file(tmp_path):
    folder = write_model(tmp_path, population=["F,0,A,10"], rates=["X,F,0,B,DEAD,0.1"])
    with pytest.raises(InputError, match="nothing to write"):
        kinfold.write_lipro(folder, out=tmp_path / "A.DTA", table="events")
    assert not (tmp_path / "A.DTA").exists()
