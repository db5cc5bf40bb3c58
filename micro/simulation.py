"""One shard of one replicate of the microsimulation."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ..data.errors import InputError
from ..data.model.options import MicroOptions
from .alignment.multipliers import Multipliers
from .alignment.phases import Phase
from .alignment.plan import Planner
from .alignment.selection import Selection
from .jump_off.person_file import load_persons, position_starts
from .jump_off.synthesis import can_be_housed, synthesize
from .life_course.definition import LifeCourse
from .life_course.hooks import Hooks
from .numerics.chance import Chance
from .numerics.rounding import round_table
from .numerics.threads import Threads
from .population.ids import Ids
from .population.people import UNKNOWN_YEAR, Array
from .population.register import Departed
from .population.state import Population
from .year import STEPS, Year

YearlyMultipliers = Callable[[int], Mapping[Phase, Multipliers]]
"""Another run's multipliers, by calendar year."""


class Microsimulation(Population):
    """The jump-off households, and a step that moves them on by one year.

    Attributes
    ----------
    multipliers : the last year's, if it was aligned.
    """

    def __init__(
        self,
        planner: Planner,
        options: MicroOptions,
        replicate: int = 0,
        *,
        shard: int = 0,
        shards: int = 1,
        life_course: LifeCourse | None = None,
        baseline: YearlyMultipliers | None = None,
    ) -> None:
        self.planner, self.options, self.bridge = planner, options, planner.bridge
        self.life_course, self.baseline = life_course or LifeCourse(), baseline
        self._scale = scale = options.scale / shards
        super().__init__(
            planner.meanings,
            self.bridge.space.flow_shape,
            self.bridge.model.start,
            capacity=int(1.25 * scale * planner.largest_population) + 100,
            chance=Chance((options.seed, replicate, shard)),
            ids=Ids(shard, shards),
            threads=Threads(options.threads),
            follows_kin=life_course is not None,
        )
        self.multipliers: dict[Phase, Multipliers] = {}
        persons = self.bridge.model.person_table
        if persons is None:
            self._synthesize(scale)
        else:
            chance = Chance((options.seed, replicate))
            loaded = load_persons(self.register, persons, options.scale, self.person_ids, chance)
            self.person_ids, self.household_ids, self.carried = loaded
            self.has_same_sex_couples |= bool((self.people.couple_sex != self.people.sex).any())
        if not self.register.size:
            raise InputError(
                f"at the scale {options.scale:g} there is no household. Raise the scale."
            )
        self.ledger.settle(self.people, self.rules(), "immigration")
        self.people.position_start[:] = (
            UNKNOWN_YEAR if persons is None else position_starts(self.register, persons)
        )
        self.ledger.keep_log = options.events
        self.hooks = Hooks(self, self.life_course)
        self.hooks.fill("start")

    def step(self) -> None:
        for _ in self.step_by_phases():
            pass

    def step_by_phases(self) -> Iterator[str]:
        """Simulate a year, and yield each phase's name as it ends."""
        if self.year == self.bridge.years[-1]:
            raise InputError(f"the projection ends in {self.year}. Give a later end.")
        self.new_year()
        given = self.baseline(self.year) if self.baseline else None
        aligned = self.options.mode == "aligned" and given is None
        selection = Selection(self, self.planner, self._scale, aligned, given)
        year, self.multipliers = Year(self, selection, self.hooks), selection.multipliers
        yield "planning"
        for name in STEPS:
            getattr(year, name)()
            yield name

    def state(self) -> dict[str, Array]:
        """All that changes from year to year, as arrays. They hold until the next step."""
        ancestors = zip(self.register.departed(np.zeros(0, np.int32)), *self.ancestors, strict=True)
        parts = {
            "register": self.register.state(),
            "ancestors": dict(zip(Departed._fields, map(np.concatenate, ancestors), strict=True)),
            "simulation": {
                "year": np.array([self.year]),
                "persons": self.ledger.persons,
            },
        }
        return {
            f"{part}/{name}": array
            for part, arrays in parts.items()
            for name, array in arrays.items()
        }

    def restore(self, state: dict[str, Array]) -> None:
        """Take up the state of a simulation that was made with the same arguments."""

        def part(prefix: str) -> dict[str, Array]:
            return {
                name.removeprefix(prefix): array
                for name, array in state.items()
                if name.startswith(prefix)
            }

        self.register.restore(part("register/"))
        self.ancestors = [Departed(**part("ancestors/"))]
        self.year, self.ledger.persons[...] = (
            int(state["simulation/year"][0]),
            state["simulation/persons"],
        )

    def _synthesize(self, scale: float) -> None:
        chance = self.chance.of("jump-off")
        expected = np.roll(self.bridge.intervals[0].start, -1, axis=1) * scale
        counts = round_table(expected, chance.generator())
        if can_be_housed(counts, self.meanings):
            synthesize(self.register, self.rules(), self.meanings, counts, chance)
            self.register.regroup()
