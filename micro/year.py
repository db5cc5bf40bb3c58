"""The phases of one year."""

import numpy as np

from ..data.meanings import ADULT_AGE, ALONE, CHILD, INSTITUTION, LODGER, OTHER, PARTNER
from ..data.space import FEMALE, MALE, Ints
from . import candidates
from .chance import Chance
from .children import add_children, come_of_age, place_orphans, return_home
from .departures import die, emigrate, enter_institution
from .households import Rules
from .log import Bookkeeper
from .market import clear_market
from .moves import count_children, move_out
from .people import NOBODY, ORPHANED, People, Register
from .phases import Phase
from .positions import Books, settle
from .rounding import round_in_order, round_table
from .selection import Event, Selector, choose_flows, round_events
from .sharing import house_others, merge_families
from .synthesis import can_be_housed, synthesize
from .targets import AlignedTargets, FreeTargets
from .unions import ALL_CHILDREN, marry, reunite, separate

_OF_COUPLE = Event(candidates.with_partner, companions=1, oversampling=2.5, by_side=True)
_WITH_PARTNER = Event(candidates.with_partner, companions=1, oversampling=2.5)
EVENTS = {
    Phase.RETURN_HOME: Event(candidates.with_parental_home, oversampling=6),
    Phase.REUNION: Event(candidates.with_waiting_partner, oversampling=20),
    Phase.MOVE: Event(candidates.with_those_left, 2, oversampling=2.5, relative_weights=False),
    Phase.FAMILY_MERGER: _OF_COUPLE,
    Phase.MARRIAGE: _OF_COUPLE,
    Phase.BIRTH: _WITH_PARTNER,
    Phase.INSTITUTION: _WITH_PARTNER,
    Phase.EMIGRATION: Event(candidates.with_family, companions=5, oversampling=4, by_side=True),
    Phase.DEATH: _WITH_PARTNER,
    Phase.SEPARATION: _OF_COUPLE,
}


class Year:
    """Takes the records from one 31 December to the next. Each phase is a method."""

    def __init__(
        self,
        register: Register,
        rules: Rules,
        keeper: Bookkeeper,
        targets: FreeTargets,
        selector: Selector,
        chance: Chance,
    ) -> None:
        self.register, self.rules, self.keeper = register, rules, keeper
        self.targets, self.selector, self.chance = targets, selector, chance
        self.meanings, self.space = targets.phases.meanings, targets.space
        self.aligned = isinstance(targets, AlignedTargets)
        self.unmatched = np.zeros(keeper.persons.shape[:2], np.int64)  # (sex, age)
        self.phases = (
            self.birthdays,
            self.immigration,
            self.returns,
            self.moves,
            self.family_mergers,
            self.marriages,
            self.births,
            self.institutions,
            self.emigration,
            self.deaths,
            self.separations,
            self.coming_of_age,
            self.register.compact,
        )

    @property
    def people(self) -> People:
        return self.register.people

    def birthdays(self) -> None:
        self.people.age[:] += 1

    def immigration(self) -> None:
        chance, expected = self.chance.of("immigration"), self.targets.immigrants()
        counts = round_table(expected, chance.generator())
        if counts.any() and can_be_housed(counts + self.keeper.persons, self.meanings):
            synthesize(self.register, self.rules, self.meanings, counts, chance)
            self._settle("immigration")

    def returns(self) -> None:
        return_home(self.people, self.rules, self._draw(Phase.RETURN_HOME)[0])
        self._settle("return_home")
        reunite(self.people, self.rules, self._draw(Phase.REUNION)[0])
        self._settle("reunion")

    def moves(self) -> None:
        people, rules, meanings = self.people, self.rules, self.meanings
        rows, wishes = self._draw(Phase.MOVE)
        role, chance = meanings.role[wishes], self.chance.of("move")
        # A couple in a shared home takes a partner's position by moving out.
        seeks = (role == PARTNER) & (people.partner[rows] == NOBODY)
        shares = (role == OTHER) | (role == LODGER)
        left_over = clear_market(
            people, rules, meanings, rows[seeks], wishes[seeks], chance.of("market")
        )
        ages = np.minimum(people.age[left_over], rules.oldest_age)
        np.add.at(self.unmatched, (people.sex[left_over], ages), 1)
        self._settle("union")
        move_out(people, rules, rows[~seeks & ~shares])
        self._settle("moving_out")
        house_others(people, rules, meanings, rows[shares], wishes[shares], chance.of("other"))
        self._settle("moving_in")

    def family_mergers(self) -> None:
        heads, _ = self._draw(Phase.FAMILY_MERGER)
        merge_families(self.people, self.rules, heads, self.chance.of("host family"))
        self._settle("moving_in")

    def marriages(self) -> None:
        marry(self.people, self._draw(Phase.MARRIAGE)[0])
        self._settle("marriage")

    def births(self) -> None:
        (mothers, columns), chance = self._draw(Phase.BIRTH), self.chance.of("child")
        self._house_mothers(mothers, columns - self.space.births.start, chance.of("home"))
        streams = chance.of("stream").streams(self.people.stream[mothers])
        draws, girls = chance.uniforms(streams), self.targets.girls()
        if self.aligned:
            count = round_in_order(np.array([girls * len(draws)]), chance.generator().random())[0]
            girls = np.partition(np.append(draws, 1), count)[count]
        sex = np.where(draws < girls, FEMALE, MALE)
        children = self.register.add(sex, 0, self.people.position[mothers], streams)
        add_children(self.people, children, mothers)
        self._settle("birth", newborn=True)

    def institutions(self) -> None:
        enter_institution(self.people, self._draw_losses(Phase.INSTITUTION))
        self._place_orphans("institution")

    def emigration(self) -> None:
        heads, columns = self._draw(Phase.EMIGRATION)
        emigrate(self.people, self.rules, self._books(), heads, columns)
        self._settle("emigration")

    def deaths(self) -> None:
        dying = self._draw_losses(Phase.DEATH)
        die(self.people, self.rules, self._books(), dying, self.space.death)
        self._place_orphans("death")

    def separations(self) -> None:
        women, positions = self._draw(Phase.SEPARATION)
        meanings = self.meanings
        custody = np.where(meanings.open_ended, ALL_CHILDREN, meanings.children)
        custody = np.where(meanings.role == ALONE, 0, custody)
        separate(self.people, self.rules, women, custody[positions])
        self._settle("separation")

    def coming_of_age(self) -> None:
        before = self.keeper.events.copy()
        come_of_age(self.people, self.meanings.settings.child_limit)
        self._settle("coming_of_age")
        self.targets.excuse((self.keeper.events - before) * (self.meanings.role == CHILD)[:, None])

    def _house_mothers(self, mothers: Ints, childs_positions: Ints, chance: Chance) -> None:
        """A mother among "others" starts a home in which her child has the bridge's position."""
        people, meanings = self.people, self.meanings
        is_other = meanings.has_role(OTHER, LODGER)[people.position[mothers]]
        mothers, childs_positions = mothers[is_other], childs_positions[is_other]
        children = np.empty(len(mothers), np.int64)
        count_children(people, mothers, children)
        first_family = (children == 0) & (people.partner[mothers] == NOBODY) & (people.guardian[mothers] == NOBODY)
        shares = meanings.role[childs_positions] != CHILD
        move_out(people, self.rules, mothers[first_family & ~shares])
        merge_families(people, self.rules, mothers[first_family & shares], chance)

    def _draw(self, phase: Phase) -> tuple[Ints, Ints]:
        """Who has the phase's event, and the column of flows that each is bound for."""
        people, event, chance = self.people, EVENTS[phase], self.chance.of(phase.name)
        flows, by_flow = self.targets.phases.drawn[phase].flows, self.targets.events(phase)
        expected = np.minimum(by_flow @ flows.to_origin, self.keeper.persons)
        if not expected.any():
            return np.zeros(0, np.int32), np.zeros(0, np.int64)
        if self.aligned:
            numbers = round_events(expected, chance, by_age=phase in (Phase.BIRTH, Phase.DEATH))
            wanted = self.targets.companions(phase)
            chosen = self.selector.draw_aligned(people, self.rules, event, numbers, wanted, chance)
        else:
            chosen = self.selector.draw_freely(people, self.rules, event, expected, chance)
        flow, numbers = choose_flows(people, chosen, flows, by_flow, chance.of("destination"), aligned=self.aligned)
        self.targets.note_drawn(phase, numbers)
        return chosen.rows, flows.column[flow]

    def _draw_losses(self, phase: Phase) -> Ints:
        """Those who die or enter an institution."""
        rows, _ = self._draw(phase)
        # The last adult in a private household is spared for as long as children need one.
        is_adult = (self.people.age[rows] >= ADULT_AGE) & (self.people.household_id[rows] != NOBODY)
        adults = self.keeper.persons[:, ADULT_AGE:, self.meanings.role != INSTITUTION].sum()
        children = self.keeper.persons[:, :ADULT_AGE].sum()
        if is_adult.sum() == adults and children > np.count_nonzero(
            self.people.age[rows] < ADULT_AGE
        ):
            return np.delete(rows, np.flatnonzero(is_adult)[-1])
        return rows

    def _place_orphans(self, cause: str) -> None:
        orphans = np.flatnonzero(self.people.guardian == ORPHANED).astype(np.int32)
        place_orphans(self.people, self.rules, orphans, self.chance.of(cause).of("foster").key)
        self._settle(cause)

    def _books(self) -> Books:
        return self.keeper.books(len(self.register))

    def _settle(self, cause: str, newborn: bool = False) -> None:
        settle(self.people, self.rules, self._books(), newborn)
        self.keeper.close(cause)
