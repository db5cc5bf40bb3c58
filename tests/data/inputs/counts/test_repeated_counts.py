import pandas as pd
import pytest

from kinfold import InputError
from kinfold.data.inputs.age_bands import AGES
from kinfold.data.inputs.counts.dates import year_end
from kinfold.data.inputs.counts.series import read_counts_up_to, read_position_series
from kinfold.data.reading.sources import open_table
from kinfold.data.states.templates import covered_by

KEYS = ["year", "sex", "age", "position"]
LONG = pd.DataFrame(
    [
        (year, sex, age, position, persons and persons + year - 2000)
        for year in (2011, 2001, 2006)
        for sex in ("female", "male")
        for age, position, persons in (
            (0, "child", 100),
            (0, "married_no_children", None),
            (20, "child", 10),
            (20, "married_no_children", 200),
        )
    ],
    columns=[*KEYS, "persons"],
)
TOTALS = {year: 2 * (310 + 3 * (year - 2000)) for year in (2001, 2006, 2011)}


def up_to(*arguments, **options):
    return read_counts_up_to(*arguments, **options)[0]


def totals(frame, start=2006, read=read_position_series, **options):
    series = read(open_table(frame, "population"), start, **options)
    assert list(series) == sorted(series)
    return {year: sum(count.persons for count in counts) for year, counts in series.items()}


@pytest.mark.parametrize("spread", [None, *KEYS])
def test_any_key_may_have_a_column_for_each_label(spread):
    rest = [key for key in KEYS if key != spread]
    wide = spread and LONG.pivot(index=rest, columns=spread, values="persons").reset_index()
    assert totals(wide if spread else LONG) == TOTALS


def test_the_first_of_january_is_the_end_of_the_year_before():
    earlier = {year - 1: total for year, total in TOTALS.items()}
    assert totals(LONG, january_first=True) == earlier
    dated = LONG.assign(date=LONG["year"].astype(str) + "-01-01")
    assert totals(dated) == totals(dated, january_first=True) == earlier
    assert totals(LONG.assign(date="2024-05-17")) == TOTALS


@pytest.mark.parametrize(
    ("label", "year"),
    {
        "2011.0": 2011,
        "2011*": 2011,
        "X2011": 2011,
        "2011-11-19": 2011,
        "2011-01-01 00:00:00": 2010,
        "1/1/2011": 2010,
        "31.12.2011": 2011,
        "12/31/2011": 2011,
        "1 January 2011": 2010,
        "Dec 31, 2011": 2011,
    }.items(),
)
def test_a_date_goes_to_the_nearest_end_of_a_year(label, year):
    assert year_end(label, False) == year


@pytest.mark.parametrize(("label", "cause"), [("3/11/2011", "either number"), ("11", "not a year")])
def test_a_doubtful_date_is_refused_with_its_row(label, cause):
    with pytest.raises(InputError, match=f"row 2: .*{cause}"):
        totals(LONG.assign(year=LONG["year"].astype(str).replace("2011", label)))


def test_totals_are_checked_within_their_year():
    sums = LONG.groupby("year", as_index=False)["persons"].sum().assign(sex="Total")
    assert totals(pd.concat([LONG, sums])) == TOTALS
    with pytest.raises(InputError, match="this total is"):
        totals(pd.concat([LONG, sums.assign(persons=sums["persons"].iloc[0])]))


def test_two_censuses_may_differ_in_ages_and_positions():
    older = [(1991, sex, "0+", "married", 7) for sex in "FM"]
    table = open_table(pd.concat([LONG, pd.DataFrame(older, columns=LONG.columns)]), "population")
    series = read_position_series(table, 2011)
    assert series[1991][0].ages == slice(0, AGES)
    assert (series[1991][0].positions == covered_by("MAR")).all()
    assert series[2001][-1].ages == slice(20, AGES)
    assert (series[2001][-1].positions == covered_by("MAR0")).all()


def test_a_fault_after_the_start_does_not_block_the_earlier_counts():
    faulty = LONG.assign(position=LONG["position"].mask(LONG["year"] == 2011, "lodger"))
    assert list(totals(faulty, read=up_to)) == [2001, 2006]
    with pytest.raises(InputError, match="unknown position 'lodger'"):
        totals(faulty)


def test_the_start_needs_a_count_unless_there_is_only_one():
    with pytest.raises(InputError, match=r"end of 2001, 2006, 2011\. .*add --january-first"):
        totals(LONG, 2010, up_to)
    with pytest.raises(InputError, match="For that of 2011, give --start 2010"):
        totals(LONG, 2011, up_to, january_first=True)
    one = LONG.query("year == 2011")
    for table in (one, one.drop(columns="year")):
        assert totals(table, 2010, up_to) == {2010: TOTALS[2011]}


@pytest.mark.parametrize("spread", [False, True])
def test_a_missing_figure_among_full_ones_is_noted_and_a_zero_is_not(spread, recwarn):
    is_hole = LONG.eval("year == 2006 and sex == 'male' and age == 20 and position != 'child'")

    def read(figure):
        table = LONG.assign(persons=LONG["persons"].mask(is_hole, figure))
        if spread:
            table = table.pivot(index=KEYS[:3], columns="position", values="persons").reset_index()
        up_to(open_table(table, "population"), 2011)

    read(0)
    assert not recwarn
    with pytest.warns(UserWarning, match="nobody is male, 20, married_no_children in 2006"):
        read(float("nan"))
