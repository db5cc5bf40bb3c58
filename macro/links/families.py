"""Families by their children's ages. A table has the axes (sibship, kind, cohort of the head).

A family's *kind* is its union, or else its adult's sex. A couple's head is the woman. The childless
are there too, with an empty sibship.
"""

from functools import cache, partial
from itertools import pairwise

import numpy as np

from ...data.model.memory import LONGEST, Memory
from ...data.space import FEMALE, MALE, Floats, Ints, Mask, StateSpace
from ...data.states.meanings import (
    ADULT_AGE,
    ALONE,
    CHILD,
    COHABITING,
    INSTITUTION,
    LONE_PARENT,
    MARRIED,
    OLDEST_MOTHER,
    OTHER,
    PARTNER,
    Meanings,
)
from ..engine import Interval, as_cohorts
from .grown_children import GrownChildren
from .sibships import sibships
from .widowhood import loss_rates

CLASS_YEARS, MOST_CLASSES = 5, 6  # the last class holds all older children
LARGEST_SIBSHIP = 10
# Assumed where nothing else is known: a mother's mean age at her children's births and the years
# between them, with their standard deviations.
AGE_AT_BIRTH, AGE_AT_BIRTH_SD = 27.0, 4.5
BIRTH_INTERVAL, BIRTH_INTERVAL_SD = 3.0, 1.5
MOST_STEPS = 16  # of Newton's method
MOTHERS, FATHERS = -2, -1  # the kinds without a partner. Those of couples come first.


def room_for_children(mothers_ages: Ints | Floats) -> Floats:
    """Assumed: a factor for each further child at home, which is highest when the mother is 40."""
    return np.exp(-0.5 * ((mothers_ages - 40) / 9) ** 2) + 1e-6


def _classes_apart(most: int, width: int) -> Floats:
    """The chances that two births in a row are 0 to `most` classes apart."""
    years = np.arange(1, (most + 1) * width)
    shape = (BIRTH_INTERVAL / BIRTH_INTERVAL_SD) ** 2
    gamma = years ** (shape - 1) * np.exp(-shape * years / BIRTH_INTERVAL)
    # The first birth may be anywhere in its class.
    apart = np.maximum(1 - np.abs(years / width - np.arange(most + 1)[:, None]), 0)
    chances: Floats = apart @ gamma / gamma.sum()
    return chances


class Families:
    """Makes and moves the tables of one model. `index` counts its intervals from 0.

    Attributes
    ----------
    position : by (number of children, kind).
    sex : the head's, by kind.
    """

    def __init__(
        self, space: StateSpace, meanings: Meanings, memory: Memory, stocks: Floats
    ) -> None:
        self.space, self.meanings, self.memory = space, meanings, memory
        self._per_class = -(-CLASS_YEARS // space.step)  # cohorts
        classes = -(-meanings.settings.child_limit // (self._per_class * space.step)) + 1
        persons = stocks.sum(axis=(0, 1))
        may_have_children = (meanings.children > 0) | meanings.open_ended
        parents = (persons * meanings.households_per_person) @ may_have_children
        mean = persons @ (meanings.role == CHILD) / max(parents, 1e-300)
        largest = np.clip(max(meanings.children.max() + 2, 3 * mean + 1), 6, LARGEST_SIBSHIP)
        self.sibships = sibships(min(classes, MOST_CLASSES), int(largest))

        sizes = np.arange(self.sibships.largest + 1)
        counted = np.minimum(sizes, meanings.position_of.shape[2] - 1)
        unions = [meanings.position_of[PARTNER, union, counted] for union in (COHABITING, MARRIED)]
        couples = list(dict.fromkeys(tuple(row) for row in unions if row[0] >= 0))
        single = [meanings.single_with(size) for size in sizes.tolist()]
        self.position = np.array([*couples, single, single]).T
        self.sex = np.array([FEMALE] * (len(couples) + 1) + [MALE])
        # By (size, size, kind): whether the two numbers of children have one position
        self._alike = 1.0 * (self.position[:, None] == self.position)
        # Whether the last class is wider than the rest
        self._has_grown = min(classes, len(space.cohorts) // self._per_class) > MOST_CLASSES
        self._children = as_cohorts(stocks)[..., meanings.role == CHILD].sum(axis=(0, 2))

    def classes(self, index: int) -> Ints:
        """Each cohort's class in an interval."""
        born = (index - np.arange(len(self.space.cohorts))) // self._per_class
        return np.minimum(born[0] - born, self.sibships.counts.shape[1] - 1)

    def at_jump_off(self, assumed: Floats, persons: Floats) -> Floats:
        """The assumed table, raked, with the mothers' mean age at birth that these persons imply.

        Raking alone would shift that age most in large families, and leave only children too old.
        """
        table = self.raked(assumed, persons, 0) * self.sibships.sizes[:, None, None]
        mean = np.vdot(table, self._ages_at_birth()) / table.sum() if table.any() else AGE_AT_BIRTH
        return self.raked(self.assumed(float(np.clip(mean, ADULT_AGE, OLDEST_MOTHER))), persons, 0)

    def assumed(self, age_at_birth: float = AGE_AT_BIRTH) -> Floats:
        """Weights: the sizes of a synthesized jump-off, and the assumed ages and gaps at birth."""
        counts, width = self.sibships.counts, self._per_class * self.space.step
        size, (mothers, ages) = np.maximum(self.sibships.sizes, 1), self._ages()
        weights = np.exp(-0.5 * ((self._ages_at_birth() - age_at_birth) / self._spread) ** 2)
        at_birth = mothers - ages[:, None, None]
        if self._has_grown:
            at_birth[-1] = self._at_births_of_grown()
        possible = (at_birth > ADULT_AGE - width / 2) & (at_birth < OLDEST_MOTHER)
        weights *= np.tensordot(1.0 * counts, ~possible, 1) == 0
        places = np.arange(self.sibships.largest)
        class_of = (counts.cumsum(axis=1)[:, None] <= places[:, None]).sum(axis=2)
        chances = _classes_apart(counts.shape[1], width)[np.diff(class_of)]
        spacing = np.prod(chances, axis=1, where=places[1:] < size[:, None])
        weights = (weights + 1e-6) * spacing[:, None, None]
        by_size = room_for_children(mothers) ** np.arange(len(places) + 1)[:, None, None]
        by_size *= self.memory.family_sizes(len(places))[:, None, None]
        by_size /= by_size.max(axis=0) * self._by_size(weights)
        return weights * by_size[self.sibships.sizes]

    def raked(self, table: Floats, persons: Floats, index: int) -> Floats:
        """The least change that gives the heads by position and cohort, and the children by class.

        Each class has a factor for each of its children, found by Newton's method.
        """
        counts, sizes = self.sibships.counts.astype(float), self.sibships.sizes
        heads = np.maximum(self._of_heads(persons), 0)
        children = persons[..., self.meanings.role == CHILD].sum(axis=(0, 2))
        children = np.bincount(self.classes(index), children, counts.shape[1])
        moments = np.vstack([counts.T, np.ones(len(counts))])
        for done in range(MOST_STEPS):
            sums = np.einsum("nmk,mjkc->njkc", self._alike, self._by_size(table, moments))
            means = sums[:, :-1] / (sums[:, -1:] + 1e-300)
            table = table * (heads / (sums[:, -1] + 1e-300))[sizes]
            families = table.reshape(len(table), -1) @ np.ones(table[0].size)
            missing = children - families @ counts
            if done == MOST_STEPS - 1 or np.abs(missing).sum() < 1e-4 * children.sum():
                break
            # Each position's mean counts once, though it stands under each of its sizes.
            once = heads / self._alike.sum(axis=1)[..., None]
            covariance = (counts.T * families) @ counts
            covariance -= np.einsum("njkc,nikc->ji", means * once[:, None], means)
            ridge = np.diag(1e-3 * (children + families @ counts) + 1e-300)
            step = np.linalg.solve(covariance + ridge, missing)
            step /= max(np.abs(step).max(), 1)
            table *= np.exp(counts @ step)[:, None, None]
        return table

    def through(
        self, table: Floats, interval: Interval, couples: Floats, index: int
    ) -> tuple[Floats, Floats]:
        """The falls in parity by (sex, cohort, position), and the table at the interval's end.

        `couples` are their years by (her cohort, his cohort).
        """
        sibships, years = self.sibships, self.space.step
        moves, leaving, births = self._rates(interval)
        births[-1] = 0  # the largest sibships do not grow
        newcomers = self._newcomers(table, interval).reshape(len(table), -1) / years
        arrivals = {0.5: newcomers / 2, 1: newcomers}
        changes = cache(partial(self._changes, moves, leaving, couples))

        def of_adults(table: Floats, begin: float, time: float) -> Floats:
            """In place, for large families make large tables."""
            born, risks = table[:0], self._birth_risks(index, begin + time / 2)
            sums = self._by_size(table, np.array([np.ones(len(risks)), risks]))
            heads, weighted = np.einsum("nmk,mjkc->jnkc", self._alike, sums)
            chances = -np.expm1(-time * births) * heads / (weighted + 1e-300)
            for rows, chance, change in zip(sibships.by_size, chances, changes(time), strict=True):
                families, grown = table[rows], born
                born = np.outer(risks[rows], chance)
                np.minimum(born, 1, out=born)
                born *= families
                families -= born
                families[: len(grown)] += grown
                np.add(families @ change, arrivals[time][rows], out=families)
            return table

        # The children's departures fall in the middle of each year, and the adults' events around.
        lost = np.zeros(births.shape)
        flat = of_adults(table.reshape(len(table), -1).copy(), 0, 0.5)
        at_home, grown = self._at_home(table, interval, index)
        for year, (before, after) in enumerate(pairwise(at_home), start=1):
            thinned = sibships.after_departures(flat, after / before)
            if grown is not None:
                thinned = sibships.after_last_departures(thinned, grown[year] / grown[year - 1])
            flat -= thinned
            lost += self._by_size(flat)
            flat = of_adults(thinned, year - 0.5, 0.5 if year == years else 1)
        table = flat.reshape(table.shape)

        crossing = np.cumsum(lost[::-1], axis=0)[::-1]  # from this many children or more, to fewer
        falls = np.zeros(interval.start.shape)
        for size, kind in np.argwhere(self.position[1:] != self.position[:-1]):
            falls[self.sex[kind], :, self.position[size + 1, kind]] = crossing[size + 1, kind]
        return np.maximum(falls, 0), table

    def older(self, table: Floats, index: int) -> Floats:
        """The children's classes in the interval after this one."""
        moves_on = (index + 1) % self._per_class == 0
        if not moves_on:
            return table
        return (self.sibships.a_class_older @ table.reshape(len(table), -1)).reshape(table.shape)

    def _ages(self) -> tuple[Floats, Floats]:
        """Mean ages at the jump-off: the mothers' by (kind, cohort), and the classes'."""
        step, classes = self.space.step, np.arange(self.sibships.counts.shape[1])
        width = self._per_class * step
        gap = np.clip(self.meanings.settings.age_gap_mean, 0, 5) * (self.sex == MALE)
        mothers = self.space.cohorts + (step - 1) / 2 - gap[:, None]
        return mothers, np.maximum((classes - 1) * width + (width - 1) / 2, 0)

    def _ages_at_birth(self) -> Floats:
        """The mother's mean age at her children's births, as a table for the jump-off."""
        mothers, classes = self._ages()
        counts, size = self.sibships.counts, np.maximum(self.sibships.sizes, 1)
        at_birth = mothers - (counts @ classes / size)[:, None, None]
        if self._has_grown:
            older = mothers - classes[-1] - self._at_births_of_grown()
            at_birth -= (counts[:, -1] / size)[:, None, None] * older
        return at_birth

    @property
    def _spread(self) -> float:
        """Of the age at birth, between a mother's age group and a child's class."""
        return float(np.hypot(AGE_AT_BIRTH_SD, self._per_class * self.space.step / 6**0.5))

    def _grown(self, index: int) -> tuple[Mask, GrownChildren]:
        """Also returns which cohorts are in the last class."""
        last = self.classes(index) == MOST_CLASSES - 1
        ages = self.space.cohorts[last] + (self.space.step - 1) / 2
        return last, GrownChildren(self._ages()[0][..., None] - ages, AGE_AT_BIRTH, self._spread)

    def _at_births_of_grown(self) -> Floats:
        """The mother's mean age at the births of the last class, by (kind, cohort)."""
        last, grown = self._grown(0)
        return grown.ages_at_birth(self._children[last])

    def _birth_risks(self, index: int, time: float) -> Floats:
        """Relative risks by sibship, at a time in an interval.

        The children at home stand for those ever born, and the youngest class for the last birth.
        """
        counts, width = self.sibships.counts, self._per_class * self.space.step
        since = index % self._per_class * self.space.step + time  # the youngest class began
        limits = np.maximum(since + width * np.arange(-1, counts.shape[1]), 0)
        ages = np.linspace(limits[:-1], limits[1:], 2 * width + 1)[1::2]
        by_class = np.interp(ages, np.arange(LONGEST + 1), self.memory.birth_by_interval).mean(0)
        by_interval = np.where(self.sibships.sizes > 0, by_class[(counts > 0).argmax(axis=1)], 1)
        return self.memory.birth_by_children[self.sibships.sizes] * by_interval

    def _changes(self, moves: Floats, leaving: Floats, couples: Floats, time: float) -> Floats:
        """Where the adults' events take a family in this time.

        By size, a matrix from flat (kind, cohort) to the same. A father heads by his own cohort.
        """
        left = -np.expm1(-time * leaving)
        shares = moves * (left / (leaving + 1e-300))[:, :, None]
        changes = np.zeros((*leaving.shape, *leaving.shape[1:]))
        np.einsum("skclc->sklc", changes)[...] = shares
        his_by_hers = couples / (couples.sum(axis=1, keepdims=True) + 1e-300)
        hers_by_his = couples.T / (couples.sum(axis=0)[:, None] + 1e-300)
        changes[:, :, :, FATHERS] = shares[:, :, FATHERS, :, None] * his_by_hers
        changes[:, FATHERS] = shares[:, FATHERS].swapaxes(1, 2)[..., None] * hers_by_his[:, None]
        np.einsum("skckc->skc", changes)[...] += 1 - left
        return changes.reshape(len(left), left[0].size, -1)

    def _by_size(self, table: Floats, weights: Floats | None = None) -> Floats:
        """Sums over the sibships of each size, by (size, ..., kind, cohort).

        `weights` have the axes (..., sibship).
        """
        weights, flat = (
            np.ones(len(table)) if weights is None else weights,
            table.reshape(len(table), -1),
        )
        sums = np.array([weights[..., rows] @ flat[rows] for rows in self.sibships.by_size])
        return sums.reshape(*sums.shape[:-1], len(self.sex), -1)

    def _of_heads(self, values: Floats) -> Floats:
        """From (sex, cohort, position, ...) to (size, kind, cohort, ...)."""
        return values[self.sex, :, self.position]

    def _rates(self, interval: Interval) -> tuple[Floats, Floats, Floats]:
        """Changes of kind by (size, kind, new kind, cohort); all ways out of a kind; and births."""
        space, meanings, rates = self.space, self.meanings, self._of_heads(interval.rates)
        moves = np.zeros((*self.position.shape, len(self.sex), len(space.cohorts)))
        leaving = rates[..., : space.leaving.stop].sum(axis=-1)
        lost = [space.death, *np.flatnonzero(meanings.role == INSTITUTION)]
        holds = 1.0 * (self.position[..., None] == np.arange(len(space.positions))).any(axis=0)
        own, couples = rates[..., space.moves], np.arange(len(self.sex) + MOTHERS)
        leaving -= np.einsum("skcp,kp->skc", own, holds)
        moves[:, :, couples] = (own @ holds[couples].T).swapaxes(2, 3)
        # A childless woman who joins a father is counted with him.
        childless = own[0] @ (holds[couples] * (meanings.children == 0)).T
        moves[0, :, :MOTHERS] = childless.swapaxes(1, 2) * (self.sex == FEMALE)[:, None, None]
        moves[:, couples, couples] = 0
        alone, parent = (own[:, couples] @ (meanings.role == r) for r in (ALONE, LONE_PARENT))
        # A position with children tells that a woman who goes to live alone left them to the
        # father. Where it is silent on them, fathers have their share of the new lone parents.
        held = self.position[:, couples, None]
        new_parents = interval.events[..., space.moves].sum(axis=1) @ meanings.has_role(LONE_PARENT)
        custody = new_parents[MALE] / (new_parents.sum(axis=0) + 1e-300)
        fathers = np.where(meanings.children[held] > 0, alone, (alone + parent) * custody[held])
        fathers[0] = 0
        moves[:, couples, MOTHERS] = alone + parent - fathers
        moves[1:, couples, FATHERS] = (fathers + rates[:, couples][..., lost].sum(axis=-1))[1:]
        births = interval.rates[..., space.births].sum(axis=(0, -1)).T[self.position]
        return moves, np.maximum(leaving, 0), births * (self.sex == FEMALE)[:, None]

    def _newcomers(self, table: Floats, interval: Interval) -> Floats:
        """Heads from outside the table get sibships like those of their position and cohort."""
        outside = ~self.meanings.has_role(ALONE, PARTNER, LONE_PARENT)
        events = interval.events[:, :, outside, self.space.moves].sum(axis=2)
        events = self._of_heads(events + interval.events[..., self.space.immigrants])
        held = np.einsum("nmk,mkc->nkc", self._alike, self._by_size(table))
        return table * (events / (held + 1e-300))[self.sibships.sizes]

    def _at_home(
        self, table: Floats, interval: Interval, index: int
    ) -> tuple[Floats, Floats | None]:
        """The share of each class that is still at home, by (year from 0, class).

        A wide last class has its own shares, by (year from 0, flat kind and cohort).
        Returns are netted. Children who move with their family, or are too young to leave by
        themselves, do not count.
        """
        space, meanings, events = self.space, self.meanings, interval.events
        is_child, classes = meanings.role == CHILD, self.classes(index)
        reaches = space.cohorts + 2 * space.step - 1  # the highest age at the interval's end
        moves = events[..., space.moves].sum(axis=0)
        net = (moves[:, is_child].sum(axis=1) - moves[..., is_child].sum(axis=2)) * ~is_child
        net[np.ix_(reaches < ADULT_AGE, meanings.role == OTHER)] = 0
        gone = net.sum(axis=1) + events[:, :, is_child, space.death].sum(axis=(0, 2))
        years = interval.person_years[..., is_child].sum(axis=(0, 2)) + 1e-300
        over_age = space.cohorts + space.step >= meanings.settings.child_limit

        def by_class(values: Floats) -> Floats:
            return np.bincount(classes, values, self.sibships.counts.shape[1]).astype(float)

        def staying(rate: Floats, forced: Floats | Mask) -> Floats:
            time = np.arange(space.step + 1)[:, None]
            return np.exp(-rate.clip(0, 10) * time) * (1 - forced * time / space.step) + 1e-300

        lived = by_class(years) + 1e-300
        at_home = staying(by_class(gone) / lived, by_class(years * over_age) / lived)
        if not self._has_grown:
            return at_home, None
        at_home[:, -1] = 1
        last, grown = self._grown(index)
        held = np.tensordot(1.0 * self.sibships.counts[:, -1], table, 1)
        shares = grown.shares(held, interval.start[:, last][..., is_child].sum(axis=(0, 2)))
        # Those who lose their last parent are among the leavers, but their family ends anyway.
        loss = self._of_heads(loss_rates(space, meanings, interval.rates))[1]
        orphaned = np.tensordot((held * loss)[MOTHERS:], shares[MOTHERS:], 2)
        orphaned /= np.tensordot(held, shares, 2) + 1e-300
        own = staying(gone[last] / years[last] - orphaned, over_age[last])
        return at_home, own @ shares.reshape(-1, shares.shape[-1]).T
