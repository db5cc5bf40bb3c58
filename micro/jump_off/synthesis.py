"""Households from a table of persons by sex, age and position: the jump-off, and immigrants."""

import numpy as np

from ...data.space import FEMALE, Floats, Ints
from ...data.states.meanings import (
    ADULT_AGE,
    ALONE,
    CHILD,
    INSTITUTION,
    LODGER,
    LONE_PARENT,
    OLDEST_MOTHER,
    OTHER,
    PARTNER,
    Meanings,
)
from ...macro.links.families import AGE_AT_BIRTH, AGE_AT_BIRTH_SD
from ..events.children import add_children, foster, place_orphans
from ..events.market import Market
from ..events.moves import move_out
from ..events.pairing import pair
from ..events.sharing import house_others, merge_families
from ..numerics.chance import Chance
from ..population.households import Rules
from ..population.people import IN_MARRIAGE, NOBODY, ORPHANED, UNKNOWN_STATUS, UNKNOWN_YEAR, People
from ..population.register import Register

# Assumed: the years between births.
# Fitting both sides' ages draws siblings closer, to about three years.
BIRTH_INTERVAL = 5.0
LIKELY_AGES_AT_BIRTH = (17, 45)
# A child's place in its family, as the mean age at birth in steps of half a birth interval.
PLACES, ONLY_CHILD = 12, 4
# Beyond an open position's minimum. Children who still have no room are fostered.
MOST_EXTRA_CHILDREN = 9


def synthesize(
    register: Register, rules: Rules, meanings: Meanings, counts: Ints, chance: Chance
) -> Ints:
    """Add persons by (sex, age, position), in households that come as near to it as they can.

    Sex and age are always kept. Positions are derived afterwards, from the households.
    """
    rows = _add_records(register, counts, chance)
    people, new = register.people, slice(register.size - len(rows), None)
    wishes, ages = people.position[new].copy(), people.age[new]
    role = meanings.role.astype(np.int8)[wishes]
    move_out(people, rules, rows[(role == ALONE) | (role == LONE_PARENT)])

    is_partner = role == PARTNER
    left_over = Market(
        people, rules, meanings, rows[is_partner], wishes[is_partner], chance.of("partner")
    ).pair_by_position()
    move_out(people, rules, left_over)
    # What happened before these records begin is not known.
    people.union_start[new] = UNKNOWN_YEAR
    unmarried_adults = (
        (role != CHILD) & (ages >= ADULT_AGE) & (people.marital_status[new] != IN_MARRIAGE)
    )
    people.marital_status[new][unmarried_adults] = UNKNOWN_STATUS

    is_head = (role == LONE_PARENT) | (
        is_partner & ((people.couple_sex[new] == FEMALE) | (people.partner[new] == NOBODY))
    )
    heads = rows[is_head]
    childs_position = meanings.position_of[CHILD, people.union[heads], 0]
    unplaced = [
        _fill_families(
            people,
            meanings,
            heads[childs_position == position],
            rows[wishes == position],
            chance.of("child").of(position),
        )
        for position in np.flatnonzero(meanings.role == CHILD).tolist()
    ]

    is_other = (role == OTHER) | (role == LODGER)
    others, minors = rows[is_other & (ages >= ADULT_AGE)], rows[is_other & (ages < ADULT_AGE)]
    unplaced.append(
        _form_shared_families(people, rules, meanings, others, minors, chance.of("other child"))
    )
    others = others[people.household[others] == NOBODY]
    house_others(people, rules, meanings, others, people.position[others], chance.of("other"))

    orphans = np.concatenate(unplaced)
    people.guardian[orphans] = ORPHANED
    place_orphans(people, rules, orphans, chance.of("foster").key)
    return rows


def can_be_housed(counts: Ints, meanings: Meanings) -> bool:
    """Whether a table of (sex, age, position) has an adult to raise any children in it."""
    private_adults = counts[:, ADULT_AGE:, meanings.role != INSTITUTION]
    return bool(private_adults.any() or not counts[:, :ADULT_AGE].any())


def _add_records(register: Register, counts: Ints, chance: Chance) -> Ints:
    """The oldest first, as the newborn will follow: rows of like age then stay close in memory."""
    by_age = counts.transpose(1, 0, 2)[::-1]
    from_oldest, sex, position = np.nonzero(by_age)
    sizes, age = by_age[by_age > 0], len(by_age) - 1 - from_oldest
    # A stream depends on the cell and the number within it, which scenarios have in common.
    cell = np.ravel_multi_index((sex, age, position), counts.shape)
    numbers = np.repeat((cell << 40) - (np.cumsum(sizes) - sizes), sizes)
    numbers += np.arange(len(numbers), dtype=np.int32)
    streams = chance.of("stream").streams(numbers)
    del numbers
    sexes, positions = (np.repeat(values.astype(np.int8), sizes) for values in (sex, position))
    return register.add(sexes, np.repeat(age.astype(np.int16), sizes), positions, streams)


def _fill_families(
    people: People, meanings: Meanings, heads: Ints, children: Ints, chance: Chance
) -> Ints:
    """Give each family its position's children, and the open positions the rest."""
    wishes, generator = people.position[heads], chance.generator()
    sizes = meanings.children[wishes]
    ages = _mothers_ages(people, meanings, heads)
    surplus = len(children) - sizes.sum()
    room = np.where(meanings.open_ended[wishes], np.exp(-0.5 * ((ages - 40) / 9) ** 2), 0)
    if surplus > 0 and room.any():
        room *= generator.gamma(3, size=len(room))
        extra = generator.multinomial(surplus, room / room.sum())
        sizes = sizes + np.minimum(extra, MOST_EXTRA_CHILDREN)

    family = np.repeat(np.arange(len(heads), dtype=np.int32), sizes)
    birth_order = np.arange(len(family)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    place = np.clip(ONLY_CHILD + 2 * birth_order - (sizes[family] - 1), 0, PLACES - 1)
    # Siblings are born early or late together, which keeps the intervals between them plausible.
    lateness = 0.85 * generator.random(len(heads))[family] + 0.15 * generator.random(len(family))
    places = ages[family] * PLACES + place
    parents, children = _pair_with_parents(
        people, heads[family], places, lateness, children, generator
    )
    # Children whom no mother with room could have borne are fostered, the eldest by the eldest.
    count = min(len(parents), len(children))
    parents, children = (
        rows[np.argsort(-people.age[rows], kind="stable")] for rows in (parents, children)
    )
    parents, children = parents[:count], children[::-1]
    foster(people, children[:count][::-1].copy(), parents)
    return children[count:]


def _form_shared_families(
    people: People, rules: Rules, meanings: Meanings, adults: Ints, minors: Ints, chance: Chance
) -> Ints:
    """A young child is "other" where families share a home: here, two mothers with a child each."""
    women, generator = adults[people.sex[adults] == FEMALE], chance.generator()
    places = _mothers_ages(people, meanings, women) * PLACES + ONLY_CHILD
    _, unplaced = _pair_with_parents(
        people, women, places, generator.random(len(women)), minors, generator
    )
    mothers = people.guardian[np.setdiff1d(minors, unplaced)]
    move_out(people, rules, mothers)
    merge_families(people, rules, mothers, chance)
    return unplaced


def _mothers_ages(people: People, meanings: Meanings, parents: Ints) -> Ints:
    """A lone father counts as a mother who is younger by the usual gap."""
    gap = min(max(round(meanings.settings.age_gap_mean), 0), 5)
    return people.age[parents].astype(np.int64) - gap * (people.sex[parents] != FEMALE)


def _pair_with_parents(
    people: People,
    parents: Ints,
    places: Ints,
    lateness: Floats,
    children: Ints,
    generator: np.random.Generator,
) -> tuple[Ints, Ints]:
    """Fill places in families with children of fitting ages. Returns what is left of each."""
    for youngest, oldest in (
        LIKELY_AGES_AT_BIRTH,
        LIKELY_AGES_AT_BIRTH,
        (ADULT_AGE, OLDEST_MOTHER),
    ):

        def affinity(
            place: Ints, age: Ints, youngest: int = youngest, oldest: int = oldest
        ) -> Floats:
            at_birth = place // PLACES - age
            mean = AGE_AT_BIRTH + (place % PLACES - ONLY_CHILD) * BIRTH_INTERVAL / 2
            density = np.exp(-0.5 * ((at_birth - mean) / AGE_AT_BIRTH_SD) ** 2) + 1e-3
            return density * ((youngest <= at_birth) & (at_birth <= oldest))

        ranks = lateness, generator.random(len(children))
        filled, placed = pair((places, people.age[children]), ranks, affinity, generator)
        add_children(people, children[placed], parents[filled])
        parents, places = np.delete(parents, filled), np.delete(places, filled)
        lateness = np.delete(lateness, filled)
        children = np.delete(children, placed)
    return parents, children
