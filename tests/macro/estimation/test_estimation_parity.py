"""Against Tables A4.1 to A4.8 of Keilman and Brunborg (1995), Statistics Norway Reports 95/21."""

import math

import numpy as np
import pandas as pd
import pytest

import kinfold
from support.paths import SAMPLES

PRINTED = pd.read_csv(SAMPLES / "keilman-brunborg-1995-appendix-4.csv", index_col=[0, 1])
MISPRINTS = {("A4.7", "55-59", "MAR0"): 0.0001, ("A4.8", "70-74", "MAR1"): 0.0001}  # printed as 0
LEAVING_HOME = pd.DataFrame({"age": ["15-19", "20-24", "25-29"], "rate": [0.0844, 0.2374, 1]})
BIRTHS = PRINTED.loc["A4.1"].melt(ignore_index=False, var_name="origin", value_name="rate")
BIRTHS["destination"] = [f"{name[:3]}{int(name[3]) + 1}" for name in BIRTHS["origin"]]


def as_printed(falls, sex, column):
    wide = falls[falls["sex"] == sex].pivot(index="age", columns="destination", values=column)
    return wide[PRINTED.columns].fillna(0).to_numpy()


@pytest.fixture(scope="module")
def falls():
    return kinfold.parity_falls(BIRTHS, leaving_home=LEAVING_HOME)


def test_the_convolution_is_table_a4_5(falls):
    unscaled = falls.assign(unscaled=falls["probability"] / falls["factor"])
    printed = PRINTED.loc["A4.5"].iloc[:8]
    np.testing.assert_allclose(as_printed(unscaled, "F", "unscaled"), printed, atol=0.00005)
    assert sorted(set(falls.query("sex == 'F'")["age"])) == list(range(30, 70, 5))


def test_the_factors_round_to_table_a4_6_and_give_exactly_99_per_cent(falls):
    factors = as_printed(falls, "F", "factor").max(axis=0)
    assert factors.round(2).tolist() == PRINTED.loc["A4.6", "factor"].tolist()
    never = np.prod(1 - as_printed(falls, "F", "probability"), axis=0)
    np.testing.assert_allclose(never, 0.01)


@pytest.mark.parametrize("column", PRINTED.columns)
def test_with_the_reports_rounded_factor_the_rates_are_tables_a4_7_and_a4_8(falls, column):
    index = PRINTED.columns.get_loc(column)
    unscaled = as_printed(falls, "F", "probability") / as_printed(falls, "F", "factor").max(axis=0)
    ever = 1 - np.prod(1 - unscaled[:, index] * PRINTED.loc["A4.6", "factor"][column])
    rounded = kinfold.parity_falls(BIRTHS, leaving_home=LEAVING_HOME, ever=ever)
    for sex, name in (("F", "A4.7"), ("M", "A4.8")):
        rates = as_printed(rounded, sex, "rate")[:, index]
        printed = PRINTED.loc[name][column].items()
        mended = [MISPRINTS.get((name, age, column), rate) for age, rate in printed]
        np.testing.assert_allclose(rates, mended, atol=0.000051)


def test_one_age_of_birth_and_of_leaving_in_single_years():
    births = pd.DataFrame({"age": [25], "origin": "none", "destination": "one", "rate": 0.3})
    leaving = pd.DataFrame({"age": [19], "rate": 0.7})
    falls = kinfold.parity_falls(births, leaving_home=leaving, step=1, ever=0.5, age_gap=2.25)
    assert falls[["sex", "age"]].to_numpy().tolist() == [["F", 44], ["M", 46], ["M", 47]]
    assert falls["rate"].tolist() == pytest.approx(math.log(2) * np.array([1, 0.75, 0.25]))
    assert set(zip(falls["origin"], falls["destination"], strict=True)) == {("ONE", "NONE")}


def test_the_command_writes_rates_that_norway_accepts(cli, tmp_path, falls):
    BIRTHS.to_csv(tmp_path / "births.csv")
    LEAVING_HOME.to_csv(tmp_path / "leaving.csv", index=False)
    command = ("rates", "parity-falls", tmp_path / "births.csv", "--leaving-home")
    outcome = cli(*command, tmp_path / "leaving.csv", "--format", "csv")
    assert outcome.out == falls.to_csv(index=False)
    assert len(kinfold.load_model("norway-1990", rates=falls).rates) == len(falls)


@pytest.mark.parametrize(
    ("births", "options", "cause"),
    [
        (BIRTHS, {"ever": 1}, "below 1"),
        (BIRTHS, {"step": 1}, "row 2: the age '15-19'"),
        (BIRTHS.assign(rate=0), {}, "all 0"),
        (BIRTHS.assign(kind="B"), {}, "row 2: origin and destination are the mother's"),
        (pd.concat([BIRTHS, BIRTHS]), {}, "row 56: duplicate of row 2"),
    ],
)
def test_bad_input(births, options, cause):
    with pytest.raises(kinfold.InputError, match=cause):
        kinfold.parity_falls(births, leaving_home=LEAVING_HOME, **options)
