"""One replicate of the microsimulation."""

from concurrent.futures import Executor

import numpy as np

from ..data.errors import InputError
from ..data.options import MicroOptions
from ..macro.engine import as_cohorts
from .chance import Chance
from .households import Rules
from .log import Bookkeeper
from .people import UNKNOWN_YEAR, People, Register
from .plan import Planner
from .positions import settle
from .rounding import round_table
from .selection import Selector
from .synthesis import can_be_housed, synthesize
from .targets import AlignedTargets, FreeTargets
from .year import Year


class Microsimulation:
    """The jump-off households, and a step that moves them on by one year."""

    def __init__(
        self,
        planner: Planner,
        options: MicroOptions,
        replicate: int = 0,
        pool: Executor | None = None,
    ) -> None:
        self.planner, self.options, self.meanings = planner, options, planner.meanings
        self.bridge = bridge = planner.bridge
        self.year = bridge.model.start
        self.chance = Chance((options.seed, replicate))
        self.keeper = Bookkeeper(bridge.space.flow_shape, keep_log=False)
        self.selector = Selector(self.keeper.persons, pool)
        kind = AlignedTargets if options.mode == "aligned" else FreeTargets
        self.targets = kind(planner.phases, options.scale, self.keeper.persons, self.keeper.events)
        # Memory that is never written to is never claimed, so room to spare costs nothing.
        self.register = Register(
            int(1.2 * options.scale * bridge.stocks.sum(axis=(1, 2, 3)).max()) + 100
        )
        self.unmatched = np.zeros(self.keeper.persons.shape[:2], np.int64)
        self._jump_off()
        self.keeper.keep_log = options.events

    @property
    def people(self) -> People:
        return self.register.people

    def step(self) -> None:
        year = self.open_year()
        for phase in year.phases:
            phase()
        self.targets.close_year()

    def open_year(self) -> Year:
        plan = self.planner.plan(self.year - self.bridge.model.start)
        self.year += 1
        self.keeper.new_year()
        self.targets.open_year(plan)
        chance = self.chance.of(self.year)
        year = Year(self.register, self._rules(), self.keeper, self.targets, self.selector, chance)
        self.unmatched = year.unmatched
        return year

    def _jump_off(self) -> None:
        chance, scale = self.chance.of("jump-off"), self.options.scale
        expected = np.roll(as_cohorts(self.bridge.stocks[0]), -1, axis=1) * scale
        counts = round_table(expected, chance.generator())
        if not counts.any() or not can_be_housed(counts, self.meanings):
            raise InputError(
                f"at the scale {scale:g} there is no adult to form a household. Raise the scale."
            )
        synthesize(self.register, self._rules(), self.meanings, counts, chance)
        settle(self.people, self._rules(), self.keeper.books(0), False)
        self.people.position_start[:] = UNKNOWN_YEAR

    def _rules(self) -> Rules:
        meanings, oldest = self.meanings, self.keeper.persons.shape[1] - 1
        return Rules(
            meanings.role, meanings.position_of, self.register.next_household_id, oldest, self.year
        )
