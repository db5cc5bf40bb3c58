import io
import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import kinfold
from support.models import total, write_model

HEADER = "kind,sex,age,origin,destination,events"
FLOW = ["kind", "sex", "age", "origin", "destination"]


@pytest.fixture
def estimate(tmp_path):
    """Estimate for a folder that has no rates yet."""

    def call(*events, population=("F,20,A,1000",), header=HEADER, **options):
        folder = write_model(tmp_path / "model", population=population, rates=[])
        (folder / "rates.csv").unlink()
        (tmp_path / "events.csv").write_text("\n".join([header, *events]))
        return kinfold.rates_from_events(tmp_path / "events.csv", model=folder, **options)

    return call


@pytest.mark.parametrize("survivors", [990, 500, 1, 0.001])
def test_competing_risks_share_the_logarithm_of_survival(estimate, survivors):
    gone = 1000 - survivors
    rates = estimate(f"X,F,20,A,DEAD,{gone * 0.75}", f"X,F,20,A,ABROAD,{gone * 0.25}")
    force = math.log(1000 / survivors) / 5
    assert rates["rate"].tolist() == pytest.approx([0.75 * force, 0.25 * force], rel=1e-5)
    assert set(rates["method"]) == {"exponential"}


def test_the_tables_are_read_as_a_models_are(tmp_path):
    folder = write_model(tmp_path / "model", population=[], rates=[])
    (folder / "population.csv").unlink()
    wide = pd.DataFrame({"Gender": ["F"], "Age group": "20-24", "A": 1000, "B": 7})
    wide.to_parquet(folder / "population.parquet")
    (tmp_path / "events.csv").write_text("kind,gender,age group,from,to,count\nX,F,20,A,DEAD,500")
    rates = kinfold.rates_from_events(tmp_path / "events.csv", model=folder)
    assert rates["rate"].tolist() == pytest.approx([math.log(2) / 5], rel=1e-5)


def test_linear_person_years_are_the_mean_of_the_two_stocks(estimate):
    rates = estimate("I,F,20,A,B,400", "X,F,20,B,DEAD,100", "N,F,20,ABROAD,A,60", method="linear")
    assert rates["person_years"].tolist() == [5 * (1000 + 660) / 2, 5 * 300 / 2]
    assert rates["rate"].tolist() == pytest.approx([400 / 4150, 100 / 750])
    assert rates["standard_error"].tolist() == pytest.approx([20 / 4150, 10 / 750])


def test_births_rest_on_mothers_and_infant_deaths_on_births(estimate):
    rates = estimate("B,M,20,A,B,500", "X,M,newborn,B,DEAD,50").set_index("kind")["rate"]
    infants = brentq(lambda m: -math.expm1(-5 * m) / (5 * m) - 0.9, 1e-6, 1)
    assert rates.to_dict() == pytest.approx({"B": 0.1, "X": infants})


def test_a_cohort_with_an_emptied_cell_says_that_it_is_linear(estimate):
    rates = estimate(
        *("X,F,20,A,DEAD,500", "X,F,40+,A,DEAD,4", "I,M,30,A,B,3", "X,M,30,B,DEAD,3"),
        population=["F,20,A,1000", "F,40+,A,4", "M,30,A,10"],
    )
    assert rates["method"].tolist() == ["exponential", "linear", "linear", "assumed"]
    assert rates["rate"].tolist() == pytest.approx([math.log(2) / 5, 0.4, 3 / 42.5, 0.6])


def test_the_command_says_when_it_falls_back(cli, tmp_path):
    folder = write_model(tmp_path, population=["F,40,A,4"], rates=[])
    (tmp_path / "events.csv").write_text(f"{HEADER}\nX,F,40,A,DEAD,4")
    outcome = cli("rates", "from-events", tmp_path / "events.csv", "--model", folder)
    assert "0.40000" in outcome.out
    assert "linear for 1 of the rates" in outcome.err


def test_later_intervals_start_from_given_stocks_or_from_the_last_end(estimate):
    events = ("X,F,20,A,DEAD,500,1970", "X,F,25,A,DEAD,250,1975")
    stocks = pd.DataFrame({"sex": "F", "age": [20, 25], "position": "A", "persons": 1000})
    events_of = {"header": f"{HEADER},start"}
    folder = estimate(*(row.replace("197", "200") for row in events), **events_of)
    assert folder["rate"].tolist() == pytest.approx([math.log(2) / 5] * 2)
    with pytest.raises(kinfold.InputError, match=r"start in 1970, but .* known for 2000"):
        estimate(*events, **events_of)
    frame = pd.read_csv(io.StringIO("\n".join([events_of["header"], *events])))
    given = stocks.assign(year=[1970, 1975])
    rates = kinfold.rates_from_events(
        frame.assign(origin="NEVR"),
        model="marital-status",
        population=given.assign(position="NEVR"),
    )
    assert rates["rate"].tolist() == pytest.approx([math.log(2) / 5, math.log(4 / 3) / 5])


def test_norways_adjusted_rates_come_back_from_its_events(norway_macro):
    events = norway_macro.events.query("start <= 1995")
    found = kinfold.rates_from_events(events, model="norway-1990")
    both = found.merge(norway_macro.rates, on=["start", *FLOW]).query("events > 0.1")
    assert len(both) == len(events.query("kind != 'N' and events > 0.1"))
    # In events, since a rate is poorly determined where less than one person is at risk.
    found_events, true_events = (both[rate] * both["person_years"] for rate in ("rate_x", "rate_y"))
    np.testing.assert_allclose(found_events, true_events, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("method", ["exponential", "linear"])
def test_the_commands_output_is_a_rates_file(cli, marital_folder, tmp_path, method):
    observed = kinfold.project(marital_folder, end=2005, method=method, consistency="none").events
    observed.to_csv(tmp_path / "events.csv", index=False)
    (marital_folder / "rates.csv").write_text("")
    command = ("rates", "from-events", tmp_path / "events.csv", "--model", marital_folder)
    outcome = cli(*command, "--method", method, "--format", "csv")
    assert (outcome.code, outcome.err) == (0, "")
    (marital_folder / "rates.csv").write_text(outcome.out)
    again = kinfold.project(marital_folder, end=2005, method=method, consistency="none").events
    pd.testing.assert_frame_equal(again, observed, rtol=1e-7)
    assert total(again, kind="B") > 0


@pytest.mark.parametrize(
    ("event", "row", "cause"),
    [
        ("I,F,20,A,B,1000", None, "1,001 leave among women aged 20-24 in A, but only 1,000"),
        ("B,F,30,A,A,5", None, "events among women aged 30-34 in A, but nobody"),
        ("I,F,20,A,A,5", 3, "estimate from transitions"),
        ("B,F,newborn,A,A,5", 3, "has no children"),
        ("X,F,20-24,A,DEAD,5", 3, "duplicate of row 2"),
        ("I,F,20,A,C,5", 3, "unknown position 'C'"),
        ("I,F,20,A,B,-5", 3, "negative"),
        ("I,F,20,A,B,1.250", 3, "thousands mark"),
    ],
)
def test_bad_events(estimate, event, row, cause):
    with pytest.raises(kinfold.InputError, match=cause) as raised:
        estimate("X,F,20,A,DEAD,1", event)
    assert raised.value.file.endswith("events.csv")
    assert raised.value.row == row
