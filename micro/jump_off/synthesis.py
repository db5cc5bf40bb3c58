"""Households from a table of persons by sex, age and position: the jump-off, and immigrants."""

import math
from functools import cache

import numpy as np

from ...data.model.memory import Memory
from ...data.space import FEMALE, Ints
from ...data.states.meanings import (
    ADULT_AGE,
    ALONE,
    CHILD,
    GROWN_AGE,
    INSTITUTION,
    LODGER,
    LONE_PARENT,
    OLDEST_MOTHER,
    OTHER,
    PARTNER,
    Meanings,
)
from ...macro.links.families import AGE_AT_BIRTH, AGE_AT_BIRTH_SD
from ..events.acts import FOSTER, HOST_PARTNER, MOVE_OUT, RAISE_OWN, deal
from ..events.market import Market
from ..events.orphans import FOSTER_AGES, place_orphans
from ..events.pairing import Affinity, pair
from ..events.sharing import house_with_strangers, merge_families, who_lodges
from ..numerics.chance import Chance
from ..numerics.sorting import in_order
from ..numerics.threads import Threads
from ..population.people import NOBODY, ORPHANED, UNKNOWN_STATUS, UNKNOWN_YEAR
from ..population.register import Register
from .family_sizes import MOST_EXTRA_CHILDREN, extra_children
from .generations import house_with_kin, youngest_with_kin

LARGEST_PART = 300_000  # persons
# Assumed: the years between births.
# Fitting both sides' ages draws siblings closer, to about three years.
BIRTH_INTERVAL = 5.0
LIKELY_AGES_AT_BIRTH = (17, 45)
# A child's place in its family, as the mean age at birth in steps of half a birth interval.
PLACES, ONLY_CHILD = 12, 4


def synthesize_in_parts(
    register: Register, counts: Ints, memory: Memory, chance: Chance, threads: Threads
) -> list[range]:
    """The same for an empty register, as parts that fit the cache and that threads can share.

    Each household's members end in neighbouring rows. Returns each part's rows.
    """
    count = 1 << (int(counts.sum()) // LARGEST_PART).bit_length()
    # Dealt round by round within each sex and position, so that partners' totals stay equal
    dealt = counts.cumsum(axis=1) + np.arange(count)[:, None, None, None]
    parts = dealt // count - (dealt - counts) // count
    if not all(can_be_housed(part, register.meanings) for part in parts):
        parts = counts[None]
    sizes = parts.sum(axis=(1, 2, 3))
    register.extend(int(sizes.sum()))
    register.desk.count["household"] = register.size

    def make(index: int) -> range:
        part = Register(register.meanings, register.space, register.year, int(sizes[index]) + 1)
        synthesize(part, parts[index], memory, chance.of(index), with_kin=True)
        register.take_over(part, first := int(sizes[:index].sum()))
        return range(first, first + part.size)

    return threads.map(make, np.flatnonzero(sizes).tolist())


def synthesize(
    register: Register,
    counts: Ints,
    memory: Memory,
    chance: Chance,
    *,
    with_kin: bool,
    most_extra: float = MOST_EXTRA_CHILDREN,
) -> Ints:
    """Add persons by (sex, age, position), in households that come as near to it as they can.

    Sex and age are always kept. Positions are derived afterwards, from the households.
    `with_kin` makes "other" adults the parents or grown children of those they live with.
    Families in open positions get at most `most_extra` further children on average.
    """
    rows, meanings = _add_records(register, counts, chance), register.meanings
    people, new = register.people, slice(register.size - len(rows), None)
    bands, wishes = np.divmod(register.cells[new], np.uint16(counts.shape[2]))
    ages = bands % np.uint16(counts.shape[1])
    is_adult = ages >= ADULT_AGE
    role = meanings.role.astype(np.int8).take(wishes)
    deal(register, MOVE_OUT, rows[(role == ALONE) | (role == LONE_PARENT)])
    # What happened before these records begin is not known.
    people.marital_status[rows[(role != CHILD) & is_adult | (ages >= GROWN_AGE)]] = UNKNOWN_STATUS

    is_partner = role == PARTNER
    market = Market(register, rows[is_partner], wishes[is_partner], chance.of("partner"))
    couples = market.pair_by_position()
    deal(register, MOVE_OUT, np.concatenate([couples.hosts, couples.unmatched]))
    deal(register, HOST_PARTNER, couples.hosts, couples.guests)
    people.union_start[new] = people.marriage_start[new] = UNKNOWN_YEAR

    heads = np.concatenate([rows[role == LONE_PARENT], couples.hosts, couples.unmatched])
    childs_position = meanings.position_of[CHILD, people.union[heads], 0]
    unplaced = [
        _fill_families(
            register,
            heads[childs_position == position],
            rows[wishes == position],
            memory,
            most_extra,
            chance.of("child").of(position),
        )
        for position in np.flatnonzero(meanings.role == CHILD).tolist()
    ]

    is_other = (role == OTHER) | (role == LODGER)
    others, minors = rows[is_other & is_adult], rows[is_other & ~is_adult]
    if len(minors):
        unplaced.append(_form_shared_families(register, others, minors, chance.of("other child")))
        others = others[people.household[others] == NOBODY]
    is_grown = register.ages[others] >= youngest_with_kin(meanings)
    lodges = who_lodges(register, others, people.position[others], is_grown, chance.of("other"))
    if with_kin:
        house_with_kin(register, others[is_grown], lodges[is_grown], heads, chance.of("kin"))
    rest = people.household[others] == NOBODY
    house_with_strangers(register, others[rest], lodges[rest], chance.of("other"), Threads(1))

    orphans = np.concatenate(unplaced)
    people.guardian[orphans] = ORPHANED
    place_orphans(people, register.rules, register.desk, orphans, chance.of("foster").key)
    return rows


def can_be_housed(counts: Ints, meanings: Meanings) -> bool:
    """Whether a table of (sex, age, position) has an adult to raise any children in it."""
    private = counts[..., meanings.role != INSTITUTION]
    return bool(private[:, ADULT_AGE:].any() or not private[:, :ADULT_AGE].any())


def _add_records(register: Register, counts: Ints, chance: Chance) -> Ints:
    """The oldest first, as the newborn will follow."""
    by_age = counts.transpose(1, 0, 2)[::-1]
    from_oldest, sex, position = np.nonzero(by_age)
    sizes, age = by_age[by_age > 0], len(by_age) - 1 - from_oldest
    # A stream depends on the cell and the number within it, which scenarios have in common.
    cell = np.ravel_multi_index((sex, age, position), counts.shape)
    numbers = np.repeat((cell << 40) - (np.cumsum(sizes) - sizes), sizes)
    numbers += np.arange(len(numbers), dtype=np.int32)
    streams = chance.of("stream").streams(numbers)
    sexes, positions = (np.repeat(values.astype(np.int8), sizes) for values in (sex, position))
    rows = register.add(sexes, np.repeat(age.astype(np.int16), sizes), positions, streams)
    register.cells[register.size - len(rows) :] = np.repeat(cell.astype(np.uint16), sizes)
    return rows


def _fill_families(
    register: Register,
    heads: Ints,
    children: Ints,
    memory: Memory,
    most_extra: float,
    chance: Chance,
) -> Ints:
    """Give each family its position's children, and the open positions the rest."""
    meanings, generator = register.meanings, chance.generator()
    wishes = register.cells[heads] % np.uint16(len(meanings.role))
    sizes, ages = meanings.children.take(wishes), _mothers_ages(register, heads)
    surplus, is_open = len(children) - sizes.sum(), np.flatnonzero(meanings.open_ended.take(wishes))
    surplus = min(surplus, math.ceil(most_extra * len(is_open)))
    if surplus > 0:
        sizes[is_open] += extra_children(sizes[is_open], ages[is_open], surplus, memory, generator)

    family = np.repeat(np.arange(len(heads), dtype=np.int32), sizes)
    birth_order = np.arange(len(family)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    place = np.clip(ONLY_CHILD + 2 * birth_order - (sizes[family] - 1), 0, PLACES - 1)
    # Siblings are born early or late together, which keeps the intervals between them plausible.
    lateness = 0.85 * generator.random(len(heads))[family] + 0.15 * generator.random(len(family))
    order = in_order(lateness)
    places = (ages[family] * PLACES + place)[order]
    parents, children = _pair_with_parents(
        register, heads[family[order]], places, children, generator
    )
    # Children whom no mother with room could have borne are fostered, the eldest by the eldest.
    is_grown = register.ages[children] >= GROWN_AGE
    grown, children = children[is_grown], children[~is_grown]
    if meanings.settings.child_limit > GROWN_AGE:  # what an old parent lacks is a grown child
        parents = parents[register.ages[parents] <= FOSTER_AGES[1]]
    count = min(len(parents), len(children))
    parents, children = (
        rows[np.argsort(-register.ages[rows], kind="stable")] for rows in (parents, children)
    )
    parents, children = parents[:count], children[::-1]
    deal(register, FOSTER, parents, children[:count][::-1])
    return np.concatenate([children[count:], grown])


def _form_shared_families(register: Register, adults: Ints, minors: Ints, chance: Chance) -> Ints:
    """A young child is "other" where families share a home: here, two mothers with a child each."""
    people, generator = register.people, chance.generator()
    women = generator.permutation(adults[people.sex[adults] == FEMALE])
    places = _mothers_ages(register, women) * PLACES + ONLY_CHILD
    _, unplaced = _pair_with_parents(register, women, places, minors, generator)
    mothers = people.guardian[minors]
    mothers = mothers[mothers != NOBODY]
    deal(register, MOVE_OUT, mothers)
    merge_families(register, mothers, chance)
    return unplaced


def _mothers_ages(register: Register, parents: Ints) -> Ints:
    """A lone father counts as a mother who is younger by the usual gap."""
    gap = min(max(round(register.meanings.settings.age_gap_mean), 0), 5)
    sex, age = _sex_and_age(register, parents)
    return np.maximum(age - gap * (sex != FEMALE), 0)


def _sex_and_age(register: Register, rows: Ints) -> tuple[Ints, Ints]:
    _, ages, positions = register.space.flow_shape[:3]
    bands = (register.cells[rows] // positions).astype(np.int32)
    sex = bands // ages
    return sex, bands - sex * ages


def _pair_with_parents(
    register: Register, parents: Ints, places: Ints, children: Ints, generator: np.random.Generator
) -> tuple[Ints, Ints]:
    """Fill places in families with children of fitting ages. Returns what is left of each.

    The first of those with like places get the youngest children.
    """
    children, span = (
        children[in_order(generator.random(len(children)))],
        register.space.flow_shape[1],
    )
    for limits in (LIKELY_AGES_AT_BIRTH, LIKELY_AGES_AT_BIRTH, (ADULT_AGE, OLDEST_MOTHER)):
        if not len(parents) or not len(children):
            break
        ages = _sex_and_age(register, children)[1]
        filled, placed = pair(places, ages, _fitting_ages(span, *limits), generator)
        deal(register, RAISE_OWN, parents[filled], children[placed])
        parents, places = np.delete(parents, filled), np.delete(places, filled)
        children = np.delete(children, placed)
    return parents, children


@cache
def _fitting_ages(span: int, youngest: int, oldest: int) -> Affinity:
    """By (a mother's age and a place in her family, a child's age)."""
    age, place = np.divmod(np.arange(span * PLACES)[:, None], PLACES)
    at_birth, mean = age - np.arange(span), AGE_AT_BIRTH + (place - ONLY_CHILD) * BIRTH_INTERVAL / 2
    density = np.exp(-0.5 * ((at_birth - mean) / AGE_AT_BIRTH_SD) ** 2) + 1e-3
    return Affinity(density * ((youngest <= at_birth) & (at_birth <= oldest)))
