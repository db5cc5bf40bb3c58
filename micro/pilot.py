"""Hand the age pattern of the consequences back to the macro stage.

Parents see a child go when that child is old enough, and are widowed when their own partner dies.
The macro stage has only rates by age for that. A small microsimulation shows where real families
depart from those rates, and the macro stage runs again with rates that agree.
"""

from dataclasses import replace

import numpy as np

from ..bridge.graduation import graduate
from ..data.errors import InputError
from ..data.model.options import MacroOptions, MicroOptions
from ..data.progress import Progress
from ..data.space import MALE, Mask
from ..macro.consistency.closed.children import surplus_children
from ..macro.consistency.closed.closure import Findings
from ..macro.engine import exposure
from ..macro.projection import Projection, project_model
from .alignment.carry import detours
from .alignment.phases import Phase, Phases
from .alignment.plan import Planner
from .alignment.targets import AlignedTargets
from .simulation import Microsimulation

RECORDS = 200_000
# The pilot has a seed of its own, so that the macro stage does not depend on a run's seed or scale.
SEED = 1995
PRIOR_YEARS = 20  # of records
HIGHEST_RATE = 1.0  # above it a cell is all but emptied, and the relations could take no more


def refine(macro: Projection, options: MacroOptions, rounds: int, progress: Progress) -> Projection:
    """The closed projection again after each of some pilots. If one fails, the last stands."""
    first, bridge = macro, graduate(macro)
    for done in range(rounds):
        progress("Pilot", done, rounds)
        try:
            refined = project_model(macro.model, options, _findings(macro, bridge, first))
            macro, bridge = refined, graduate(refined)
        except InputError as error:
            note = f"Pilot {done + 1} failed, so macro and micro may differ more: {error.cause}"
            macro = replace(macro, notes=(*macro.notes, note))
            break
    progress("Pilot", rounds, rounds)
    return macro


def _findings(macro: Projection, bridge: Projection, first: Projection) -> list[Findings]:
    space, planner = macro.space, Planner(bridge)
    scale = RECORDS / macro.stocks[0].sum()
    simulation = Microsimulation(planner, MicroOptions(scale=scale, seed=SEED, events=False))
    assert isinstance(simulation.targets, AlignedTargets)
    simulation.targets.rakes = False  # raking would hide what the families would do by themselves
    follows = _consequences(planner.phases)[:, None]
    findings = []
    stocks = planner.bridge.stocks
    for index, interval in enumerate(macro.intervals):
        gaps = []  # micro less macro, by (year, sex, cohort, position)
        for year in range(space.step + 1):
            if year:
                simulation.step()
            gap = simulation.ledger.persons / scale
            gap[:, :-1] -= stocks[index * space.step + year]
            gap = np.pad(gap, ((0, 0), (space.step - year, 0), (0, 0)))
            gaps.append(np.add.reduceat(gap, space.cohorts + space.step, axis=1))
        years = np.maximum(interval.person_years + np.trapezoid(gaps, axis=0), 0)

        events = (interval.rates * exposure(space, interval.person_years))[..., space.moves]
        old_rates = interval.rates[..., space.moves]
        weights = follows * (events + 0.01 * years[..., None])
        found = events + detours(weights, gaps[-1] - gaps[0], 0.002 * years)
        # Where the pilot has few records, the rate stays near what it was.
        prior_years = PRIOR_YEARS / scale
        new_rates = (
            np.maximum(found + prior_years * old_rates, 0) / (years + prior_years)[..., None]
        )
        rates = np.full(space.flow_shape, np.nan)
        rates[..., space.moves] = np.where(
            follows, np.minimum(np.maximum(new_rates, old_rates / 10), HIGHEST_RATE), np.nan
        )
        persons = simulation.ledger.persons.sum(axis=(0, 1)) / scale
        surplus = surplus_children(planner.meanings, persons)
        findings.append(Findings(rates, surplus, first.intervals[index].events))
    return findings


def _consequences(phases: Phases) -> Mask:
    """The moves that follow from someone else's event, by (sex, origin, destination)."""
    follows = np.zeros((2, len(phases.space.positions), len(phases.space.positions)), dtype=bool)
    follows[:, phases.falls.origin, phases.falls.column] = True
    meanings = phases.meanings
    for couple in np.unique(phases.drawn[Phase.SEPARATION].flows.origin):
        follows[:, couple, meanings.single_with(meanings.children[couple])] = True
    of_couples = meanings.households_per_person == 0.5
    for flows in (
        phases.rises,
        phases.drawn[Phase.MARRIAGE].flows,
        phases.drawn[Phase.SEPARATION].flows,
    ):
        follows[MALE, flows.origin, flows.column] |= of_couples[flows.origin]
    return follows
