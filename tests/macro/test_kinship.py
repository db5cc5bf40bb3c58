"""The kinship equations against closed forms."""

import numpy as np
import pytest

from kinfold.macro.kinship import expected_kin

AGES = np.arange(100)
NEWBORN = np.array([0.48, 0.5])


def test_births_at_one_age_and_a_constant_risk_of_death():
    hers, his = 0.99, 0.98
    kin = expected_kin(2.0 * (AGES == 24), np.tile([[hers], [his]], 100), NEWBORN)

    def alive(years):
        return 2 * (0.48 * hers**years + 0.5 * his**years) * (years >= 0)

    assert kin.mother == pytest.approx(hers ** (AGES + 1) * (AGES + 25 < 100))
    assert kin.children == pytest.approx(alive(AGES - 25.0))
    assert kin.grandchildren == pytest.approx(2 * 0.48 * hers**24 * alive(AGES - 50.0))
    assert not kin.siblings.any()


def test_two_ages_of_birth_without_deaths():
    """With lags of 20 and 40 years, Lotka's equation is a quadratic."""
    early, late = 1.5, 2.0
    kin = expected_kin(
        early * (AGES == 19) + late * (AGES == 39), np.ones((2, 100)), np.ones(2) / 2
    )
    discount = (-early + np.sqrt(early**2 + 8 * late)) / (2 * late)
    young = early / 2 * discount  # the share who are born to the younger mothers
    assert kin.siblings[:80] == pytest.approx(
        (1 - young) * early + young * late * (AGES[:80] >= 20)
    )
    assert kin.mother[[59, 60, 79, 80]] == pytest.approx([1, young, young, 0])
