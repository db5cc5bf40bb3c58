"""The adjustment to relations, judged from the public frames alone."""

import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import kinfold
from kinfold.data.folder_kinds import BUNDLED
from support.models import total, write_model
from support.paths import SAMPLES

CELL = ["year", "sex", "age", "position"]
FLOW = ["kind", "sex", "age", "origin", "destination"]
COUPLES = "I(M,A,B) = I(F,A,B);"


def rate_for(share):
    """The rate at which this share leaves in five years."""
    return -math.log1p(-share) / 5


@pytest.fixture
def project(tmp_path):
    """By default 1,000 men and 1,200 women would move from A to B."""

    def call(relations, *, more=(), **model):
        model.setdefault("population", ["M,20,A,10000", "F,20,A,10000"])
        moves = [f"I,M,20,A,B,{rate_for(0.1)}", f"I,F,20,A,B,{rate_for(0.12)}", *more]
        model.setdefault("rates", moves)
        return kinfold.project(write_model(tmp_path / "model", relations=relations, **model))

    return call


@pytest.mark.parametrize("consistency", ["none", "relations"])
@pytest.mark.parametrize("method", ["exponential", "linear"])
def test_marital_status_matches_an_independent_solver(method, consistency):
    expected = pd.read_csv(SAMPLES / "marital-status-expected.csv.gz")
    expected = expected[expected["method"] == method]
    expected = expected[(expected["consistency"] == "none") == (consistency == "none")]
    found = kinfold.project("marital-status", method=method, consistency=consistency).population
    both = found.merge(expected, on=CELL, how="outer", validate="1:1")
    assert len(both) == 5 * 2 * 19 * 4
    np.testing.assert_allclose(both["persons_x"], both["persons_y"], rtol=0, atol=0.05)


def norwegian_sides(events, interval, positions):
    """Both sides of each relation. This reader shares no code with the product's."""
    text = re.sub(r"\{.*?\}", "", (BUNDLED / "norway-1990" / "relations.txt").read_text())
    constants = dict(re.findall(rf"Y\({interval}\) D(\d) = (\d+);", text))
    totals = events.groupby(["kind", "sex", "origin", "destination"])["events"].sum().to_dict()

    def labels(span):
        first, _, last = span.partition("..")
        return positions[positions.index(first) : positions.index(last) + 1] if last else [first]

    def value(side):
        side = re.sub(r"\s", "", side)
        if re.fullmatch(r"C\d", side):
            return float(constants[side[1]])
        term = r"([+-]?)(?:([\d.]+)\*)?([IXBN])\(([MF+]+),([\w.]+),([\w.]+)\)"
        assert re.fullmatch(f"({term})+", side)
        return sum(
            float(sign + (factor or "1")) * totals.get((kind, sex, origin, destination), 0)
            for sign, factor, kind, sexes, origins, destinations in re.findall(term, side)
            for sex in sexes.split("+")
            for origin in labels(origins)
            for destination in labels(destinations)
        )

    relations = [line for line in text.split(";")[:-1] if not line.strip().startswith("Y(")]
    return np.array([[value(side) for side in line.split("=")] for line in relations])


@pytest.mark.parametrize("interval", range(1, 7))
def test_all_69_norwegian_relations_hold(norway_macro, interval):
    events = norway_macro.events.query(f"start == {1985 + 5 * interval}")
    sides = norwegian_sides(events, interval, sorted(set(norway_macro.population["position"])))
    assert len(sides) == 69
    assert (np.abs(sides[:, 0]) > 1).sum() > 50
    np.testing.assert_allclose(sides[:, 0], sides[:, 1], rtol=0, atol=0.01)


def test_norways_events_account_for_every_cell_and_none_is_negative(norway_macro):
    """The stocks are rebuilt from the events, so that a cell cut off at zero would show."""
    events, stocks = norway_macro.events, norway_macro.population
    assert events["events"].min() > 0
    assert stocks["persons"].min() >= 0
    flows = events.rename(columns={"start": "year", "events": "persons"})
    arrivals = flows.query("kind != 'X'").rename(columns={"destination": "position"})
    arrivals["age"] = arrivals["age"].where(arrivals["kind"] != "B", -5)
    departures = flows.query("kind in ('I', 'X')").rename(columns={"origin": "position"})
    departures["persons"] *= -1
    ends = pd.concat([stocks.query("year < 2020"), arrivals, departures])
    assert ends.groupby(CELL)["persons"].sum().min() > -1e-6
    ends = ends.assign(year=ends["year"] + 5, age=np.minimum(ends["age"] + 5, 90))
    rebuilt = ends.groupby(CELL)["persons"].sum()
    assert rebuilt.sub(stocks.query("year > 1990").set_index(CELL)["persons"]).abs().max() < 1e-4


@pytest.mark.parametrize(("mean", "expected"), [("harmonic", 12000 / 11), ("arithmetic", 1100)])
def test_the_means_of_the_books_example(project, mean, expected):
    """LIPRO 16.3 gives 1,091 and 1,100."""
    result = project(COUPLES, mean=mean)
    assert result.events["events"].tolist() == pytest.approx([expected] * 2)
    assert result.rates["rate"].tolist() == pytest.approx([rate_for(expected / 10000)] * 2)


@pytest.mark.parametrize(
    ("mean", "expected"), [("harmonic", [150, 450]), ("arithmetic", [200, 400])]
)
def test_ages_share_an_adjustment_in_proportion_or_equally(project, mean, expected):
    result = project(
        "I(F,A,B) = 600;",
        population=["F,20,A,1000", "F,25,A,3000"],
        rates=[f"I,F,{age},A,B,{rate_for(0.1)}" for age in (20, 25)],
        mean=mean,
    )
    assert result.events["events"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("mean", ["harmonic", "arithmetic"])
@pytest.mark.parametrize("difference", [900, 2400])
def test_bounded_solutions_are_those_of_a_general_optimiser(project, mean, difference):
    """Unbounded, men's events would go negative and the first women's cell overflow."""
    persons, shares = np.array([1000, 4000, 500, 2000]), np.array([0.8, 0.05, 0.04, 0.3])
    cells = [(sex, age) for sex in "FM" for age in (20, 25)]
    result = project(
        f"I(F,A,B) - 3 * I(M,A,B) = {difference};",
        population=[f"{s},{a},A,{n}" for (s, a), n in zip(cells, persons, strict=True)],
        rates=[f"I,{s},{a},A,B,{rate_for(p)}" for (s, a), p in zip(cells, shares, strict=True)],
        mean=mean,
    )
    initial = persons * shares / 1000
    weights = initial if mean == "harmonic" else 1
    # A twentieth of those who would have stayed in a cell must still stay.
    most = (persons - 0.05 * persons * (1 - shares)) / 1000
    best = minimize(
        lambda x: ((x - initial) ** 2 / weights).sum(),
        initial,
        method="SLSQP",
        bounds=[(0, limit) for limit in most],
        constraints={"type": "eq", "fun": lambda x: x @ [1, 1, -3, -3] - difference / 1000},
        tol=1e-14,
    )
    assert np.isclose(best.x, 0).any() or np.isclose(best.x, most).any()
    found = [total(result.events, sex=sex, age=age) for sex, age in cells]
    np.testing.assert_allclose(found, 1000 * best.x, atol=0.01)


@pytest.mark.parametrize(
    "extra",
    [
        COUPLES,
        "2*I(F,A,B) = 2*I(M,A,B);",
        "I(M,B,A) = I(F,B,A);",
        "X(T,A,DEAD) = 0;",
        "I(F,A,B) = I(F,A,B);",
    ],
)
def test_redundant_and_empty_relations_change_nothing(project, extra):
    assert project(COUPLES + extra).events["events"].tolist() == pytest.approx([12000 / 11] * 2)


def test_a_relation_with_one_empty_side_stops_the_other(project):
    events = project("I(M,A,B) = I(F,B,A);").events
    assert (total(events, sex="M"), total(events, sex="F")) == pytest.approx((0, 1200))


@pytest.mark.parametrize(
    ("relations", "row", "cause"),
    [
        (
            f"{COUPLES}\nI(F,B,A) = 0;\nI(M,A,B) = 900; {{men}}\nI(F,A,B) = 950;",
            4,
            r"row 1, row 3 \{men\} and row 4 conflict",
        ),
        ("\nI(F,B,A) = 5;", 2, "the rates give none of its events"),
        ("I(F,A,B) = -5;", 1, "without negative events"),
        ("I(F,A,B) = 10001;", 1, "than there are among women aged 20-24 in A"),
        ("I(F,A,B) = 900;\nPASSIVE I(F,A,B) = I(M,A,B);", 2, "row 1 and row 2 conflict"),
    ],
)
def test_conflicts_name_the_relations_at_fault(project, relations, row, cause):
    with pytest.raises(kinfold.InputError, match=cause) as raised:
        project(relations)
    assert (Path(raised.value.file).name, raised.value.row) == ("relations.txt", row)
    assert "2000-2005" in raised.value.cause


def test_a_passive_relation_moves_only_its_left_side(project):
    assert project(f"PASSIVE {COUPLES}").events["events"].tolist() == pytest.approx([1200, 1200])


@pytest.mark.parametrize("order", [1, -1])
def test_a_passive_relation_follows_the_adjusted_events(project, order):
    relations = ["I(F,A,B) = 700;", f"PASSIVE {COUPLES}"][::order]
    assert project("".join(relations)).events["events"].tolist() == pytest.approx([700, 700])


def test_unnamed_events_keep_their_rates_and_named_ones_their_counts(project):
    result = project("I(F,A,B) = 5000;", more=["X,F,20,A,DEAD,0.02", "B,M,20,B,A,0.1"])
    rates = result.rates.set_index(["kind", "sex"])["rate"]
    assert [rates["X", "F"], rates["B", "M"], rates["I", "M"]] == [0.02, 0.1, rate_for(0.1)]
    leaving = rates["I", "F"] + 0.02
    years_in_a = 10000 * -math.expm1(-5 * leaving) / leaving
    assert rates["I", "F"] * years_in_a == pytest.approx(5000)
    assert total(result.events, kind="X") == pytest.approx(0.02 * years_in_a)
    years_in_b = rates["I", "F"] * (5 * 10000 - years_in_a) / leaving
    assert total(result.events, kind="B") == pytest.approx(0.1 * years_in_b)


def test_outside_totals_of_births_and_immigrants(project):
    result = project(
        "B(T,A..B,A) = 600; N(T,ABROAD,A..B) = 90; X(M,A,DEAD) = 20;",
        more=["B,F,20,A,A,0.01", "B,M,20,A,A,0.02", "X,M,newborn,A,DEAD,0.001"],
        immigration=["F,30,A,10", "M,30,B,20"],
    )
    end = result.population.query("year == 2005 and age in (0, 35) and persons > 0")
    assert end["persons"].tolist() == pytest.approx([200, 30, 380, 60])


@pytest.mark.parametrize(
    ("rate", "wanted"), [(1, 9990), (1, 5000), (3, 9999), (20, 100), (1e-6, 9000)]
)
def test_high_rates_and_large_changes_reach_the_closed_form(project, rate, wanted):
    result = project(f"I(F,A,B) = {wanted};", rates=[f"I,F,20,A,B,{rate}"])
    assert result.rates["rate"].item() == pytest.approx(rate_for(wanted / 10000), rel=1e-5)


@pytest.mark.parametrize("rate", [1, 5])
def test_high_rates_both_ways_give_the_events_when_run_without_relations(project, rate):
    moves = [f"I,{sex},20,{move},{rate}" for sex in "FM" for move in ("A,B", "B,A")]
    result = project(
        f"{COUPLES} I(M,B,A) = I(F,B,A);",
        population=["M,20,A,8000", "F,20,A,10000"],
        rates=[*moves, "X,F,20,B,DEAD,0.05"],
    )
    events = result.events.query("kind == 'I'")["events"].tolist()
    assert events[:2] == pytest.approx(events[2:])
    model = kinfold.load_model(result.model, rates=result.rates)
    pd.testing.assert_frame_equal(kinfold.project(model, consistency="none").events, result.events)
