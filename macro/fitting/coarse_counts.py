"""A population by single age and the finest positions, from counts in coarser groups."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...data.inputs.age_bands import AGES, Count
from ...data.model.model import Model
from ...data.space import Floats, Ints, StateSpace
from ...data.states.definitions import USUAL_DEFINITIONS, Definitions
from ...data.states.meanings import ADULT_AGE
from ...data.states.templates import AGE_GAP, FINEST, covered_by

CHLD, OTHR, INST = (FINEST.index(name) for name in ("CHLD", "OTHR", "INST"))
CHILDREN = np.array([int(name[3]) if name[3].isdigit() else 0 for name in FINEST])
COUPLES = covered_by("COH", "MAR")
# Assumed, where the counts do not tell families by their children
OPEN_FAMILY_SIZE = 3.4
PARTNERS_SPREAD = 6.0  # years
# The most by which each child may raise or lower the log odds of a family's position
LARGEST_TILT = 0.7
SMOOTHING_YEARS, SMOOTHINGS, RAKING_ROUNDS = 4.0, 6, 40


def donor_shares(donor: Model) -> Floats:
    """By (sex, single age, finest position). A table's children and residents have any age."""
    stocks = donor.stocks[..., [donor.positions.index(name) for name in FINEST]]
    ages, grouped = np.arange(AGES), stocks / stocks.sum(axis=2, keepdims=True)
    shares = np.apply_along_axis(lambda own: np.interp(ages, donor.space.ages + 2, own), 1, grouped)
    shares += 1e-4
    shares[..., INST] = np.maximum(shares[..., INST], 0.005)  # assumed
    # Assumed: how living with a parent fades with age
    shares[:, 22:, CHLD] = shares[:, 22, CHLD, None] * (1 + (ages[22:] - 22) / 7) ** -3
    shares[:, :ADULT_AGE] *= covered_by("CHLD", "OTHR", "INST")
    return shares / shares.sum(axis=2, keepdims=True)


def raked(
    shares: Floats,
    ages: Floats,
    *tables: Sequence[Count],
    definitions: Definitions = USUAL_DEFINITIONS,
) -> Floats:
    """Persons by (sex, single age, finest position) who meet the totals by age, and the tables.

    No two counts of one table overlap. Where tables disagree, the last holds.

    Iterative proportional fitting would leave steps at the edges of the counts' age groups. So its
    factors are smoothed over age, and it begins again from there.
    """
    ages = ages[..., None]
    prior, tilt = shares * ages, 0.0
    start, margins = prior, [_margin(counts, shares.shape) for counts in tables]
    for _ in range(SMOOTHINGS):
        persons = start.copy()
        for _ in range(RAKING_ROUNDS):
            lack = _lack_of_room(persons, definitions.child_limit)
            change = np.clip(tilt + lack / 2, -LARGEST_TILT, LARGEST_TILT) - tilt
            persons *= np.exp(change * CHILDREN)
            tilt += change
            own, theirs = with_partners(persons[..., COUPLES], np.arange(AGES), AGE_GAP)
            persons[..., COUPLES] *= (theirs / own).clip(0.5, 2) ** 0.25
            persons *= ratio(ages, persons.sum(axis=2, keepdims=True))
            for count_of, amounts in margins:
                found = np.bincount(count_of.ravel(), persons.ravel(), len(amounts) + 1)
                persons *= np.append(ratio(amounts, found[:-1].astype(float)), 1)[count_of]
        logs, known = np.log(ratio(persons, prior).clip(1e-3, 1e4)), (prior > 0).astype(float)
        logs, known = (gaussian_filter1d(x, SMOOTHING_YEARS, 1) for x in (logs * known, known))
        start = prior * np.exp(ratio(logs, known))
    return persons


def spread_counts(
    shares: Floats,
    ages: Floats,
    counts: Sequence[Count],
    definitions: Definitions = USUAL_DEFINITIONS,
) -> Floats:
    """The same for counts that cover everyone once. `ages` gives only the shape in each group."""
    listed, totals = np.zeros_like(shares), np.zeros_like(ages)
    for sex, band, positions, persons in counts:
        shape = ages[sex, band] + 1e-9
        listed[sex, band, positions] = persons > 0
        totals[sex, band] += persons * shape / shape.sum()
    return raked(shares * listed, totals, counts, definitions=definitions)


def within_definitions(
    persons: Floats, definitions: Definitions = USUAL_DEFINITIONS
) -> tuple[Floats, dict[str, float]]:
    """Whoever cannot hold a position becomes OTHR. Also returns who they are, and how many."""
    ages, sexes = np.arange(AGES)[:, None], persons.sum(axis=1, keepdims=True)
    limit, youngest = definitions.child_limit, definitions.institution_age
    grown = f"children aged {limit} or over, whom --child-limit none would keep"
    young = f"residents of institutions under {youngest}, whom --institution-age 0 would keep"
    shares: dict[str, np.ndarray] = {
        grown: (ages >= limit) * covered_by("CHLD"),
        young: (ages < youngest) * covered_by("INST"),
    }
    for name in ("COH", "MAR"):
        # The table tells the kinds of union. The numbers of children may be only estimates.
        kind = covered_by(name)
        totals = sexes[..., kind].sum(axis=2, keepdims=True)
        excess = ratio(totals - totals.min(), totals) * kind
        key = "partners without a counterpart of the other sex"
        shares[key] = shares.get(key, 0) + excess
    kept = persons * (1 - sum(shares.values()))
    kept[..., OTHR] += (persons - kept).sum(axis=2)
    return kept, {who: float((persons * share).sum()) for who, share in shares.items()}


def evened_couples(stocks: Floats, space: StateSpace) -> Floats:
    """As many women as men in each position of a union whose totals are already even."""
    stocks = stocks.copy()
    for union in ("COH", "MAR"):
        own = [index for index, name in enumerate(space.positions) if name.startswith(union)]
        part = stocks[..., own]
        by_age, by_position = part.sum(axis=2, keepdims=True), part.sum(axis=1).mean(axis=0)
        for _ in range(200):
            part *= ratio(by_position, part.sum(axis=1, keepdims=True))
            part *= ratio(by_age, part.sum(axis=2, keepdims=True))
        stocks[..., own] = part
    return stocks


def with_partners(counts: Floats, ages: Ints, gap: float) -> tuple[Floats, Floats]:
    """Counts by (sex, age, ...), smoothed: near each age, and near the other sex's partners."""

    def near(counts: Floats, older: float) -> Floats:
        weights = np.exp(-0.5 * ((ages[:, None] + older - ages) / PARTNERS_SPREAD) ** 2)
        return weights / weights.sum(axis=0) @ counts + 1e-9

    women, men = counts
    return np.stack([near(women, 0), near(men, 0)]), np.stack([near(men, gap), near(women, -gap)])


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """0 where the denominator is."""
    return numerator / np.where(denominator > 0, denominator, np.inf)


def _margin(counts: Sequence[Count], shape: tuple[int, ...]) -> tuple[Ints, Floats]:
    """The index of the count that covers each cell, or one past the last; and the amounts."""
    count_of = np.full(shape, len(counts))
    for index, (sex, ages, positions, _) in enumerate(counts):
        count_of[sex, ages, positions] = index
    return count_of, np.array([count.persons for count in counts])


def _lack_of_room(persons: Floats, child_limit: int) -> float:
    """The log of the children over their parents' room for them."""
    sizes = np.where(CHILDREN == 3, OPEN_FAMILY_SIZE, CHILDREN) * np.where(COUPLES, 0.5, 1)
    children, room = persons[:, :child_limit, CHLD].sum(), (persons * sizes).sum()
    return float(np.log(children / room)) if children and room else 0.0
