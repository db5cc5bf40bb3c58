"""Parts of a run on next to nobody, so that their kernels are ready before they are needed."""

import numpy as np

from .alignment.carried import Carried
from .alignment.phases import Phase
from .alignment.plan import Planner
from .alignment.selection import Selection
from .numerics.chance import Chance
from .numerics.threads import Threads
from .parquet.packing import differences_packed, indices_packed
from .population.ids import Ids
from .population.people import GONE_CELL
from .population.state import Population


def rehearse(planner: Planner) -> None:
    """About half of the compiling. It needs no events, which another process compiles meanwhile."""
    chance, nobody = Chance(()), np.zeros(2, np.int8)
    population = Population(
        planner.meanings,
        planner.space,
        planner.bridge.model.start,
        capacity=len(nobody),
        chance=chance,
        ids=Ids(0, 1),
        threads=Threads(1),
        follows_kin=False,
    )
    population.register.add(nobody, 0, nobody, chance.streams(nobody))
    planner.past.give_to_immigrants(population.register, len(nobody), chance)
    indices_packed(nobody, 1)
    differences_packed(nobody.astype(np.int64))
    population.register.cells[:] = GONE_CELL
    population.new_year()
    selection = Selection(population, planner, Carried(planner, chance), 1e-6, True, None)
    selection.lists.have_birthdays(lambda: None)
    for phase in Phase:
        selection.draw(phase, None)
    population.register.drop_gone()
