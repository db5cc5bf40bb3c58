"""The estimators of share errors, and the coverage of intervals on simulated truths."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import special

import kinfold
from support.forecast_models import (
    AGES,
    TREE,
    correlated_steps,
    logits_in,
    share_frame,
    still_model,
)

CELLS = (2, len(AGES))


def test_a_short_series_gives_the_textbook_estimates():
    logits = np.random.default_rng(0).normal(size=(8, *CELLS))
    frame = kinfold.estimate_share_errors(share_frame(range(2000, 2008), logits), tree=TREE)
    cells = frame[1:]
    np.testing.assert_allclose(cells["sd"], np.diff(logits, axis=0).std(axis=0, ddof=1).ravel())
    np.testing.assert_allclose(cells[["drift_years", "degrees_of_freedom"]], [[7, 6]] * len(cells))
    assert cells["age"].tolist()[7:10] == ["35-39", "40+", "0-4"]


def test_an_uneven_series_gives_back_its_parameters():
    random = np.random.default_rng(1)
    walk = (correlated_steps(random, 600, 0.05, 0.46, 0.63) + 0.01).cumsum(axis=0)
    years = np.sort(random.choice(600, 300, replace=False))
    observed = share_frame(years, walk[years])
    row = kinfold.estimate_share_errors(observed, tree=TREE, by=()).iloc[0]
    assert row["sd"] == pytest.approx(0.05, rel=3 / np.sqrt(2 * row["degrees_of_freedom"]))
    assert row[["sex_correlation", "age_correlation"]].tolist() == pytest.approx(
        [0.46, 0.63], abs=0.05
    )
    assert row["drift_years"] == pytest.approx(years[-1] - years[0])


def test_an_old_forecasts_squared_error_is_spread_over_its_lead_time():
    old = share_frame([1990, 2000, 2005], np.zeros((3, *CELLS)))
    errors = np.random.default_rng(2).choice([-0.3, 0.3], (1, *CELLS))
    observed = share_frame([2001.25], errors)
    observed.loc[:1, "share"] = [0, 1]  # left out
    row = kinfold.estimate_share_errors(observed, forecast=old, tree=TREE).iloc[0]
    assert row["sd"] == pytest.approx(np.sqrt(0.09 / 11.25))
    assert np.isnan(row["drift_years"])


@pytest.mark.slow
def test_a_census_in_kinds_recovers_the_errors_of_a_projection(norway_macro):
    truths = kinfold.forecast("norway-1990", paths=12, end=2000, balance=False)
    censuses = truths.sample("persons", by="sex,age,kind", year=2000)
    censuses = censuses.rename(columns={"kind": "position", "value": "persons"})
    old = norway_macro.population.query("year <= 2000")
    frames = [
        kinfold.estimate_share_errors(census, forecast=old, model=norway_macro.model)
        for _, census in censuses.groupby("path")
    ]
    variances = np.mean([frame["sd"] ** 2 for frame in frames], axis=0) * 10.84
    # Twelve censuses hold about 110 degrees of freedom for each fraction.
    np.testing.assert_allclose(variances, [0.090, 0.098, 0.129, 0.321], rtol=3 * np.sqrt(2 / 110))


def test_the_commands_table_feeds_a_forecast(cli, tmp_path):
    walk = correlated_steps(np.random.default_rng(3), 10, 0.05, 0.5, 0.5).cumsum(axis=0)
    share_frame(range(10), walk).to_csv(tmp_path / "series.csv", index=False)
    TREE.to_csv(tmp_path / "tree.csv", index=False)
    text = cli(
        "share-errors", tmp_path / "series.csv", "--tree", tmp_path / "tree.csv", "--format", "csv"
    ).out
    (tmp_path / "errors.csv").write_text(text)
    model = still_model(tmp_path / "model", 2005)
    result = kinfold.forecast(model, share_errors=tmp_path / "errors.csv")
    sd = pd.read_csv(io.StringIO(text))["sd"].iloc[-1]
    expected = sd * np.sqrt((5 + 25 / 9) * 8 / 6)
    odds = result.sample("persons(M, 40+, A) / persons(M, 40+, B)", year=2005)["value"]
    assert np.log(odds).std() == pytest.approx(expected, rel=0.06)


def test_a_position_outside_the_tree_is_named(norway_macro, recwarn):
    series = norway_macro.population
    kinfold.estimate_share_errors(series, model="norway-1990")
    assert not recwarn
    with pytest.warns(UserWarning, match="no fraction of the tree holds 'MAR 2', so"):
        kinfold.estimate_share_errors(series.replace("MAR2", "MAR 2"), model="norway-1990")


def test_too_short_a_series_is_refused():
    observed = share_frame([2000, 2010], np.ones((2, *CELLS)))
    with pytest.raises(kinfold.InputError, match="one with drift three"):
        kinfold.estimate_share_errors(observed, tree=TREE)
    with pytest.raises(kinfold.InputError, match="no year lies after"):
        kinfold.estimate_share_errors(observed[:36], forecast=observed, tree=TREE)


def assert_covers(name, hits):
    """`hits` has the share of intervals that held, for each independent truth."""
    error = np.std(hits, ddof=1) / np.sqrt(len(hits))
    print(f"{name}: {np.mean(hits):.1%} covered, standard error {error:.1%}")
    assert np.mean(hits) == pytest.approx(0.8, abs=3 * error)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["series", "old forecast"])
@pytest.mark.long
def test_intervals_from_estimated_errors_cover_80_per_cent(tmp_path, source):
    births = [f"B,{sex},20,{p},{p},0.1" for sex in "FM" for p in "AB"]
    model, random = still_model(tmp_path, rates=births), np.random.default_rng(4)
    centre = logits_in(kinfold.forecast(model, paths=2, population="fixed"), 2020)[0]
    hits, plain_hits, estimates = [], [], []
    for seed in range(400):
        steps = correlated_steps(random, 28, 0.04, 0.5, 0.6)
        if source == "series":
            walk = (steps + random.normal(0, 0.02, CELLS)).cumsum(axis=0)
            errors = kinfold.estimate_share_errors(share_frame(range(8), walk[:8]), tree=TREE)
            # The point forecast carries the observed drift on for 20 years.
            miss = walk[27] - walk[7] - 20 * (walk[7] - walk[0]) / 7
        else:
            old = share_frame([0, 10], np.zeros((2, *CELLS)))
            census = share_frame([8], steps[:8].sum(axis=0)[None])
            errors = kinfold.estimate_share_errors(census, forecast=old, tree=TREE)
            miss = steps[8:].sum(axis=0)
        estimates.append(
            [errors["sd"][0] ** 2, *errors.loc[0, "sex_correlation":"age_correlation"]]
        )
        plain = errors.drop(columns=["drift_years", "degrees_of_freedom"])
        for table, record in ((errors, hits), (plain, plain_hits)):
            result = kinfold.forecast(
                model, paths=99, seed=seed, share_errors=table, population="fixed", years=2020
            )
            bounds = result.summary("persons(A) / persons", by="sex,age", year=2020)
            truth = special.expit(centre + miss).ravel()
            record.append(np.mean((bounds["lower_80"] < truth) & (truth < bounds["upper_80"])))
    variance, sexes, ages = np.mean(estimates, axis=0)
    print(f"sd {np.sqrt(variance):.4f}, correlations {sexes:.2f} and {ages:.2f}")
    print(f"without estimation error: {np.mean(plain_hits):.1%}")
    assert np.sqrt(variance) == pytest.approx(0.04, rel=0.04)
    assert [sexes, ages] == pytest.approx([0.5, 0.6], abs=0.08)
    assert_covers(source, hits)
    assert np.mean(plain_hits) < np.mean(hits)


@pytest.mark.slow
def test_population_intervals_cover_full_projections_with_drawn_rates(tmp_path):
    """The truths come from the multistate engine, in which mortality differs by position."""
    rates = [f"B,{sex},{age},{p},A,0.06" for sex in "FM" for age in (20, 25, 30) for p in "AB"]
    for age in AGES:
        for sex in "FM":
            rates += [f"I,{sex},{age},A,B,0.05", f"X,{sex},{age},A,DEAD,{(age + 5) / 2000}"]
            rates += [f"X,{sex},{age},B,DEAD,{(age + 5) / 1000}"]
    model, random = still_model(tmp_path, rates=rates), np.random.default_rng(5)
    errors = pd.DataFrame({"component": ["fertility", "mortality"], "sd": [0.07, 0.04]})
    errors = errors.assign(sex_correlation=0.5, age_correlation=0.7, drift_years=np.inf)
    result = kinfold.forecast(model, paths=9999, rate_errors=errors)
    bounds, base = result.summary(by="age", year=2020), model.rates
    sex, group, is_birth = 1 * (base["sex"] == "M"), base["age"] // 5, base["kind"] == "B"
    hits = []
    for _ in range(400):
        fertility, mortality = (
            correlated_steps(random, 20, sd, 0.5, 0.7).cumsum(axis=0).reshape(4, 5, *CELLS).mean(1)
            for sd in errors["sd"]
        )
        logs = np.where(is_birth, fertility[:, 0, group], mortality[:, sex, group])
        drawn = pd.concat(
            base.assign(start=2000 + 5 * i, rate=base["rate"] * np.exp(log * (base["kind"] != "I")))
            for i, log in enumerate(logs)
        )
        persons = kinfold.project(kinfold.load_model(model, rates=drawn)).population
        truth = persons.query("year == 2020").groupby("age")["persons"].sum().to_numpy()
        hits.append(np.mean((bounds["lower_80"] < truth) & (truth < bounds["upper_80"])))
    assert_covers("population", hits)
