import io

import numpy as np
import pandas as pd
import pytest

import kinfold

# In 2000 every cell holds 100 persons. By 2010 those in B have doubled, and by 2020 trebled.
POPULATION = pd.DataFrame(
    [
        (year, sex, age, position, 100 * (growth if position == "B" else 1))
        for growth, year in enumerate((2000, 2010, 2020), 1)
        for sex in "FM"
        for age in (60, 65, 70)
        for position in "ABC"
    ],
    columns=["year", "sex", "age", "position", "persons"],
)


@pytest.fixture
def apply(tmp_path):
    def call(text, source=POPULATION, **options):
        (tmp_path / "profile.csv").write_text(text)
        return kinfold.apply_profile(source, profile=tmp_path / "profile.csv", **options)

    return call


def test_the_books_lone_mothers(apply):
    """LIPRO 11.2, whose sums of 36 and 60 million have lost a zero."""
    mothers = pd.DataFrame({"year": [1990, 1995], "persons": [30_000, 50_000]})
    mothers = mothers.assign(sex="F", age=40, position="H1PA")
    result = apply("position,participation,amount\nH1PA,80%,15000", mothers)
    assert result["recipients"].tolist() == [24_000, 40_000]
    assert result["amount"].tolist() == [360e6, 600e6]
    assert result["amount_index"].tolist() == pytest.approx([100, 500 / 3])


def test_every_measure_by_hand(apply):
    text = "sex,age,position,participation,amount\nwomen,65+,B,0.5,10\nM,all,A,0.1,-2"
    last = apply(text, base_year=2010).iloc[-1]
    assert last.to_dict() == pytest.approx(
        {
            "year": 2020,
            "heads": 3000,
            "recipients": 330,
            "amount": 2940,
            "recipients_per_head": 0.11,
            "amount_per_head": 0.98,
            "recipients_index": 100 * 330 / 230,
            "amount_index": 100 * 2940 / 1940,
            "recipients_per_head_index": 100 * 0.11 / (230 / 2400),
            "amount_per_head_index": 100 * 0.98 / (1940 / 2400),
        }
    )


@pytest.mark.parametrize(
    ("rows", "recipients"),
    [
        ("60-64,,1", 600),
        ("65,,1", 600),
        ("70,,1", 600),
        ("65 and over,,1", 1200),
        ("65-120,,1", 1200),
        ("67+,,1", 600 * 3 / 5 + 600),
        ("0-61,,1", 600 * 2 / 5),
        ("65,,1\n66,,0.5", 600 * 1.5 / 5),
        (",a..b,1", 1200),
        (',"A, C",0.5', 600),
    ],
)
def test_the_cells_that_a_row_covers(apply, rows, recipients):
    result = apply(f"age,position,participation\n{rows}")
    assert result["recipients"][0] == pytest.approx(recipients)


def test_a_changing_profile_runs_straight_between_its_years_and_level_outside(apply):
    rows = "2005,A,0.2,10\n2015,A,0.4,30\n,C,1,1"
    result = apply(f"year,position,participation,amount\n{rows}", growth=0.01)
    assert result["recipients"].tolist() == pytest.approx([720, 780, 840])
    amounts = 600 * np.array([0.2 * 10, 0.3 * 20, 0.4 * 30]) + 600
    assert result["amount"].tolist() == pytest.approx(amounts * 1.01 ** np.array([0, 10, 20]))


def test_groups_have_their_own_heads_unless_ages_are_named(apply):
    text = "sex,position,amount\nF,B,6"
    own = apply(text, by=["position", "sex"]).query("year == 2020")
    assert own["amount_per_head"].tolist() == [0, 0, 6, 0, 0, 0]
    assert own["amount_index"].isna().tolist() == [True, True, False, True, True, True]
    workers = apply(text, by="sex", per="20-64").query("year == 2020")
    assert workers["amount_per_head"].tolist() == [5400 / 1000, 0]


def test_ignoring_position_keeps_the_base_year_and_misses_the_shift(apply):
    text = "position,amount\nB,3"
    assert apply(text)["amount"].tolist() == [1800, 3600, 5400]
    assert apply(text, ignore="position")["amount"].tolist() == [1800, 2400, 3000]


def test_norway_agrees_with_a_join(apply, norway_macro):
    rows = 'care,80+,INST,,1\nenergy,,,SIN0,9\nenergy,,,"COH0..COH3,MAR0",20'
    result = apply(f"profile,age,position,type,amount\n{rows}", norway_macro)
    persons, households = norway_macro.population, norway_macro.households
    care = persons.query("age >= 80 and position == 'INST'").groupby("year")["persons"].sum()
    use = {"SIN0": 9} | dict.fromkeys(["COH0", "COH1", "COH2", "COH3", "MAR0"], 20)
    energy = (households["households"] * households["type"].map(use)).groupby(households["year"])
    np.testing.assert_allclose(result["amount"], [*care, *energy.sum()])
    np.testing.assert_allclose(result["heads"], [*persons.groupby("year")["persons"].sum()] * 2)
    alone = apply("type,amount\nSIN0,9", households)
    np.testing.assert_allclose(
        alone["amount"], 9 * households.query("type == 'SIN0'")["households"]
    )
    assert alone["amount_per_head"].isna().all()


def test_a_run_and_its_folder_give_what_the_projection_gives(apply, norway_macro, tmp_path):
    run = kinfold.run("norway-1990", out=tmp_path / "run", end=1995, stop_after="macro")
    text = "profile,position,type,amount\ncare,INST,,1\nenergy,,SIN0..SIN3,2"
    expected = apply(text, norway_macro).query("year <= 1995").reset_index(drop=True)
    for source in (run, tmp_path / "run"):
        pd.testing.assert_frame_equal(apply(text, source), expected)


def test_the_command_projects_a_model(cli, apply, tmp_path):
    expected = apply("age;participation\n80+;0,25", kinfold.project("marital-status"), by="sex")
    command = ("profile", "marital-status", tmp_path / "profile.csv", "--by", "sex")
    printed = pd.read_csv(io.StringIO(cli(*command, "--format", "csv").out))
    pd.testing.assert_frame_equal(printed, expected)
    assert f"{expected['recipients'].iloc[-1]:,.0f}" in cli(*command).out


@pytest.mark.parametrize(
    ("text", "row", "cause"),
    [
        ("age,amount\n60+,1\n65-69,2", 3, "overlaps row 2"),
        ("age,participaton,amount\n60+,0.5,1", 1, "Did you mean participation"),
        ("age,participation\n60+,25", 2, "not between 0 and 1"),
        ("age,amount\n75+,1", 2, "splits the open age group"),
        ("age,amount\n60,1\n70,1", 2, "how far the age 60 reaches"),
        ("age,amount\n05-Sep,1", 2, "not a band"),
        ("position,amount\nD,1", 2, "unknown position 'D'"),
        ("sex,amount\n1,1", 2, "unknown sex"),
        ("year,sex,amount\n2000,F,1\n2020,M,1", 3, "no row for 2000"),
        ("sex,type,amount\nF,A,1", 2, "not both"),
        ("type,amount\nA,1", 2, "no households"),
        ("sex,amount\nF,12.500\nM,800", 2, "thousands mark"),
        ("sex,age\nF,60", 1, "participation or amount"),
    ],
)
def test_bad_profiles(apply, text, row, cause):
    with pytest.raises(kinfold.InputError, match=cause) as raised:
        apply(text)
    assert (raised.value.file[-11:], raised.value.row) == ("profile.csv", row)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"by": "type"}, "unknown variable 'type'"),
        ({"base_year": 2005}, "unknown base year"),
        ({"growth": 1.5}, "share per year"),
        ({"scenario": "high"}, "projected already"),
        ({"source": pd.concat([POPULATION, POPULATION])}, "row 56: the same year"),
        ({"source": POPULATION.drop(columns="year")}, "no column named year"),
    ],
)
def test_bad_options(apply, options, cause):
    with pytest.raises(kinfold.InputError, match=cause):
        apply("amount\n1", **options)
