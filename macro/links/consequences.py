"""The rates of what happens to a person because of someone else's event."""

from typing import NamedTuple

import numpy as np

from ...data.model.model import Model
from ...data.space import FEMALE, MALE, Floats
from ...data.states.meanings import ALONE, INSTITUTION, LONE_PARENT, PARTNER
from ...data.states.settings import Method
from ..engine import Interval, project_interval
from .couples import Couples, aged
from .families import Families
from .observed import observed
from .widowhood import as_flows, loss_rates

# At this rate a cell keeps under 1% over five years, and a higher one would hardly add events.
HIGHEST_RATE = 1.0
MATCHING_ROUNDS = 4


class Tables(NamedTuple):
    """The couples and the families, at the start of the interval with this index."""

    couples: Floats
    families: Floats
    interval: int


class Linked(NamedTuple):
    """An interval whose consequences follow from the tables."""

    interval: Interval
    widowed: Floats  # the part of its rates that is widowhood, by (sex, cohort, position)
    following: Tables  # not yet raked to the next interval's stocks


class Links:
    def __init__(self, model: Model, method: Method) -> None:
        assert model.meanings is not None
        self.space, self.method = model.space, method
        self._observed = observed(model)
        self.meanings = meanings = (
            self._observed.with_age_gap(model.meanings) if self._observed else model.meanings
        )
        self.couples = Couples(self.space, meanings)
        self.families = Families(self.space, meanings, model.memory, model.stocks)
        self._assumed = self.families.assumed()
        position = self.families.position
        falls = np.zeros(self.space.flow_shape[2:], dtype=bool)
        falls[position[1:], position[:-1]] = position[1:] != position[:-1]
        self.parents, self.fallen = np.nonzero(falls)

    def at_start(self, carried: Tables | None, start: Floats) -> Tables:
        """The carried tables raked to an interval's stocks, or else those of the jump-off."""
        if carried is None and self._observed:
            carried = Tables(*self._observed.tables(self.couples, self.families), 0)
        if carried is None:
            return Tables(
                self.couples.raked(None, start), self.families.at_jump_off(self._assumed, start), 0
            )
        families = carried.families / (carried.families.max() + 1e-300) + 1e-9 * self._assumed
        return Tables(
            self.couples.raked(carried.couples, start),
            self.families.raked(families, start + 1e-30, carried.interval),
            carried.interval,
        )

    def linked(
        self,
        tables: Tables,
        interval: Interval,
        widowed: Floats,
        factor: Floats | float,
        *,
        whole: bool,
    ) -> Linked:
        """Replace the falls in parity, widowhood and the fathers' rises.

        `widowed` is the part of the interval's rates that is widowhood now, and `factor` scales the
        falls. If `whole`, the men's
        side of marriages, separations and moves is replaced too.
        """
        space, couples = self.space, self.couples.positions
        years, _ = self.couples.through(tables.couples, interval, widowed[FEMALE])
        falls, families = self.families.through(
            tables.families, interval, years.sum(axis=2), tables.interval
        )
        counts = np.full(space.flow_shape, np.nan)
        counts[:, :, self.parents, self.fallen] = (factor * falls)[..., self.parents]
        counts[MALE, :, couples] = np.nan
        interval = self._with_counts(interval, counts)

        years, end = self.couples.through(tables.couples, interval, widowed[FEMALE])
        rates = interval.rates - as_flows(space, self.meanings, widowed)
        lost = loss_rates(space, self.meanings, rates)[..., couples]
        widowed = np.zeros_like(widowed)
        for sex, (theirs, axis) in enumerate(((lost[MALE], 1), (lost[FEMALE][:, None], 0))):
            widowed[sex][:, couples] = (years * theirs).sum(axis) / (years.sum(axis) + 1e-300)
        follows, mens = self._of_men(rates, years, interval.person_years, whole)
        rates[MALE][:, couples] = np.where(follows, mens, rates[MALE][:, couples])
        rates = np.maximum(rates, 0) + as_flows(space, self.meanings, widowed)
        following = Tables(
            aged(aged(end, 0), 1),
            aged(self.families.older(families, tables.interval), 2),
            tables.interval + 1,
        )
        return Linked(
            project_interval(space, interval.start, rates, self.method), widowed, following
        )

    def _of_men(
        self, rates: Floats, years: Floats, lived: Floats, whole: bool
    ) -> tuple[np.ndarray, Floats]:
        """Which flows follow the women's, and their rates by (cohort, couple, column)."""
        space, meanings, couples = self.space, self.meanings, self.couples.positions
        hers, his = rates[:, :, couples]
        mens = np.einsum("wmp,wpq->mpq", years, hers) / (years.sum(axis=0)[..., None] + 1e-300)
        follows = np.zeros(hers.shape[1:], dtype=bool)
        if not whole:
            same_union = meanings.union[couples, None] == meanings.union
            follows[:, space.moves] = same_union & (meanings.role == PARTNER)
            return follows, mens
        follows[:, space.moves], follows[:, space.leaving] = meanings.role != INSTITUTION, True
        follows[:, space.death] = False
        # A separation takes the couple's timing, and the man's own chances of custody.
        single = np.flatnonzero(meanings.has_role(ALONE, LONE_PARENT))
        custody = np.einsum("mpq,mp->pq", his[..., single], lived[MALE][:, couples])
        custody = custody / (custody.sum(axis=1, keepdims=True) + 1e-300)
        mens[..., single] = mens[..., single].sum(axis=-1, keepdims=True) * custody
        return follows, mens

    def _with_counts(self, interval: Interval, counts: Floats) -> Interval:
        """Rates that come near to the counts which are not NaN."""
        given = ~np.isnan(counts)
        for _ in range(MATCHING_ROUNDS):
            wanted = np.minimum(counts / (interval.person_years[..., None] + 1e-300), HIGHEST_RATE)
            rates = np.where(given, wanted, interval.rates)
            interval = project_interval(self.space, interval.start, rates, self.method)
        return interval
