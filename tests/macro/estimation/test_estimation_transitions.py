import math

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm, logm
from scipy.optimize import minimize

import kinfold
from support.paths import PUBLIC

HISTORIES = PUBLIC / "histories"
FLOW = ["kind", "sex", "age", "origin", "destination"]
STATES = list("ABC")


def table(matrix, column="count"):
    frame = pd.DataFrame(matrix, index=STATES[: len(matrix)], columns=STATES[: len(matrix[0])])
    return frame.stack().rename_axis(["origin", "destination"]).reset_index(name=column)


def square(frame, column, states=STATES):
    wide = frame.pivot(index="origin", columns="destination", values=column)
    return wide.reindex(index=states, columns=states).fillna(0).to_numpy()


def generator(rates):
    return rates - np.diag(rates.sum(axis=1))


def history(name):
    if not (HISTORIES / name).exists():
        pytest.skip(f"{name} may not be shipped")
    return HISTORIES / name


def test_two_states_have_a_closed_form():
    rates = kinfold.rates_from_transitions(table([[70, 30], [20, 180]]), years=2)
    speed = -math.log(1 - 0.3 - 0.1) / 2
    assert rates["rate"].tolist() == pytest.approx([speed * 0.75, speed * 0.25])
    assert rates["error"].tolist() == [0, 0]


def test_the_standard_error_of_one_risk_is_the_delta_methods():
    (rate,) = kinfold.rates_from_transitions(table([[300, 100]]), years=5).itertuples()
    assert (rate.kind, rate.rate) == ("X", pytest.approx(-math.log(0.75) / 5))
    assert rate.standard_error == pytest.approx(math.sqrt(0.25 / 0.75 / 400) / 5)


def test_a_matrix_without_a_full_set_of_eigenvectors():
    rates = np.array([[0, 0.4, 0], [0, 0, 0.4], [0, 0, 0]])
    found = kinfold.rates_from_transitions(table(expm(generator(rates)), "p"), years=1)
    np.testing.assert_allclose(square(found, "rate"), rates, atol=1e-6)


@pytest.mark.parametrize(
    "counts",
    [
        [[80, 20, 0], [0, 70, 30], [5, 0, 95]],  # two steps at once are never seen
        [[10, 60, 30], [50, 20, 30], [0, 0, 9]],  # a negative eigenvalue
        [[900, 100, 0], [3, 4, 3], [0, 0, 0]],  # rows of very different weight
    ],
)
def test_without_a_generator_no_rates_are_likelier(counts):
    counts = np.array(counts, dtype=float)
    free = ~np.eye(3, dtype=bool) & (counts.sum(axis=1) > counts.diagonal())[:, None]

    def misfit(values):
        rates = np.zeros((3, 3))
        rates[free] = values
        return -(counts * np.log(np.maximum(expm(generator(rates)), 1e-300))).sum()

    found = kinfold.rates_from_transitions(table(counts), years=1)
    size = free.sum()
    best = minimize(misfit, np.full(size, 0.3), method="SLSQP", bounds=[(0, 20)] * size, tol=1e-12)
    assert misfit(square(found, "rate")[free]) <= best.fun + 1e-5
    gaps = expm(generator(square(found, "rate")))[0] - counts[0] / counts[0].sum()
    assert found["error"].iloc[0] == pytest.approx(np.abs(gaps).max())
    assert found["error"].iloc[0] > 1e-3


def test_rates_and_standard_errors_cover_a_simulated_truth():
    truth = np.array([[0, 0.2, 0.05], [0.1, 0, 0.15], [0, 0, 0]])
    random = np.random.default_rng(1)
    samples = random.multinomial(3000, expm(2 * generator(truth))[:2], size=(100, 2))
    frames = [table(counts).assign(start=index) for index, counts in enumerate(samples)]
    found = kinfold.rates_from_transitions(pd.concat(frames), years=2)
    scores = (found["rate"] - np.tile(truth[truth > 0], 100)) / found["standard_error"]
    assert abs(scores.mean()) < 4 / math.sqrt(400)
    assert scores.std() == pytest.approx(1, abs=4 / math.sqrt(2 * 400))


def test_only_possible_events_get_rates():
    counts = table([[60, 30, 10], [0, 70, 30], [5, 0, 95]])
    possible = pd.DataFrame({"from": list("ABC"), "to": list("BCA")})
    rates = kinfold.rates_from_transitions(counts, years=1, possible=possible)
    assert (square(rates, "rate") > 0).tolist() == np.roll(np.eye(3), 1, axis=1).astype(
        bool
    ).tolist()
    assert square(rates, "fitted")[0, 2] > 0.04
    with pytest.raises(kinfold.InputError, match="no chain of possible events leads from C to A"):
        kinfold.rates_from_transitions(counts, years=1, possible=possible[:2])


def test_if_nobody_stays_the_rate_is_the_highest_and_has_no_standard_error():
    rates = kinfold.rates_from_transitions(table([[0, 7]]), years=5)
    assert rates["rate"].tolist() == [4]
    assert rates["standard_error"].isna().all()


def test_staying_may_be_left_out_of_probabilities_and_exits_may_be_named():
    moves = pd.DataFrame({"from": "A", "to": ["B", "DEAD"], "p": ["30%", "10%"]})
    rates = kinfold.rates_from_transitions(moves, years=1, exits=["dead"])
    assert rates["kind"].tolist() == ["I", "X"]
    assert rates["rate"].tolist() == pytest.approx(-math.log(0.6) * np.array([0.75, 0.25]))


def test_norways_rates_come_back_from_its_probabilities_newborns_too(norway_macro):
    # At 90+ the relations empty a sliver of a cell, whose probabilities no longer tell its rates.
    probabilities = norway_macro.probabilities.query("start == 1990 and age < 90")
    found = kinfold.rates_from_transitions(probabilities, years=5)
    truth = norway_macro.rates.query("start == 1990 and age < 90").query(
        "kind != 'B' and origin != destination"
    )
    both = found.merge(truth, on=FLOW, how="outer").fillna(0)
    np.testing.assert_allclose(both["rate_x"], both["rate_y"], atol=1e-6)
    # Rounding must not invent events that the model refuses.
    assert len(kinfold.load_model("norway-1990", rates=found).rates) == (found["rate"] > 0).sum()


def test_jarrow_lando_and_turnbulls_matrix_has_no_generator(cli):
    file = history("jlt1997_one_year_matrix.csv")
    given = pd.read_csv(file).set_axis(["origin", "destination", "p"], axis=1)
    states = given["origin"].unique()
    observed = square(given, "p", states)
    observed = observed / observed.sum(axis=1, keepdims=True)
    cut = np.maximum(logm(observed), 0) * (1 - np.eye(8))
    rates = kinfold.rates_from_transitions(file, years=1)
    errors = [np.abs(expm(generator(q)) - observed) for q in (square(rates, "rate", states), cut)]
    assert rates["error"].max() == pytest.approx(errors[0].max())
    assert 0 < errors[0].max() < errors[1].max()
    outcome = cli("rates", "from-transitions", file, "--years", 1)
    assert outcome.code == 0
    assert "nobody leaves them: D." in outcome.err
    assert "at most 0.00032" in outcome.err


def test_craig_and_sendis_counts_have_an_exact_generator():
    file = history("craig_sendi_cd4_counts.csv")
    given = pd.read_csv(file).set_axis(["origin", "destination", "count"], axis=1)
    states = given["origin"].unique()
    counts = square(given, "count", states)
    rates = square(kinfold.rates_from_transitions(file, years=0.5), "rate", states)
    np.testing.assert_allclose(generator(rates), 2 * logm(counts / counts.sum(axis=1)[:, None]))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("from,to,p\nA,A,0.5\nA,B,0.4", (), "row 2: the probabilities from A sum to 0.9"),
        ("from,to,p\nA,A,90\nA,B,10", (), "row 2: the probability value 90 is not between"),
        ("from,to,n\nA,A,5\na,a,4", (), "row 3: duplicate of row 2"),
        ("from,to,n\nA,B,5", (), "estimate from events"),
        ("from,to,share\nA,B,1", (), "row 1: no column named count or probability"),
        ("from,to,n", (), "no rows"),
        ("from,to,p\nA,B,0.1\nB,A,0.1", ("--exits", "B"), "B cannot be an exit"),
        ("from,to,p\nA,B,0.1", ("--years", 0), "must be above 0"),
    ],
)
def test_bad_transitions(cli, tmp_path, text, options, message):
    (tmp_path / "t.csv").write_text(text)
    outcome = cli("rates", "from-transitions", tmp_path / "t.csv", "--years", 1, *options)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
