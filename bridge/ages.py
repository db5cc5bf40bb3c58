"""Split stocks by age group into single ages."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..data.model.model import Model
from ..data.space import Floats, StateSpace
from ..data.states.limits import position_ages


def split_stocks(model: Model) -> Floats:
    """The jump-off population by (sex, single age, position), with every group's sums kept."""
    if model.jump_off is not None:
        return model.jump_off.stocks.copy()
    space, stocks = model.space, model.stocks
    ages = space.annual.ages
    group = np.minimum(ages, space.open_age) // space.step
    sizes = stocks.sum(axis=2)
    shape = _smooth_totals(space, sizes) if model.single_ages is None else model.single_ages
    totals = shape * _ratio(sizes, np.add.reduceat(shape, space.ages, axis=1))[:, group]

    centres = space.ages + (space.step - 1) / 2
    shares = PchipInterpolator(centres, _ratio(stocks, sizes[..., None]), axis=1)
    persons = np.maximum(shares(np.clip(ages, centres[0], centres[-1])), 1e-9)
    persons *= np.maximum(totals, 1e-12 * sizes[:, group])[..., None]
    persons *= position_ages(space, model.meanings)
    for rounds_left in reversed(range(200)):
        persons *= _ratio(stocks, np.add.reduceat(persons, space.ages, axis=1))[:, group]
        if rounds_left:  # the groups' sums come last, for they must hold exactly
            persons *= _ratio(totals + 1e-12 * sizes[:, group], persons.sum(axis=2))[..., None]
    return persons


def _smooth_totals(space: StateSpace, sizes: Floats) -> Floats:
    """Differences of a monotone curve through the cumulated groups, by (sex, single age)."""
    # The open group thins out as survivors do at a death rate that rises by 10% a year.
    tail = np.arange(space.open_age, space.annual.open_age + 1)
    survivors = np.exp(-np.cumsum(0.18 * 1.1 ** (tail - 90.0)))
    cumulated = np.cumsum(np.pad(sizes[:, :-1], ((0, 0), (1, 0))), axis=1)
    curve = PchipInterpolator(space.ages, cumulated, axis=1)
    closed = np.maximum(np.diff(curve(np.arange(space.open_age + 1)), axis=1), 0)
    return np.concatenate([closed + 1e-12, [survivors, survivors]], axis=1)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / np.where(denominator > 0, denominator, np.inf)
