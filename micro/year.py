"""The phases of one year."""

import numpy as np

from ..data.meanings import ADULT_AGE, ALONE, INSTITUTION, LODGER, OTHER, PARTNER
from ..data.space import FEMALE, MALE, Floats, Ints, Mask
from . import candidates
from .chance import Chance
from .children import add_children, come_of_age, place_orphans, return_home
from .departures import die, emigrate, enter_institution
from .households import Rules
from .log import Bookkeeper
from .market import clear_market
from .moves import move_out
from .people import NOBODY, ORPHANED, People, Register
from .plan import LOSSES, Phase
from .positions import Books, settle
from .rounding import round_in_order, round_table
from .selection import Chosen, Event, Selector, choose_columns, round_events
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
        self.flows, self.meanings, self.space = targets.flows, targets.meanings, targets.flows.space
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
            self.register.compact,
        )

    @property
    def people(self) -> People:
        return self.register.people

    def birthdays(self) -> None:
        self.people.age[:] += 1
        come_of_age(self.people, self.meanings.settings.child_limit)
        self._settle("coming_of_age")

    def immigration(self) -> None:
        chance, expected = self.chance.of("immigration"), self.targets.immigrants()
        counts = round_table(expected, chance.generator())
        if counts.any() and can_be_housed(counts + self.keeper.persons, self.meanings):
            synthesize(self.register, self.rules, self.meanings, counts, chance)
            self._settle("immigration")

    def returns(self) -> None:
        chosen, _ = self._draw_with_columns(Phase.RETURN_HOME)
        return_home(self.people, self.rules, chosen.rows)
        self._settle("return_home")
        reunite(self.people, self.rules, self._draw(Phase.REUNION).rows)
        self._settle("reunion")

    def moves(self) -> None:
        people, rules, meanings = self.people, self.rules, self.meanings
        (rows, _), wishes = self._draw_with_columns(Phase.MOVE, self.flows.falls)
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
        chosen, _ = self._draw_with_columns(
            Phase.FAMILY_MERGER, self.flows.own[Phase.FAMILY_MERGER]
        )
        merge_families(self.people, self.rules, chosen.rows, self.chance.of("host family"))
        self._settle("moving_in")

    def marriages(self) -> None:
        marry(self.people, self._draw(Phase.MARRIAGE, self.flows.own[Phase.MARRIAGE]).rows)
        self._settle("marriage")

    def births(self) -> None:
        mothers, chance = self._draw(Phase.BIRTH, self.flows.rises).rows, self.chance.of("child")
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
        chosen, columns = self._draw_with_columns(
            Phase.EMIGRATION, self.flows.own[Phase.EMIGRATION]
        )
        emigrate(self.people, self.rules, self._books(), chosen.rows, columns)
        self._settle("emigration")

    def deaths(self) -> None:
        dying = self._draw_losses(Phase.DEATH)
        die(self.people, self.rules, self._books(), dying, self.space.death)
        self._place_orphans("death")

    def separations(self) -> None:
        (women, _), positions = self._draw_with_columns(Phase.SEPARATION, self.flows.couple_ends)
        meanings = self.meanings
        custody = np.where(meanings.open_ended, ALL_CHILDREN, meanings.children)
        custody = np.where(meanings.role == ALONE, 0, custody)
        separate(self.people, self.rules, women, custody[positions])
        self._settle("separation")

    def _draw(
        self, phase: Phase, companions: Mask | None = None, share: Floats | float = 1.0
    ) -> Chosen:
        return self._select(phase, self.targets.target(phase).events, companions, share)

    def _draw_with_columns(
        self, phase: Phase, companions: Mask | None = None
    ) -> tuple[Chosen, Ints]:
        target = self.targets.target(phase)
        chosen = self._select(phase, target.events, companions)
        chance = self.chance.of(phase.name).of("destination")
        columns = choose_columns(self.people, chosen, target.shares, chance, aligned=self.aligned)
        self.targets.note_drawn(phase, chosen.cells, columns)
        return chosen, columns

    def _select(
        self, phase: Phase, expected: Floats, companions: Mask | None, share: Floats | float = 1.0
    ) -> Chosen:
        people, event, chance = self.people, EVENTS[phase], self.chance.of(phase.name)
        if not expected.any():
            return Chosen(np.zeros(0, np.int32), np.zeros(0, np.int32))
        if not self.aligned:
            return self.selector.draw_freely(people, self.rules, event, expected, chance)
        numbers = round_events(expected, chance, by_age=phase in (Phase.BIRTH, Phase.DEATH))
        wanted = None if companions is None else self.targets.companions(companions, share)
        return self.selector.draw_aligned(people, self.rules, event, numbers, wanted, chance)

    def _draw_losses(self, phase: Phase) -> Ints:
        """Those who die or enter an institution, and so leave any partner single."""
        plan = self.targets.plan
        separations = (plan.drawn * self.flows.couple_ends).sum(axis=-1)
        to_come = sum(plan.bereaved[later] for later in LOSSES if later >= phase) + separations
        rows = self._draw(
            phase, self.flows.couple_ends, plan.bereaved[phase] / (to_come + 1e-200)
        ).rows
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
