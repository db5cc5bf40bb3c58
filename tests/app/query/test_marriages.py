"""The variables of the latest marriage, against pandas."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kinfold
from support.awkward import awkward_run, write_run


def test_spouses_and_durations(small_run):
    persons = small_run.persons(2000).set_index("person_id").sort_index()
    end = persons["divorce_year"].fillna(persons["widowhood_year"]).fillna(2000)
    expected = {
        "marriage_duration": end - persons["marriage_year"],
        "divorce_duration": 2000 - persons["divorce_year"],
        "widowhood_duration": 2000 - persons["widowhood_year"],
    }
    for name in ("spouse", "former_spouse"):
        link = persons[f"{name}_id"]
        expected[f"{name}_alive"] = link.isin(persons.index).astype("boolean").where(link.notna())
        expected[f"{name}_age"] = link.map(persons["age"]).astype("Int64")
        expected[f"{name}_position"] = link.map(persons["position"])
    query = f"SELECT {', '.join(expected)} FROM persons WHERE replicate = 0 AND year = 2000"
    found = kinfold.sql(small_run, query=f"{query} ORDER BY person_id").set_index(persons.index)
    pd.testing.assert_frame_equal(found.astype("string"), pd.DataFrame(expected).astype("string"))
    assert (found["spouse_position"] == "INST").any()
    assert set(found["former_spouse_alive"].dropna()) == {False, True}


def test_only_married_couples_have_a_wedding(small_run):
    table = kinfold.table(small_run, unit="couples", by="married", mean="marriage_duration")
    assert table["mean_marriage_duration"].notna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("spouse_age", "spouse_id"),
        ("former_spouse_alive", "former_spouse_id"),
        ("partner_marriage_duration", "marriage_year"),
        ("imputed_union", "imputed_union"),
    ],
)
def test_an_older_run_says_what_it_lacks(small_run, tmp_path, name, column):
    old = awkward_run(tmp_path, small_run.path / "model")
    with pytest.raises(kinfold.InputError, match=f"did not record {column}"):
        kinfold.table(old, by=name)
    with pytest.raises(kinfold.InputError, match=f"did not record {column}"):
        old.persons(1991, columns=[column])


def test_a_users_column_takes_the_place_of_ours(small_run, tmp_path):
    persons = pq.read_table(next(small_run.path.glob("micro/persons/*=0/*=1991/*")))
    for name in ("spouse_id", "marriage_year", "imputed_union"):
        text = pa.array(["mine"] * len(persons))
        persons = persons.set_column(persons.column_names.index(name), name, text)
    persons = persons.append_column("former_spouse_age", text)
    run = write_run(tmp_path / "run", small_run.path / "model", persons)
    table = kinfold.table(run, by="spouse_id,marriage_year,former_spouse_age")
    assert table.iloc[:, :3].to_numpy().tolist() == [["mine"] * 3]
    assert len(kinfold.table(run, unit="households", by="step_family")) == 2
    with pytest.raises(kinfold.InputError, match="your own has taken the place of kinfold's spou"):
        kinfold.table(run, by="spouse_age")
    exported = kinfold.export(run, layout="ipums")
    assert {"spouse_id", "EXSPOUSE_SERIAL"} <= set(exported)
    assert "YEAR_MARRIED" not in exported
