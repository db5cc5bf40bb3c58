"""Couples by position, her cohort and his. A table has the axes (her cohort, his, couple)."""

import numpy as np

from ...data.space import FEMALE, MALE, Floats, StateSpace
from ...data.states.meanings import PARTNER, Meanings
from ..engine import Interval, person_years
from .age_gap import cohort_affinity
from .widowhood import loss_rates

RAKING_ROUNDS = 40


class Couples:
    """Makes and moves the tables of one model.

    Attributes
    ----------
    positions : those of partners, in the order of a table's last axis.
    """

    def __init__(self, space: StateSpace, meanings: Meanings) -> None:
        self.space, self.meanings, settings = space, meanings, meanings.settings
        self.positions = np.flatnonzero(meanings.role == PARTNER)
        self.affinity = cohort_affinity(
            space.cohorts, space.step, settings.age_gap_mean, settings.age_gap_sd
        )[..., None]

    def raked(self, table: Floats | None, persons: Floats) -> Floats:
        """The table, or else the age-gap preference, fitted to persons by (sex, cohort, position).

        Where the sexes' totals differ, the women's holds.
        """
        seed = self.affinity
        if table is not None:  # the preference fills cells that the table has lost
            seed = table / (table.max(axis=(0, 1)) + 1e-300) + 1e-9 * seed
        women, men = np.maximum(persons[..., self.positions], 0) + 1e-30
        men = men * women.sum(axis=0) / men.sum(axis=0)
        by_couple = np.moveaxis(seed, -1, 0).copy()
        women, men = women.T[..., None].copy(), men.T[..., None].copy()
        hers = np.sqrt(women)
        for _ in range(RAKING_ROUNDS):
            his = men / (by_couple.mT @ hers)
            hers = women / (by_couple @ his)
        return np.moveaxis(hers * by_couple * his.mT, 0, -1).copy()

    def through(self, table: Floats, interval: Interval, widowed: Floats) -> tuple[Floats, Floats]:
        """The couples' years in an interval, and the table at its end.

        A couple has the woman's rates, less her widowhood (`widowed`, by cohort and position), and
        loses the man at his.
        """
        space, couples, rates = self.space, self.positions, interval.rates
        moves = rates[FEMALE][:, couples][..., couples]
        leaving = rates[FEMALE, :, :, : space.leaving.stop].sum(axis=-1) - widowed
        leaving = (
            leaving[:, None, couples] + loss_rates(space, self.meanings, rates)[MALE][:, couples]
        )
        intensities = moves[:, None] - leaving[..., None] * np.eye(len(couples))

        single = self.meanings.role != PARTNER
        newcomers = interval.events[:, :, single, space.moves].sum(axis=2)
        entries = self.raked(None, newcomers + interval.events[..., space.immigrants])
        years = person_years(intensities, table, entries, space.step, "exponential")
        end = table + entries + np.einsum("wmp,wmpq->wmq", years, intensities)
        return years, np.maximum(end, 0)


def aged(table: Floats, axis: int) -> Floats:
    """From an interval's end to the next one's start. The two oldest cohorts merge."""
    older = np.roll(np.moveaxis(table, axis, 0), 1, axis=0)
    older[-1] += older[0]
    older[0] = 0
    return np.moveaxis(older, 0, axis)
