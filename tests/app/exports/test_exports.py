import json
import shutil
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import kinfold
from kinfold import InputError
from kinfold.app.exports import histories
from support.awkward import FORMULA, LINKS, OFFSET, TRADE, awkward_run

STATE = ["position", "partner_id", "household_id"]


@pytest.fixture(scope="module")
def awkward(small_run, tmp_path_factory):
    return awkward_run(tmp_path_factory.mktemp("awkward"), small_run.path / "model")


def same(found, expected, columns):
    first, second = (
        frame.set_index("person_id")[columns].sort_index().astype("string")
        for frame in (found, expected)
    )
    pd.testing.assert_frame_equal(first, second)


def test_spells_agree_with_every_snapshot(small_run, monkeypatch):
    monkeypatch.setattr(histories, "ROWS_AT_ONCE", 10_000)
    spells = kinfold.export(small_run, layout="spells", replicate=1)
    assert spells["person_id"].is_monotonic_increasing
    for year in small_run.snapshots:
        held = spells[(spells["start"] <= year) & (spells["end"].fillna(9999) > year)]
        held = held.assign(age=year - held["birth_year"])
        same(held, small_run.persons(year, replicate=1), [*STATE, "sex", "age", "weight"])
    following = spells.groupby("person_id").shift(-1).dropna(subset="spell")
    before = spells.loc[following.index]
    assert (before["end"] == following["start"]).all()
    assert (before["end_cause"] == following["cause"]).all()
    assert (before[STATE].fillna(-1) != following[STATE].fillna(-1)).any(axis=1).all()
    last = spells.drop(following.index)
    assert set(last["end_cause"].dropna()) <= {"death", "emigration"}


@pytest.mark.parametrize("kept", [[1990, 2000], [1990]])
def test_a_panel_rebuilds_the_years_between_snapshots(small_run, tmp_path, kept):
    copy = shutil.copytree(small_run.path, tmp_path / "run")
    (copy / "run.json").write_text(json.dumps(small_run.info | {"snapshots": kept}))
    panel = kinfold.export(copy, layout="panel", year="1990,1994")
    same(panel.query("year == 1990"), small_run.persons(1990), list(small_run.persons(1990))[1:])
    rebuilt, truth = panel.query("year == 1994"), small_run.persons(1994)
    same(rebuilt, truth, STATE)
    if 2000 in kept:
        same(rebuilt, truth, ["sex", "age", "mother_id", "father_id", "weight"])


def test_union_parameters_against_a_walk_through_the_log(small_run):
    exposed, happened, ages = Counter(), Counter(), Counter()
    for replicate in (0, 1):
        persons = small_run.persons(1995, replicate=replicate).set_index("person_id")
        women = persons.query("sex == 'F' and age >= 14")
        cells = {
            row.Index: (row.age, pd.notna(row.partner_id)) for row in women.itertuples()
        }  # fmt: skip
        exposed.update(cells.values())
        partner, had = women["partner_id"].fillna(-1).to_dict(), set()
        for row in small_run.events(1996, replicate=replicate).fillna(-1).itertuples():
            if row.person_id in cells and row.kind == "I":
                if row.partner_id != partner[row.person_id] or row.cause == "marriage":
                    had.add((row.person_id, row.cause))
                    if row.cause == "union" and row.partner_id in persons.index:
                        ages[cells[row.person_id][0], persons["age"][row.partner_id]] += 1
                partner[row.person_id] = row.partner_id
        happened.update((*cells[woman], cause) for woman, cause in had)

    table = kinfold.export(small_run, layout="unions", year=1995)
    keys = [table["age"], table["partner_status"] != "no_partner"]
    assert table.groupby(keys)["records"].sum().to_dict() == exposed
    assert table["women"].sum() == pytest.approx(exposed.total() / 2 / 0.003)
    causes = {name: name for name in ("union", "separation", "marriage", "institution")}
    for name, cause in (causes | {"partner_death": "death"}).items():
        counts = (table[f"p_{name}"] * table["records"]).groupby(keys).sum().round()
        assert counts.any()
        assert counts.tolist() == [happened[(*cell, cause)] for cell in counts.index]
    assert 0 < table["p_direct_marriage"].sum() < table["p_union"].sum()

    partners = kinfold.export(small_run, layout="partner-ages", year=1995)
    np.testing.assert_allclose(partners.groupby("age")["share"].sum(), 1)
    found = Counter(partners.groupby(["age", "partner_age"])["records"].sum().to_dict())
    assert found >= ages  # the rest are with that year's immigrants
    assert found.total() < 1.1 * ages.total()


def test_widowhood_counts_spouses_who_live_apart(small_run):
    table = kinfold.export(small_run, layout="unions", replicate=0)
    widows = apart = 0
    for year in range(1990, 2000):
        dead = small_run.events(year + 1).query("destination == 'DEAD'")["person_id"]
        women = small_run.persons(year).query("sex == 'F'")
        women = women[women["spouse_id"].isin(dead)]
        widows, apart = widows + len(women), apart + women["partner_id"].isna().sum()
    counts = (table["p_widowhood"] * table["records"]).groupby(table["partner_status"]).sum()
    assert counts.sum() == pytest.approx(widows)
    assert counts["no_partner"] == pytest.approx(apart)
    assert apart


def test_probabilities(small_run):
    table = kinfold.export(small_run, layout="probabilities", year=1992)
    assert set(table["start"]) == {1992}
    np.testing.assert_allclose(table.groupby(["sex", "age", "origin"])["probability"].sum(), 1)


def read_back(layout, frame):
    """Households and links in kinfold's ids, by the programs' own conventions."""
    if layout == "ipums":
        names = ["SPLOC", "MOMLOC", "POPLOC", "GUARDLOC"]
        own, links = frame["SERIAL"] * 100 + frame["PERNUM"], frame[names]
        links = links.add(frame["SERIAL"] * 100, axis=0)
        home, male = frame["SERIAL"].where(frame["GQ"] == 10), frame["SEX"] == 1
    elif layout == "euromod":
        own, links = frame["idperson"], frame[["idpartner", "idmother", "idfather", "idguardian"]]
        home, male = frame["idhh"].where(frame["institution"] == 0), frame["dgn"] == 1
    else:
        own, links = frame["id"], frame[LINKS[1:]]
        home, male = frame["hh_id"].where(frame["hh_id"] >= 0), frame["male"]
    assert own.is_unique
    person = frame["person_id"].astype("Int64").set_axis(own)
    found = {name: person.reindex(links.iloc[:, i]).array for i, name in enumerate(LINKS[1:])}
    return frame[["person_id"]].assign(**found, household_id=home, sex=np.where(male, "M", "F"))


@pytest.mark.parametrize("layout", ["euromod", "liam2", "ipums"])
def test_layouts_keep_households_and_links(small_run, awkward, layout):
    for run in (small_run, awkward):
        truth = run.persons(run.snapshots[-1])
        home = truth.set_index("person_id")["household_id"]
        for link in ("mother_id", "father_id"):
            near = home.reindex(truth[link]).array == truth["household_id"].array
            kept = truth[link].isin(home.index) if layout == "liam2" else near.fillna(False)
            truth[link] = truth[link].where(kept)
        found = read_back(layout, kinfold.export(run, layout=layout))
        for frame in (found, truth):
            ids = frame["person_id"].astype("Int64")
            frame["household_id"] = ids.groupby(frame["household_id"]).transform("min")
        same(found, truth, [*LINKS, "sex"])


@pytest.mark.parametrize(
    ("layout", "own", "links", "none"),
    [
        ("euromod", "idperson", ["idspouse", "idexspouse"], 0),
        ("liam2", "id", ["legal_spouse_id", "ex_spouse_id"], -1),
        (
            "ipums",
            "SERIAL * 100 + PERNUM",
            [f"{link}_SERIAL * 100 + {link}_PERNUM" for link in ("SPOUSE", "EXSPOUSE")],
            0,
        ),
    ],
)
def test_layouts_name_spouses_in_other_households(small_run, layout, own, links, none):
    frame, truth = kinfold.export(small_run, layout=layout), small_run.persons(2000)
    assert len(truth.query("position == 'INST' and spouse_id.notna()"))
    person = frame["person_id"].astype("Int64").set_axis(frame.eval(own))
    found = frame[["person_id"]].copy()
    for ours, theirs in zip(("spouse_id", "former_spouse_id"), links, strict=True):
        found[ours] = person.reindex(frame.eval(theirs)).array
        truth[ours] = truth[ours].where(truth[ours].isin(person))
    frame.columns = frame.columns.str.lower()
    years = {"marriage_year": "married", "divorce_year": "divorced", "widowhood_year": "widowed"}
    for ours, theirs in years.items():
        found[ours] = frame[f"year_{theirs}"].astype("Int64").replace(none, pd.NA)
    found["imputed_marriage"] = frame["marriage_imputed"].astype(bool)
    same(found, truth, list(found)[1:])


def test_euromod_file(awkward, cli, tmp_path):
    assert cli("export", awkward.path, "--as", "EUROMOD", "--out", tmp_path / "no.txt").code == 0
    text = (tmp_path / "no.txt").read_text()
    assert '"' not in text
    frame = pd.read_csv(tmp_path / "no.txt", sep="\t")
    assert all(kind.kind in "if" for kind in frame.dtypes)
    assert frame.notna().all(axis=None)
    assert frame["idhh"].is_monotonic_increasing
    assert frame["dms"].tolist() == [2, 2, 1, 1, 1, 4, 5, 1, 1, 4, 2, 2, 1, 5, 1, 5, 1]
    assert frame["retired"].sum() == 3


def test_ipums_codes(awkward):
    family = kinfold.export(awkward, layout="ipums").query("SERIAL == 2")
    assert family["AGE"].tolist() == [40, 35, 70, 10, 3]
    assert family["RELATE"].tolist() == [1, 2, 6, 3, 3]
    assert family["MARST"].tolist() == [2, 2, 4, 1, 1]
    assert family["CONSENS"].tolist() == [1, 1, 9, 9, 9]


def test_liam2_ids_are_dense_and_last_through_periods(small_run):
    frame = kinfold.export(small_run, layout="liam2", year=[1990, 2000])
    assert set(frame["id"]) == set(range(frame["person_id"].nunique()))
    assert (frame.groupby("person_id")["id"].nunique() == 1).all()


def test_stata(small_run, awkward, tmp_path):
    path = kinfold.export(small_run, layout="stata", year="1999-2000", out=tmp_path / "a.dta")
    found, truth = pd.read_stata(path).query("year == 2000"), small_run.persons(2000)
    found = found.astype({name: truth[name].dtype for name in truth})
    same(found, truth, list(truth)[1:])
    found = pd.read_stata(kinfold.export(awkward, layout="stata", out=tmp_path / "b.dta"))
    assert found.loc[0, ["person_id", "father_id"]].tolist() == [str(OFFSET + 1), ""]
    assert found.iloc[0, -1] == FORMULA


def test_text_stays_text(awkward, tmp_path):
    path = kinfold.export(awkward, layout="panel", out=tmp_path / "panel.csv")
    assert pd.read_csv(path)[TRADE][:4].tolist() == [f"'{FORMULA}", "o'neill", "'@sum", "a,b\nc"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"layout": "spels"}, "Did you mean spells?"),
        ({"layout": "spells"}, "no event log"),
        ({"layout": "probabilities"}, "before the bridge"),
        ({"layout": "ipums", "replicate": 1}, "no replicate 1"),
        ({"layout": "ipums", "year": 1990}, "no snapshot"),
        ({"layout": "stata"}, "must end in .dta"),
    ],
)
def test_bad_requests_leave_an_earlier_file_alone(awkward, tmp_path, arguments, message):
    (out := tmp_path / "mine.csv").write_text("mine")
    with pytest.raises(InputError) as error:
        kinfold.export(awkward, out=out, force=True, **arguments)
    assert message in str(error.value)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
