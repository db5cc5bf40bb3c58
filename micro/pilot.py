"""Pilots: hand a simulation's falls in parity back to the macro stage.

The link tables know children's ages only by class, and leave out families in shared homes. A small
free simulation shows how far that puts their falls from those of real families.
"""

from dataclasses import replace

import numpy as np

from ..bridge.graduation import graduate
from ..data.errors import InputError
from ..data.model.options import MicroOptions
from ..data.progress import Progress
from ..data.space import FEMALE, Floats
from ..macro.projection import Projection, project_scenario
from .alignment.plan import Planner
from .simulation import Microsimulation

RECORDS = 200_000
# The pilot has a seed of its own, so that the macro stage does not depend on a run's seed or scale.
SEED = 1995
# The tables count for as much as this many simulated falls, whose sampling error is 5%.
WEIGHT_OF_TABLES = 400


def refine(macro: Projection, rounds: int, progress: Progress) -> Projection:
    """The closed projection again after each of some pilots. If one fails, the last stands."""
    assert macro.origin is not None
    options, scenario, _, _ = macro.origin
    factors: Floats = np.ones((len(macro.intervals), *macro.space.flow_shape[:3]))
    for done in range(rounds):
        progress("Pilot", done, rounds)
        try:
            factors = factors * _observed_over_expected(macro)
            macro = project_scenario(macro.model, options, scenario, falls=list(factors))
        except InputError as error:
            note = f"Pilot {done + 1} failed, so macro and micro may differ more: {error.cause}"
            macro = replace(macro, notes=(*macro.notes, note))
            break
    progress("Pilot", rounds, rounds)
    return macro


def _observed_over_expected(macro: Projection) -> Floats:
    """By (interval, sex, cohort, position that falls). Children's returns are netted."""
    space, planner = macro.space, Planner(graduate(macro))
    options = MicroOptions(RECORDS / macro.stocks[0].sum(), "free", SEED, events=False)
    simulation = Microsimulation(planner, options)
    raised = planner.meanings.after_birth
    fewer = np.flatnonzero(raised != np.arange(len(raised)))
    more, ledger = raised[fewer], simulation.ledger
    counts = np.full((2, len(macro.intervals), *space.flow_shape[:3]), float(WEIGHT_OF_TABLES))
    for index, year in enumerate(planner.bridge.intervals):
        before = np.roll(ledger.persons, 1, axis=1)
        simulation.step()
        events = ledger.events
        rises = events[:, :, fewer, more].astype(float)
        rises[FEMALE] -= events[..., space.births].sum(axis=(0, -1))[:, fewer]
        observed = events[:, :, more, fewer] - rises
        expected = year.rates[:, :, more, fewer] * (before + ledger.persons)[..., more] / 2
        interval, within = divmod(index, space.step)
        firsts = np.maximum(space.cohorts + within + 1, 0)
        counts[:, interval][..., more] += np.add.reduceat([observed, expected], firsts, axis=2)
    return np.maximum(counts[0], 0) / counts[1]
