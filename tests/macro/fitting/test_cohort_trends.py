"""Past shares and cohorts' flows, against series whose truth is known."""

import numpy as np
import pytest
from scipy.special import expit

from kinfold.macro.fitting.cohort_flows import UNPATTERNED, cohort_flows
from kinfold.macro.fitting.past_shares import Counts, dates_in_use, jumps, past_shares

AGES, AGO = np.arange(20, 60, 5), np.array([0, 5, 10])


def true_shares(years, slope=0.03, step=0.0):
    """Of two positions. The logit rises steadily, and by `step` in 2012."""
    years = np.asarray(years)[:, None, None]
    share = expit(slope * (years - 2020) + (AGES - 40) / 30 + step * (years >= 2012) + [[0], [0.3]])
    return np.stack([share, 1 - share], axis=-1)


def counted(years, shares, size, **options):
    return Counts(np.array(years), size * shares, np.full(shares.shape[:3], size), **options)


@pytest.mark.parametrize("years", [[2010, 2020], [2006, 2013, 2020], list(range(2010, 2021))])
def test_a_steady_trend_is_found_at_any_spacing(years):
    found = past_shares(counted(years, true_shares(years), 1e7), AGES, AGO)
    np.testing.assert_allclose(found, true_shares(2020 - AGO), atol=0.003)


@pytest.mark.parametrize(("every", "breaks"), [(1, ()), (1, (2012,)), (3, (2012,))])
def test_a_break_is_no_trend_and_the_past_is_in_todays_terms(every, breaks):
    years = list(range(2005, 2021, every))
    counts = counted(years, true_shares(years, step=0.5), 1e7, breaks=breaks)
    first_new = min(year for year in years if year >= 2012)
    assert counts.years[jumps(counts).any(axis=1)].tolist() == [first_new]
    todays = expit(0.5 - np.log(1 / true_shares(2020 - AGO)[..., 0] - 1))
    np.testing.assert_allclose(past_shares(counts, AGES, AGO)[..., 0], todays, atol=0.004)


def test_the_chance_changes_of_a_thin_survey_are_shrunk():
    years, size = [2015, 2020], 50
    drawn = np.random.default_rng(1).binomial(size, true_shares(years, slope=0)[..., 0]) / size
    counts = counted(years, np.stack([drawn, 1 - drawn], axis=-1), size, are_samples=True)
    now, before, _ = past_shares(counts, AGES, AGO)[..., 0]
    assert np.abs(now - before).mean() < 0.4 * np.abs(drawn[1] - drawn[0]).mean()


def test_of_old_counts_only_the_latest_is_used():
    assert dates_in_use([1960, 1970, 1980, 2001, 2011]) == [1980, 2001, 2011]
    assert dates_in_use(list(range(1990, 2021))) == list(range(2005, 2021))


@pytest.mark.parametrize("growth", [0.0, 0.2])
def test_cohorts_go_on_by_the_chain_that_made_them(growth):
    """The true chain has the borrowed one's odds ratios, and its pulls grow steadily."""
    generator = np.random.default_rng(2)
    borrowed = generator.uniform(0.1, 1, (2, 6, 3, 3)) + 3 * np.eye(3)
    borrowed /= borrowed.sum(axis=-1, keepdims=True)
    pulls, shares = generator.normal(0, 0.5, (2, 6, 1, 3)), [generator.dirichlet([5] * 3, (2, 6))]
    for interval in range(3):
        chain = borrowed * np.exp(pulls * (1 + growth * interval))
        chain /= chain.sum(axis=-1, keepdims=True)
        cohorts = shares[-1][:, [0, 0, 1, 2, 3, 4]]
        shares.append(np.einsum("sap,sapq->saq", cohorts, chain))
    flows = cohort_flows(borrowed, np.array(shares[2::-1]))
    np.testing.assert_allclose(flows.after(shares[2], 1.0), shares[3], atol=UNPATTERNED / 2)
    without_trend = np.abs(flows.after(shares[2], 0.0) - shares[3]).max()
    assert (without_trend > 2 * UNPATTERNED) == (growth > 0)
