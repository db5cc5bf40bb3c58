import numpy as np
import pandas as pd
import pytest

import kinfold
from kinfold.data.inputs.age_bands import AGES
from kinfold.data.inputs.counts.series import read_position_series
from kinfold.data.inputs.death_rates import survivors
from kinfold.data.inputs.demography import read_fertility
from kinfold.data.inputs.un_series import SERIES, find_country
from kinfold.data.reading.sources import open_table
from kinfold.data.states.templates import FINEST, grouping, template_space
from kinfold.macro.fitting.coarse_counts import donor_shares, spread_counts, within_definitions
from kinfold.macro.fitting.components import _levelled


@pytest.mark.parametrize("positions", [15, 9, 7])
def test_a_template_holds_each_of_the_donors_positions_once(positions):
    group = grouping(template_space(positions), kinfold.load_model("norway-1990").positions)
    assert group.shape == (15, positions)
    assert (group.sum(axis=1) == 1).all()


@pytest.mark.parametrize(
    ("name", "code"),
    [("norway", 578), ("578", 578), ("Tanzania", 834), ("Congo", 178), ("UK", 826)],
)
def test_countries_are_found_as_people_name_them(name, code):
    assert find_country(name).code == code


def test_the_shipped_rates_give_the_uns_published_life_expectancy():
    mortality = find_country("Norway").demography(np.arange(1996, 2001)).mortality
    # The means of the UN's annual figures for 1996-2000
    assert survivors(mortality).sum(axis=2).mean(axis=0) == pytest.approx([81.16, 75.58], abs=0.05)


@pytest.mark.slow
def test_every_country_has_usable_series():
    for code, name in pd.read_csv(SERIES / "countries.csv").to_numpy():
        country = find_country(name)
        assert country.code == code
        series = country.demography(np.arange(1991, 2061))
        for values in (series.mortality, series.fertility, country.population(2023)):
            assert (values >= 0).all(), name
        assert np.isfinite(series.migration).all(), name


def test_years_between_those_of_a_wide_table_are_interpolated():
    wide = pd.DataFrame({"age": ["under 20", "20-39", "40+"], "2020": 0.02, "2030": 0.04})
    rates, spanned = read_fertility(open_table(wide, "fertility"), np.array([2019, 2025, 2031]))
    assert rates.sum(axis=1) == pytest.approx([30 * 0.02, 30 * 0.03, 30 * 0.04])
    assert spanned.tolist() == [False, True, False]


def test_whoever_cannot_hold_a_position_becomes_other_and_nobody_is_lost():
    table = pd.DataFrame(
        [
            *((sex, "0-24", 1000, 0, 0, 0) for sex in "FM"),
            ("F", "25-64", 40, 700, 200, 7),
            ("M", "25-64", 60, 650, 200, 3),
            *((sex, "65+", 0, 200, 100, 20) for sex in "FM"),
        ],
        columns=["Sex", "Age", "Child", "Married", "Living alone", "Institution"],
    )
    counts = read_position_series(open_table(table, "population"), 2020)[2020]
    shares = donor_shares(kinfold.load_model("norway-1990"))
    persons, moved = within_definitions(spread_counts(shares, np.ones((2, AGES)), counts))
    assert list(moved.values()) == pytest.approx([100, 10, 50])
    assert persons[..., FINEST.index("OTHR")].sum() == pytest.approx(160)
    assert persons.sum() == pytest.approx(table.iloc[:, 2:].to_numpy().sum())


def test_a_level_is_reached_when_nearly_all_the_risk_lies_in_a_rare_position():
    rates = _levelled(np.array([[1, 1e-6]]), np.array([[10.0, 90.0]]), np.array([0.15]), 0.6)
    assert rates[0] == pytest.approx([0.6, 0.1])
