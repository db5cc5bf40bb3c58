"""Split stocks by age group into single ages."""

import numpy as np

from ..data.model.model import Model
from ..data.space import Floats, StateSpace
from ..data.states.limits import position_ages, too_young_partners
from .surface import refitted

# The part of a position's shape that is even over age, for those whom the rates do not bring there
EVEN = 0.01


def split_stocks(model: Model, moves: Floats | None = None) -> Floats:
    """The jump-off population by (sex, single age, position), with every group's sums kept.

    `moves` are a year's probabilities by (sex, single cohort, origin, destination). Within a group
    the positions then lie as in a cohort that has always lived by them.
    """
    if model.jump_off is not None:
        return model.jump_off.stocks.copy()
    space, stocks = model.space, model.stocks
    group = np.minimum(space.annual.ages, space.open_age) // space.step
    sizes = stocks.sum(axis=2)
    shape = _smooth_totals(space, sizes) if model.single_ages is None else model.single_ages
    totals = shape * _ratio(sizes, np.add.reduceat(shape, space.ages, axis=1))[:, group]
    totals += 1e-12 * sizes[:, group]

    persons: Floats = totals[..., None] * position_ages(space, model.meanings)
    if model.meanings:
        persons *= ~too_young_partners(space, model.meanings, stocks)
    if moves is not None:
        observed = _ratio(stocks, sizes[..., None])
        persons *= _life_table_shares(observed[:, 0], moves) + EVEN * observed[:, group]
    persons = _bent_to(space, persons, stocks)
    for rounds_left in reversed(range(100)):
        persons *= _ratio(stocks, np.add.reduceat(persons, space.ages, axis=1))[:, group]
        if rounds_left:  # the groups' sums come last, for they must hold exactly
            persons *= _ratio(totals, persons.sum(axis=2))[..., None]
    return persons


def _life_table_shares(newborn: Floats, moves: Floats) -> Floats:
    """The positions' shares among the survivors, by (sex, single age, position)."""
    shares = [newborn]
    for of_age in moves.swapaxes(0, 1)[1:-1]:
        survivors = (shares[-1][:, None] @ of_age)[:, 0]
        shares.append(_ratio(survivors, survivors.sum(axis=1, keepdims=True)))
    return np.stack(shares, axis=1)


def _bent_to(space: StateSpace, persons: Floats, stocks: Floats) -> Floats:
    """Persons times a smooth factor over age, so that little is left to jump between groups."""
    group = np.minimum(space.annual.ages, space.open_age) // space.step
    at_risk, totals = (np.hstack(list(values)) for values in (persons, stocks))
    logs: Floats = np.zeros(at_risk.shape)
    for _ in range(3):
        logs = refitted(logs, (at_risk * np.exp(logs))[None], group[None], totals)
    return persons * np.exp(np.stack(np.hsplit(logs, 2)))


def _smooth_totals(space: StateSpace, sizes: Floats) -> Floats:
    """Differences of a monotone curve through the cumulated groups, by (sex, single age)."""
    from scipy.interpolate import PchipInterpolator  # slow to import, and few models need it

    # The open group thins out as survivors do at a death rate that rises by 10% a year.
    tail = np.arange(space.open_age, space.annual.open_age + 1)
    survivors = np.exp(-np.cumsum(0.18 * 1.1 ** (tail - 90.0)))
    cumulated = np.cumsum(np.pad(sizes[:, :-1], ((0, 0), (1, 0))), axis=1)
    curve = PchipInterpolator(space.ages, cumulated, axis=1)
    closed = np.maximum(np.diff(curve(np.arange(space.open_age + 1)), axis=1), 0)
    return np.concatenate([closed + 1e-12, [survivors, survivors]], axis=1)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / np.where(denominator > 0, denominator, np.inf)
