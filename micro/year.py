"""The phases of one year."""

import numpy as np

from ..data.space import FEMALE, MALE, Floats, Ints
from ..data.states.meanings import ADULT_AGE, CHILD, INSTITUTION, LODGER, OTHER, PARTNER
from .alignment.phases import Phase
from .alignment.quotas import choose_flows, round_events
from .alignment.selection import Event, Selector
from .alignment.targets import AlignedTargets, FreeTargets
from .events import candidates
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

OVERSAMPLING = 2.5
_EVERY_ROLE = tuple(range(INSTITUTION + 1))
_WITH_PARTNER = Event(
    candidates.with_partner, companions=1, oversampling=OVERSAMPLING, roles=(PARTNER,)
)
_OF_COUPLE = _WITH_PARTNER._replace(by_couple_sex=True)
# For each phase, the name of its relative risks and the kind of its selection
EVENTS = {
    Phase.RETURN_HOME: ("return_home", Event(candidates.with_parental_home, 0, 4, _EVERY_ROLE)),
    Phase.REUNION: ("reunion", Event(candidates.with_waiting_partner, 0, 20, _EVERY_ROLE)),
    Phase.MOVE: (
        "moving_out",
        Event(candidates.with_those_left, 2, OVERSAMPLING, (CHILD, OTHER), relative_weights=False),
    ),
    Phase.FAMILY_MERGER: ("moving_in", _OF_COUPLE),
    Phase.MARRIAGE: ("marriage", _OF_COUPLE),
    Phase.BIRTH: ("birth", _WITH_PARTNER),
    Phase.INSTITUTION: ("institution", _WITH_PARTNER),
    Phase.EMIGRATION: (
        "emigration",
        Event(candidates.with_family, 5, 4, _EVERY_ROLE, by_couple_sex=True),
    ),
    Phase.DEATH: ("death", _WITH_PARTNER),
    Phase.SEPARATION: ("separation", _OF_COUPLE),
}
# The methods of Year, in the order in which they run
STEPS = (
    *("birthdays", "immigration", "returns", "moves", "family_mergers", "marriages", "births"),
    *("institutions", "emigration", "deaths", "separations", "coming_of_age", "closing"),
)
YEARS_BETWEEN_REGROUPINGS = 8


class Year:
    """Takes the records from one 31 December to the next."""

    def __init__(self, population: Population, targets: FreeTargets, hooks: Hooks) -> None:
        self.population, self.targets, self.hooks = population, targets, hooks
        self.register, self.ledger = population.register, population.ledger
        self.rules, self.meanings = population.rules(), population.meanings
        self.threads, self.chance = population.threads, population.chance.of(population.year)
        self.space, self.aligned = targets.space, isinstance(targets, AlignedTargets)
        self._departed = [self.register.departed(np.zeros(0, np.int32))]

    @property
    def people(self) -> People:
        return self.register.people

    def birthdays(self) -> None:
        self.threads.map(lambda run: have_birthdays(self.people, self.rules, *run), self._runs())

    def immigration(self) -> None:
        chance = self.chance.of("immigration")
        counts = round_table(self.targets.immigrants(), chance.generator())
        if counts.any() and can_be_housed(counts + self.ledger.persons, self.meanings):
            rows = synthesize(self.register, self.rules, self.meanings, counts, chance)
            self._settle("immigration")
            self.hooks.fill("immigrant", rows)

    def returns(self) -> None:
        rows, _ = self._draw(Phase.RETURN_HOME)
        return_home(self.people, self.rules, rows)
        self._settle("return_home", rows)
        rows, _ = self._draw(Phase.REUNION)
        reunite(self.people, self.rules, rows)
        self._settle("reunion", rows)

    def moves(self) -> None:
        """New unions, moves to a home of one's own, and moves in with others compete in one draw.

        If one of them has relative risks, each gets a draw of its own.
        """
        expected = self.targets.events(Phase.MOVE)
        role = self.meanings.role[self.targets.phases.drawn[Phase.MOVE].flows.column]
        kinds = {"union": role == PARTNER, "moving_in": np.isin(role, (OTHER, LODGER))}
        kinds["moving_out"] = ~kinds["union"] & ~kinds["moving_in"]
        if kinds.keys() & self.hooks.life_course.risks.keys():
            for name, of_kind in kinds.items():
                self._move(*self._draw(Phase.MOVE, expected * of_kind, name), self.chance.of(name))
        else:
            self._move(*self._draw(Phase.MOVE, expected), self.chance.of("move"))

    def family_mergers(self) -> None:
        heads, _ = self._draw(Phase.FAMILY_MERGER)
        merge_families(self.people, self.rules, heads, self.chance.of("host family"))
        self._settle("moving_in", heads)

    def marriages(self) -> None:
        women, _ = self._draw(Phase.MARRIAGE)
        marry(self.people, women)
        self._settle("marriage", women)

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
        self._settle("birth", children)
        self.hooks.fill("newborn", children)

    def institutions(self) -> None:
        entering = self._draw_losses(Phase.INSTITUTION)
        orphans = self.threads.scratch(0, self.register.size)
        self._place_orphans(
            "institution", orphans[: enter_institution(self.people, entering, orphans)]
        )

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

    def coming_of_age(self) -> None:
        limit = self.meanings.settings.child_limit
        before = self.ledger.events.copy()
        self.threads.map(lambda run: come_of_age(self.people, *run, limit), self._runs())
        self._settle("coming_of_age")
        self.targets.excuse((self.ledger.events - before) * (self.meanings.role == CHILD)[:, None])

    def closing(self) -> None:
        self.targets.close_year()
        self.population.note_departed(
            Departed(*map(np.concatenate, zip(*self._departed, strict=True)))
        )
        years = self.population.year - self.population.first_year
        if years % YEARS_BETWEEN_REGROUPINGS == 0:
            self.register.regroup()
        self.hooks.end_year()

    def _move(self, rows: Ints, wishes: Ints, chance: Chance) -> None:
        people, rules, meanings = self.people, self.rules, self.meanings
        role = meanings.role[wishes]
        # A couple in a shared home takes a partner's position by moving out.
        seeks = role == PARTNER
        seeks[seeks] = people.partner[rows[seeks]] == NOBODY
        shares = (role == OTHER) | (role == LODGER)
        seekers, leavers, joiners = rows[seeks], rows[~seeks & ~shares], rows[shares]
        market = Market(
            people,
            rules,
            meanings,
            seekers,
            wishes[seeks],
            chance.of("market"),
            self.hooks.sorting(),
        )
        left_over = market.clear()
        ages = np.minimum(people.age[left_over], rules.oldest_age)
        np.add.at(self.population.unmatched, (people.sex[left_over], ages), 1)
        self._settle("union", seekers)
        move_out(people, rules, leavers)
        self._settle("moving_out", leavers)
        house_others(people, rules, meanings, joiners, wishes[shares], chance.of("other"))
        self._settle("moving_in", joiners)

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

    def _draw(
        self, phase: Phase, by_flow: Floats | None = None, name: str | None = None
    ) -> tuple[Ints, Ints]:
        """Who has the phase's event, and the column of flows that each is bound for."""
        usual_name, event = EVENTS[phase]
        name = name or usual_name
        flows, chance = self.targets.phases.drawn[phase].flows, self.chance.of(phase.name).of(name)
        by_flow = self.targets.events(phase) if by_flow is None else by_flow
        expected = np.minimum(by_flow @ flows.to_origin, self.ledger.persons)
        if not expected.any():
            return np.zeros(0, np.int32), np.zeros(0, np.int64)
        risks = self.hooks.relative_risks(name)
        selector = Selector(
            self.people, self.rules, self.ledger.persons, self.threads, event, chance, risks
        )
        if self.aligned:
            numbers = round_events(expected, chance, by_age=phase in (Phase.BIRTH, Phase.DEATH))
            # Of several draws in one phase, the last makes up the companions' margins.
            rows, cells = selector.aligned(
                numbers, self.targets.companions(phase) if name == usual_name else None
            )
        else:
            rows, cells = selector.freely(expected)
        chance = chance.of("destination")
        draws = chance.uniforms(self.people.stream[rows])
        flow, drawn = choose_flows(cells, draws, flows, by_flow, chance, aligned=self.aligned)
        self.targets.note_drawn(phase, drawn)
        return rows, flows.column[flow]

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
