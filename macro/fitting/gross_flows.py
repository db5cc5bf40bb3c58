"""The flows of a model that known totals of couples' events stand for."""

from collections.abc import Sequence

import numpy as np

from ...data.inputs.event_totals import EventTotal
from ...data.model.model import Model
from ...data.space import FEMALE, Floats
from ..causes import cells_by_cause, flows_of_causes
from ..projection import Projection

BEGINNINGS, ENDS = ("union", "marriage"), ("separation",)


class GrossFlows:
    """A couple's event is counted once, as the woman's.

    Attributes
    ----------
    wanted : each total's events in one interval.
    moves : 1 for each total's flows, by (total, origin, destination).
    """

    def __init__(self, model: Model, totals: Sequence[EventTotal]) -> None:
        assert model.meanings is not None
        self.space, self.meanings = space, meanings = model.space, model.meanings
        causes, count = flows_of_causes(space, meanings), len(space.positions)
        self.wanted = space.step * np.array([total.couples for total in totals])
        self.moves = np.zeros((len(totals), count, count))
        for moves, total in zip(self.moves, totals, strict=True):
            of_union = meanings.union == total.event.union
            if not model.stocks[..., of_union].any():
                raise total.row.error(
                    f"the population has no such couples, so the model has no {total.name}"
                )
            for cause in BEGINNINGS if total.event.begins else ENDS:
                moves += causes[cause][:, space.moves]
            moves *= of_union if total.event.begins else of_union[:, None]

    def by_cohort(self, flows: Floats, years: Floats) -> Floats:
        """By (total, her cohort), at rates that hold neither widowhood nor reunions."""
        return np.einsum(
            "cp,cpq,kpq->kc", years[FEMALE], flows[FEMALE, ..., self.space.moves], self.moves
        )

    def found(self, projection: Projection) -> Floats:
        """In the first interval."""
        space, events = self.space, np.zeros(self.space.flow_shape)
        accounts = cells_by_cause(
            space, self.meanings, projection.intervals[0], projection.widowed[0], closed=True
        )
        for cause in (*BEGINNINGS, *ENDS):
            events.ravel()[accounts[cause].places] += accounts[cause].values
        return np.einsum("cpq,kpq->k", events[FEMALE, ..., space.moves], self.moves)
