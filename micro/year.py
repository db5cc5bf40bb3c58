"""The phases of one year."""

import numpy as np

from ..data.space import FEMALE, MALE, Ints
from ..data.states.meanings import ADULT_AGE, CHILD, INSTITUTION, LODGER, OTHER
from .alignment.phases import Phase
from .alignment.selection import Selection
from .events.children import add_children, come_of_age, place_orphans, return_home
from .events.departures import die, emigrate, enter_institution
from .events.market import Market
from .events.moves import count_children, move_out
from .events.sharing import house_others, merge_families
from .events.unions import ALL_CHILDREN, marry, reunite, separate
from .jump_off.synthesis import can_be_housed, synthesize
from .life_course.hooks import Hooks
from .numerics.chance import Chance
from .numerics.rounding import round_in_order, round_table
from .population.people import NOBODY, People
from .population.positions import have_birthdays
from .population.register import Departed
from .population.state import Population

# The methods of Year, in the order in which they run
STEPS = (
    *("birthdays", "immigration", "unions", "marriages", "births", "institutions", "emigration"),
    *("deaths", "separations", "leaving_home", "moving_in", "returns", "coming_of_age"),
    *("moving_out", "closing"),
)
YEARS_BETWEEN_REGROUPINGS = 8


class Year:
    """Takes the records from one 31 December to the next."""

    def __init__(self, population: Population, selection: Selection, hooks: Hooks) -> None:
        self.population, self.selection, self.hooks = population, selection, hooks
        self.register, self.ledger = population.register, population.ledger
        self.rules, self.meanings = population.rules(), population.meanings
        self.threads, self.chance = population.threads, population.chance.of(population.year)
        self.space, self.plan = selection.planner.space, selection.plan
        self._departed = [self.register.departed(np.zeros(0, np.int32))]

    @property
    def people(self) -> People:
        return self.register.people

    def birthdays(self) -> None:
        self.threads.map(lambda run: have_birthdays(self.people, self.rules, *run), self._runs())

    def immigration(self) -> None:
        chance = self.chance.of("immigration")
        counts = round_table(self.selection.scale * self.plan.immigrants, chance.generator())
        if counts.any() and can_be_housed(counts + self.ledger.persons, self.meanings):
            rows = synthesize(self.register, self.rules, self.meanings, counts, chance)
            self._settle("immigration")
            self.hooks.fill("immigrant", rows)

    def unions(self) -> None:
        seekers, wishes = self._draw(Phase.UNION)
        people, chance, sorting = self.people, self.chance.of("market"), self.hooks.sorting()
        market = Market(people, self.rules, self.meanings, seekers, wishes, chance, sorting)
        left_over = market.clear()
        ages = np.minimum(people.age[left_over], self.rules.oldest_age)
        np.add.at(self.population.unmatched, (people.sex[left_over], ages), 1)
        self._settle("union", seekers)

    def marriages(self) -> None:
        women, _ = self._draw(Phase.MARRIAGE)
        marry(self.people, women)
        self._settle("marriage", women)

    def births(self) -> None:
        (mothers, columns), chance = self._draw(Phase.BIRTH), self.chance.of("child")
        self._house_mothers(mothers, columns - self.space.births.start, chance.of("home"))
        streams = chance.of("stream").streams(self.people.stream[mothers])
        draws, girls = chance.uniforms(streams), self.plan.girls
        if self.selection.aligned or self.selection.baseline:
            count = round_in_order(np.array([girls * len(draws)]), chance.generator().random())[0]
            girls = np.partition(np.append(draws, 1), count)[count]
        sex = np.where(draws < girls, FEMALE, MALE)
        children = self.register.add(sex, 0, self.people.position[mothers], streams)
        add_children(self.people, children, mothers)
        self._settle("birth", children)
        self.hooks.fill("newborn", children)

    def institutions(self) -> None:
        entering = self._draw_losses(Phase.INSTITUTION)
        orphans = self.threads.scratch(0, self.register.size)
        self._place_orphans(
            "institution", orphans[: enter_institution(self.people, entering, orphans)]
        )
        rows, _ = self._draw(Phase.REUNION)
        reunite(self.people, self.rules, rows)
        self._settle("reunion", rows)

    def emigration(self) -> None:
        heads, columns = self._draw(Phase.EMIGRATION)
        tallies, gone = (
            self.ledger.tallies(self.register.size),
            self.threads.scratch(0, self.register.size),
        )
        gone = gone[: emigrate(self.people, self.rules, tallies, heads, columns, gone)]
        self.ledger.file(tallies, "emigration")
        self._departed.append(self.register.departed(gone))
        self._settle("emigration", heads)

    def deaths(self) -> None:
        dying = self._draw_losses(Phase.DEATH)
        tallies = self.ledger.tallies(len(dying))
        orphans = self.threads.scratch(0, self.register.size)
        orphans = orphans[: die(self.people, self.rules, tallies, dying, self.space.death, orphans)]
        self.ledger.file(tallies, "death")
        self._departed.append(self.register.departed(dying))
        self._place_orphans("death", orphans)

    def separations(self) -> None:
        (women, positions), meanings = self._draw(Phase.SEPARATION), self.meanings
        custody = np.where(meanings.open_ended, ALL_CHILDREN, meanings.children)
        separate(self.people, self.rules, women, custody[positions])
        self._settle("separation", women)

    def leaving_home(self) -> None:
        leavers, _ = self._draw(Phase.LEAVING_HOME)
        move_out(self.people, self.rules, leavers)
        self._settle("moving_out", leavers)

    def moving_in(self) -> None:
        heads, _ = self._draw(Phase.FAMILY_MERGER)
        merge_families(self.people, self.rules, heads, self.chance.of("host family"))
        self._settle("moving_in", heads)
        joiners, wishes = self._draw(Phase.MOVING_IN)
        chance = self.chance.of("other")
        house_others(self.people, self.rules, self.meanings, joiners, wishes, chance)
        self._settle("moving_in", joiners)

    def returns(self) -> None:
        rows, _ = self._draw(Phase.RETURN_HOME)
        return_home(self.people, self.rules, rows)
        self._settle("return_home", rows)

    def coming_of_age(self) -> None:
        limit = self.meanings.settings.child_limit
        self.threads.map(lambda run: come_of_age(self.people, *run, limit), self._runs())
        self._settle("coming_of_age")

    def moving_out(self) -> None:
        leavers, _ = self._draw(Phase.MOVING_OUT)
        move_out(self.people, self.rules, leavers)
        self._settle("moving_out", leavers)

    def closing(self) -> None:
        self.population.note_departed(
            Departed(*map(np.concatenate, zip(*self._departed, strict=True)))
        )
        years = self.population.year - self.population.first_year
        if years % YEARS_BETWEEN_REGROUPINGS == 0:
            self.register.regroup()
        self.hooks.end_year()

    def _house_mothers(self, mothers: Ints, childs_positions: Ints, chance: Chance) -> None:
        """A mother among "others" starts a home in which her child has the bridge's position."""
        people, meanings = self.people, self.meanings
        is_other = meanings.has_role(OTHER, LODGER)[people.position[mothers]]
        mothers, childs_positions = mothers[is_other], childs_positions[is_other]
        children = np.empty(len(mothers), np.int32)
        count_children(people, mothers, children)
        unattached = (
            (children == 0)
            & (people.partner[mothers] == NOBODY)
            & (people.guardian[mothers] == NOBODY)
        )
        shares = meanings.role[childs_positions] != CHILD
        move_out(people, self.rules, mothers[unattached & ~shares])
        merge_families(people, self.rules, mothers[unattached & shares], chance)

    def _draw(self, phase: Phase) -> tuple[Ints, Ints]:
        """Who has the phase's event, and the column of flows that each is bound for."""
        return self.selection.draw(phase, self.hooks.relative_risks(phase.cause))

    def _draw_losses(self, phase: Phase) -> Ints:
        """The last adult in a private household is spared for as long as children need one."""
        (rows, _), people, persons = self._draw(phase), self.people, self.ledger.persons
        adults = persons[:, ADULT_AGE:, self.meanings.role != INSTITUTION].sum()
        if len(rows) < adults:
            return rows
        is_child = people.age[rows] < ADULT_AGE
        is_adult = ~is_child & (people.household[rows] != NOBODY)
        if is_adult.sum() == adults and persons[:, :ADULT_AGE].sum() > is_child.sum():
            return np.delete(rows, np.flatnonzero(is_adult)[-1])
        return rows

    def _place_orphans(self, cause: str, orphans: Ints) -> None:
        place_orphans(self.people, self.rules, orphans, self.chance.of(cause).of("foster").key)
        self._settle(cause)

    def _runs(self) -> list[tuple[int, int]]:
        return self.threads.split(self.register.size)

    def _settle(self, cause: str, concerned: Ints | None = None) -> None:
        if concerned is None or len(concerned):
            self.ledger.settle(self.people, self.rules, cause)
