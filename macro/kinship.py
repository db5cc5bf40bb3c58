"""The expected numbers of living kin in a stable population, from fertility and mortality alone.

These are the equations of Goodman, Keyfitz and Pullum (1974) in the matrix form of Caswell (2019):
each kind of kin is a small population, which ages and dies and is fed by the births of another.
Descent is through women, but kin of both sexes are counted.
"""

from typing import NamedTuple

import numpy as np

from ..data.space import FEMALE, Floats


class Kin(NamedTuple):
    """By the age of a living person. Children and grandchildren are those of a woman."""

    mother: Floats
    siblings: Floats  # by the mother
    children: Floats
    grandchildren: Floats  # by the daughters


def expected_kin(fertility: Floats, survival: Floats, newborn: Floats) -> Kin:
    """Ages are those at the start of a year, whose births come before its deaths.

    A woman's births are independent of each other. Spacing and a preferred family size leave a
    child fewer siblings than that, and differences between women more.

    Parameters
    ----------
    fertility : (age), births in a year to a woman. Some must be positive.
    survival : (sex, age), over a year. Nobody outlives the last age.
    newborn : (sex), the children who see the end of the year, for each birth.
    """
    ages = len(fertility)

    def step(kin: Floats, births: float) -> Floats:
        return np.column_stack([newborn * births, (kin * survival)[:, :-1]])

    def through_life(first: Floats, births: Floats) -> Floats:
        """By (own age, the kin's sex, the kin's age)."""
        kin = [first]
        for born in births[:-1]:
            kin.append(step(kin[-1], born))
        return np.array(kin)

    nobody = np.zeros_like(survival)
    children = through_life(nobody, fertility)
    grandchildren = through_life(nobody, children[:, FEMALE] @ fertility)
    at_birth = nobody.copy()
    at_birth[FEMALE] = _mothers_ages(fertility, survival[FEMALE], newborn[FEMALE])
    mother = through_life(step(at_birth, 0), np.zeros(ages))
    elder = step(np.tensordot(at_birth[FEMALE], children, 1), 0)
    siblings = through_life(elder, mother[:, FEMALE] @ fertility)
    return Kin(*(kin.sum(axis=(1, 2)) for kin in (mother, siblings, children, grandchildren)))


def _mothers_ages(fertility: Floats, survival: Floats, daughters: float) -> Floats:
    """Their distribution in the stable population, whose growth solves Lotka's equation."""
    net = daughters * fertility * np.append(1, survival[:-1].cumprod())
    lags, growth = np.arange(1, len(net) + 1), 0.0
    for _ in range(20):  # Newton's method on the logarithm, which is nearly linear
        terms = net * np.exp(-growth * lags)
        growth += np.log(terms.sum()) / np.average(lags, weights=terms)
    return terms / terms.sum()
