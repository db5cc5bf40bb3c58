"""A phase's targets.

The targets lie in one vector: the persons by (sex, cohort, position), then by (sex, cohort), then
the phase's events by (sex, account). A target is the change that the phase should make, in records.
"""

import math

import numpy as np

from ...data.space import Floats
from .phases import ACCOUNTS, Phase
from .plan import YearPlan

# What matters most: a target's variance is this share of its Poisson variance.
BIRTHS_AND_DEATHS, OTHER_EVENTS, STOCKS = 1e-6, 0.03, 0.04
STOCKS_NOT_CLOSED, NO_TARGET = 1.0, 1e9


def target_count(shape: tuple[int, ...]) -> int:
    return first_targets(shape)[1] + 2 * ACCOUNTS


def first_targets(shape: tuple[int, ...]) -> tuple[int, int]:
    """Where the cohorts' targets begin, and the events', for cells with positions last."""
    cells = math.prod(shape)
    return cells, cells + cells // shape[-1]


class Targets:
    """One year's, by (phase, target)."""

    def __init__(self, plan: YearPlan, scale: float) -> None:
        persons, change, events = (
            scale * np.array([getattr(own, name) for own in plan.phases.values()])
            for name in ("persons", "change", "events")
        )
        self._persons, self._change = _vector(persons, 0 * events), _vector(change, events)
        cells, self._first_account = first_targets(plan.end.shape)
        # One more record, so that a cell does not chase its own rounding
        stocks = np.append(np.minimum(plan.turnover, plan.end), plan.exits)
        self._poisson = np.append(scale * stocks + 1, np.zeros(2 * ACCOUNTS))
        self._shares = np.full(self._change.shape, STOCKS)
        self._shares[:, :cells] = STOCKS if plan.is_closed else STOCKS_NOT_CLOSED
        # Who dies is a matter of mortality, and no way to mend positions.
        self._shares[Phase.DEATH, :cells] = NO_TARGET
        self._shares[:, self._first_account :] = OTHER_EVENTS
        self._shares[(Phase.BIRTH, Phase.DEATH), self._first_account :] = BIRTHS_AND_DEATHS

    def of(self, phase: Phase, persons: Floats, done: Floats) -> tuple[Floats, Floats]:
        """The wanted changes and their variances, given the records by (sex, cohort, position).

        `done` are those of the phase's events that have come about already, by (sex, account).
        """
        gaps, events = (
            self._persons[phase] - _vector(persons, done),
            slice(self._first_account, None),
        )
        # A gap that households cannot close counts too, and so cannot drive the odds without limit.
        wanted, poisson = self._change[phase] + gaps, np.maximum(self._poisson, np.abs(gaps))
        wanted[events] = np.maximum(wanted[events], 0)
        poisson[events] = wanted[events] + 1e-9
        return wanted, self._shares[phase] * poisson


def _vector(cells: Floats, events: Floats) -> Floats:
    """From (..., sex, cohort, position) and (..., sex, account) to (..., target)."""
    flat = (*cells.shape[:-3], -1)
    parts = cells.reshape(flat), cells.sum(axis=-1).reshape(flat), events.reshape(flat)
    return np.concatenate(parts, axis=-1)
