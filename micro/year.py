"""The phases of one year."""

import numpy as np

from ..data.space import FEMALE, MALE, Floats, Ints
from ..data.states.meanings import ADULT_AGE, CHILD, INSTITUTION, LODGER, OTHER, PARTNER
from .alignment.phases import Phase
from .alignment.ranking import turn
from .alignment.selection import Selection
from .events import acts
from .events.acts import deal
from .events.fathers import find_fathers
from .events.lanes import Lanes
from .events.market import Market
from .events.orphans import place_orphans
from .events.sharing import house_others, merge_families
from .events.unions import ALL_CHILDREN
from .jump_off.family_sizes import most_extra_for_immigrants
from .jump_off.synthesis import can_be_housed, synthesize
from .life_course.hooks import Hooks
from .numerics.chance import Chance
from .numerics.rounding import round_in_order, round_table
from .population.census import count_children
from .population.people import GONE_CELL, NOBODY, ORPHANED, People
from .population.register import Departed
from .population.state import Population
from .residence.in_laws import with_in_laws
from .residence.moves import move_homes

# The methods of Year, in the order in which they run
STEPS = (
    *("birthdays", "immigration", "unions", "marriages", "births", "institutions", "emigration"),
    *("deaths", "separations", "leaving_home", "moving_in", "returns", "coming_of_age"),
    *("moving_out", "residence", "closing"),
)
MOST_GONE = 1 / 7  # of the rows, before they are dropped


class Year:
    """Takes the records from one 31 December to the next."""

    def __init__(
        self, population: Population, lanes: Lanes, selection: Selection, hooks: Hooks
    ) -> None:
        self.lanes, self.selection, self.hooks = lanes, selection, hooks
        self.population = population
        self.register, self.ledger = population.register, population.ledger
        self.meanings, self.chance = population.meanings, population.chance.of(population.year)
        self.space, self.plan = selection.planner.space, selection.plan
        self._departed = [self.register.departed(np.zeros(0, np.int32))]

    @property
    def people(self) -> People:
        return self.register.people

    def birthdays(self) -> None:
        self.lanes.lists = self.selection.lists
        self.selection.lists.have_birthdays(self._prepare)

    def immigration(self) -> None:
        chance, left = self.chance.of("immigration"), self.selection.carried.immigrants
        left.owed[:, 1:], left.owed[:, 0] = left.owed[:, :-1].copy(), 0
        counts = round_table(self.selection.scale * self.plan.immigrants, left)
        if counts.any() and can_be_housed(counts + self.ledger.persons, self.meanings):
            past = self.selection.planner.past
            most = most_extra_for_immigrants(self.ledger.persons, self.meanings)
            rows = synthesize(
                self.register, counts, past.memory, chance, with_kin=False, most_extra=most
            )
            deal(self.register, acts.ARRIVE, rows)
            self.lanes.settle("immigration")
            past.give_to_immigrants(self.register, len(rows), chance.of("past"))
            self.hooks.fill("immigrant", len(rows))

    def unions(self) -> None:
        seekers, wishes = self._draw(Phase.UNION)
        chance, sorting = self.chance.of("market"), self.hooks.sorting()
        couples = Market(self.register, seekers, wishes, chance, sorting).clear(
            self.population.threads
        )
        bands = self.register.cells[couples.unmatched] // len(self.meanings.role)
        np.add.at(self.population.unmatched.ravel(), bands, 1)
        if self.meanings.by_family:
            couples = with_in_laws(self.register, couples, self._ways(), self.chance.of("in-laws"))
        self.lanes.run("union", acts.LEAVE_FOR_UNION, *couples.movers())
        self.lanes.run("union", acts.HOST_PARTNER, couples.hosts, couples.guests)

    def marriages(self) -> None:
        self.lanes.run("marriage", acts.MARRY, self._draw(Phase.MARRIAGE)[0])

    def births(self) -> None:
        (mothers, columns), chance = self._draw(Phase.BIRTH), self.chance.of("child")
        positions = self.ledger.position_of.take(self.register.cells.take(mothers), mode="wrap")
        shares = self.meanings.has_role(OTHER, LODGER).take(positions)
        childs_positions = columns[shares] - self.space.births.start
        self._house_mothers(mothers[shares], childs_positions, chance.of("home"))
        streams = chance.of("stream").streams(self.register.streams[mothers])
        ranks = chance.uniforms(streams) / max(girls := self.plan.girls, 1e-12)
        if self.selection.aligned or self.selection.baseline:
            count = round_in_order(np.array([girls * len(ranks)]), chance.uniform)
            turn(np.zeros(len(ranks), np.uint16), ranks, count)
        sex = np.where(ranks < 1, np.int8(FEMALE), np.int8(MALE))
        children = self.register.add(sex, 0, positions, streams)
        men, single = self.selection.possible_fathers(), self.meanings.role[positions] != PARTNER
        find_fathers(self.register, mothers[single], children[single], men, chance.of("father").key)
        # Those who have just moved are settled with their children, and so outside the lanes.
        deal(self.register, acts.BEAR, mothers[shares], children[shares])
        self.lanes.settle("birth")
        self.lanes.run("birth", acts.BEAR, mothers[~shares], children[~shares])
        self.hooks.fill("newborn", len(children))

    def institutions(self) -> None:
        self._lose("institution", acts.ENTER_INSTITUTION, self._draw_losses(Phase.INSTITUTION))
        deal(self.register, acts.REUNITE, self._draw(Phase.REUNION)[0])
        self.lanes.settle("reunion")

    def emigration(self) -> None:
        gone = self.lanes.run("emigration", acts.EMIGRATE, *self._draw(Phase.EMIGRATION))
        deal(self.register, acts.END_UNION, gone, False)
        self._departed.append(self.register.departed(gone))

    def deaths(self) -> None:
        dying = self._draw_losses(Phase.DEATH)
        self._lose("death", acts.DIE, dying)
        self._departed.append(self.register.departed(dying))

    def separations(self) -> None:
        (women, positions), meanings = self._draw(Phase.SEPARATION), self.meanings
        custody = np.where(meanings.open_ended, ALL_CHILDREN, meanings.children)
        self.lanes.run("separation", acts.SEPARATE, women, custody.take(positions))

    def leaving_home(self) -> None:
        self.lanes.run("moving_out", acts.MOVE_OUT, self._draw(Phase.LEAVING_HOME)[0])

    def moving_in(self) -> None:
        heads, _ = self._draw(Phase.FAMILY_MERGER)
        merge_families(self.register, heads, self.chance.of("host family"))
        self.lanes.settle("moving_in")
        (joiners, wishes), threads = self._draw(Phase.MOVING_IN), self.population.threads
        house_others(self.register, joiners, wishes, self.chance.of("other"), threads)
        self.lanes.settle("moving_in")

    def returns(self) -> None:
        deal(self.register, acts.RETURN_HOME, self._draw(Phase.RETURN_HOME)[0])
        self.lanes.settle("return_home")

    def coming_of_age(self) -> None:
        self.lanes.run("coming_of_age", acts.COME_OF_AGE, self.selection.at_the_age_limit())

    def moving_out(self) -> None:
        leavers, _ = self._draw(Phase.MOVING_OUT)
        self.lanes.lists = self.register.before_dropping = None  # no phase is left to list for
        self.lanes.run("moving_out", acts.MOVE_OUT, leavers)

    def residence(self) -> None:
        if self.meanings.by_family:
            move_homes(self.population, self.lanes, self._ways(), self.chance.of("residence"))

    def closing(self) -> None:
        self.population.note_departed(
            Departed(*map(np.concatenate, zip(*self._departed, strict=True)))
        )
        if self.ledger.persons.sum() < (1 - MOST_GONE) * self.register.size:
            self.register.drop_gone()
        self.hooks.end_year()

    def _ways(self) -> Floats:
        """The ways of living at the year's end."""
        return self.selection.planner.bridge.ways[self.population.year - self.population.first_year]

    def _prepare(self) -> None:
        """Work that needs nothing of this year's, and so can be done beside the scan."""
        entering = self.plan.causes["birth"] + self.plan.causes["immigration"]
        self.register.claim_memory(int(self.selection.scale * entering))
        following = self.population.year - self.population.first_year
        if following < len(self.selection.planner.bridge.intervals):
            self.selection.planner.plan(following)

    def _house_mothers(self, mothers: Ints, childs_positions: Ints, chance: Chance) -> None:
        """A mother among "others" starts a home in which her child has the bridge's position."""
        people = self.people
        unattached = (
            (count_children(people, mothers, self.population.threads) == 0)
            & (people.partner[mothers] == NOBODY)
            & (people.guardian[mothers] == NOBODY)
        )
        shares = self.meanings.role[childs_positions] != CHILD
        deal(self.register, acts.MOVE_OUT, mothers[unattached & ~shares])
        merge_families(self.register, mothers[unattached & shares], chance)

    def _draw(self, phase: Phase) -> tuple[Ints, Ints]:
        """Who has the phase's event, and the column of flows that each is bound for."""
        return self.selection.draw(phase, self.hooks.relative_risks(phase.cause))

    def _draw_losses(self, phase: Phase) -> Ints:
        """The last adult in a private household is spared for as long as children need one."""
        (rows, _), people, persons = self._draw(phase), self.people, self.ledger.persons
        private = self.meanings.role != INSTITUTION
        adults = persons[:, ADULT_AGE:, private].sum()
        if len(rows) < adults:
            return rows
        at_home = people.household[rows] != NOBODY
        is_child = at_home & (self.register.ages[rows] < ADULT_AGE)
        is_adult = at_home & ~is_child
        if is_adult.sum() == adults and persons[:, :ADULT_AGE, private].sum() > is_child.sum():
            return np.delete(rows, np.flatnonzero(is_adult)[-1])
        return rows

    def _lose(self, cause: str, act: int, rows: Ints) -> None:
        """Of two partners who both go, one outlasts the other, and goes in a second round."""
        register, key = self.register, self.chance.of(cause).of("foster").key
        while len(rows):
            posted = self.lanes.run(cause, act, rows, self.space.death)
            deal(register, acts.END_UNION, posted, True)
            rows = posted[register.cells.take(posted) != GONE_CELL]
            people = register.people
            rows = rows[(people.guardian[rows] != ORPHANED) & (people.household[rows] != NOBODY)]
            place_orphans(people, register.rules, register.desk, posted, key)
            self.lanes.settle(cause)
