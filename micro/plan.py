"""One year of the bridge, sorted into the phases in which households have their events."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..data.limits import event_ages
from ..data.meanings import (
    ADULT_AGE,
    ALONE,
    CHILD,
    COHABITING,
    INSTITUTION,
    LODGER,
    LONE_PARENT,
    MARRIED,
    OTHER,
    PARTNER,
    Meanings,
)
from ..data.space import FEMALE, MALE, Floats, Mask, StateSpace
from ..macro.engine import Interval, inflow, outflow
from .pairing import age_gap_affinity


class Phase(IntEnum):
    """In the order in which they run, after the year's birthdays."""

    IMMIGRATION = 0
    RETURN_HOME = 1
    REUNION = 2
    MOVE = 3
    FAMILY_MERGER = 4
    MARRIAGE = 5
    BIRTH = 6
    INSTITUTION = 7
    EMIGRATION = 8
    DEATH = 9
    SEPARATION = 10


LOSSES = (Phase.INSTITUTION, Phase.DEATH)


class Flows:
    """Which flows belong to which phase. Masks have the axes (position, column of flows)."""

    def __init__(self, space: StateSpace, meanings: Meanings) -> None:
        self.space, self.meanings = space, meanings
        single = (CHILD, ALONE, LODGER, OTHER)
        private = meanings.role != INSTITUTION
        cohabiting, married = meanings.union == COHABITING, meanings.union == MARRIED
        new_union = self.moves((*single, LONE_PARENT), (PARTNER,))
        self.couple_ends = self.moves((PARTNER,), (ALONE, LONE_PARENT))
        emigration = [
            self.columns(column)
            for column in range(*space.leaving.indices(10**6))
            if column != space.death
        ]

        # A phase's drawn flows come in groups. Within a group, one flow can stand in for another.
        groups = {
            Phase.IMMIGRATION: [self.columns(space.immigrants)],
            Phase.RETURN_HOME: [self.moves((ALONE, LODGER, OTHER), (CHILD,))],
            Phase.REUNION: [self.moves((INSTITUTION,), (PARTNER,))],
            Phase.MOVE: [
                self.moves((*single, INSTITUTION), (ALONE,))
                | self.moves((LODGER, OTHER), (LONE_PARENT,)),
                self.moves((*single, INSTITUTION), (OTHER,)),
                self.moves((*single, INSTITUTION), (LODGER,)),
                new_union & ~self._into(married),
                new_union & self._into(married),
            ],
            Phase.FAMILY_MERGER: [self.moves((PARTNER, LONE_PARENT), (OTHER,))],
            Phase.MARRIAGE: [
                self.moves((PARTNER,), (PARTNER,)) & cohabiting[:, None] & self._into(married)
            ],
            Phase.BIRTH: [self.columns(space.births) & private[:, None]],
            Phase.INSTITUTION: [self._into(~private) & private[:, None]],
            Phase.EMIGRATION: emigration,
            Phase.DEATH: [self.columns(space.death)],
            Phase.SEPARATION: [self.couple_ends],
        }
        self.groups = {
            phase: [mask for mask in masks if mask.any()] for phase, masks in groups.items()
        }
        nothing = self.columns(slice(0))
        self.own = {phase: nothing | (sum(masks) > 0) for phase, masks in groups.items()}

        # Changes in the number of children follow from the children's own events.
        family = self.moves((PARTNER,), (PARTNER,)) | self.moves(
            (ALONE, LONE_PARENT), (ALONE, LONE_PARENT)
        )
        family &= ~self.own[Phase.MARRIAGE]
        change = np.zeros(nothing.shape, int)
        change[:, space.moves] = meanings.children - meanings.children[:, None]
        self.falls, self.rises = family & (change < 0), family & (change > 0)
        self.allowed = event_ages(space, meanings)
        self.drawable = {phase: self._drawable(phase) for phase in Phase}

    def columns(self, columns: int | slice) -> Mask:
        mask = np.zeros(self.space.flow_shape[2:], dtype=bool)
        mask[:, columns] = True
        return mask

    def moves(self, origins: tuple[int, ...], destinations: tuple[int, ...]) -> Mask:
        mask = self._into(self.meanings.has_role(*destinations))
        mask[np.diag_indices(len(mask))] = False
        return mask & self.meanings.has_role(*origins)[:, None]

    def come_of_age(self, flows: Floats) -> None:
        """From the age limit on, a child's events are those of an "other" who lives at home."""
        grown = flows[:, self.meanings.settings.child_limit :]
        at_home = self.meanings.position_of[LODGER, 0, 0]
        for child in np.flatnonzero(self.meanings.role == CHILD):
            grown[:, :, at_home] += grown[:, :, child]
            grown[:, :, child] = 0
            if grown.ndim == 4:
                grown[..., at_home] += grown[..., child]
                grown[..., child] = 0
        if grown.ndim == 4:
            np.einsum("sapp->sap", flows[..., self.space.moves])[...] = 0

    def _into(self, destinations: Mask) -> Mask:
        mask = self.columns(slice(0))
        mask[:, self.space.moves] = destinations
        return mask

    def _drawable(self, phase: Phase) -> Mask:
        """Whose events of a phase are drawn, by (sex, age, position). The rest follow others'."""
        mask = np.ones(self.space.flow_shape[:3], dtype=bool)
        if phase not in (Phase.IMMIGRATION, Phase.DEATH):
            mask[:, :ADULT_AGE] = False
        if phase in (Phase.FAMILY_MERGER, Phase.MARRIAGE, Phase.EMIGRATION, Phase.SEPARATION):
            mask[MALE, :, self.meanings.role == PARTNER] = False
        if phase == Phase.EMIGRATION:
            mask[..., self.meanings.role == CHILD] = False
        if phase == Phase.BIRTH:
            mask[MALE] = False
        return mask & (self.allowed & self.own[phase]).any(axis=-1)


@dataclass(frozen=True)
class YearPlan:
    """The bridge's year, for one real population. Ages are those at the year's end.

    Attributes
    ----------
    events : flows, with over-age children counted as "other".
    drawn : the same without the consequences of losing a partner; the shape of flows.
    bereaved : those consequences, by phase: (sex, age, position).
    at_risk : the persons expected when each phase begins: (sex, age, position).
    rates : the bridge's rates, for cells where it expects nobody.
    """

    events: Floats
    drawn: Floats
    bereaved: dict[Phase, Floats]
    at_risk: dict[Phase, Floats]
    rates: Floats


def plan_year(flows: Flows, year: Interval) -> YearPlan:
    space, meanings = flows.space, flows.meanings
    events, persons = np.maximum(year.events, 0), year.start.copy()
    flows.come_of_age(events)
    flows.come_of_age(persons)
    bereaved = _bereavements(flows, events, year.person_years)

    # The survivor keeps all the children, so only that flow holds consequences.
    partners = np.flatnonzero(meanings.role == PARTNER)
    children = meanings.children[partners]
    survivors = meanings.position_of[np.where(children > 0, LONE_PARENT, ALONE), 0, children]
    lost = sum(bereaved.values(), np.zeros_like(persons))[..., partners]
    drawn = events.copy()
    rest = events[..., partners, survivors] - lost
    total, positive = np.maximum(rest.sum(axis=1, keepdims=True), 0), np.maximum(rest, 0)
    drawn[..., partners, survivors] = (
        positive * total / (positive.sum(axis=1, keepdims=True) + 1e-200)
    )

    at_risk = {}
    also = {Phase.MOVE: flows.falls, Phase.BIRTH: flows.rises}
    for phase in Phase:
        at_risk[phase] = np.maximum(persons, 0)
        happened = drawn * (flows.own[phase] | also.get(phase, False))
        if phase in bereaved:
            happened[..., partners, survivors] += bereaved[phase][..., partners]
        persons = persons + inflow(space, happened) - outflow(space, happened)
    return YearPlan(events, drawn, bereaved, at_risk, year.rates)


def _bereavements(flows: Flows, events: Floats, person_years: Floats) -> dict[Phase, Floats]:
    """Whose partners are lost, if couples' ages follow the age-gap preference."""
    ages = np.arange(events.shape[1])
    affinity = age_gap_affinity(flows.meanings.settings, ages - ages[:, None]) + 1e-9
    partners = person_years * (flows.meanings.role == PARTNER) + 1e-30
    women, men = partners / partners.sum(axis=1, keepdims=True)
    his = np.sqrt(men)
    for _ in range(30):
        hers = women / (affinity @ his)
        his = men / (affinity.T @ hers)
    bereaved = {}
    for phase in LOSSES:
        lost = (events * flows.own[phase]).sum(axis=-1) * (flows.meanings.role == PARTNER)
        widows = hers * (affinity @ (lost[MALE] / (affinity.T @ hers)))
        widowers = his * (affinity.T @ (lost[FEMALE] / (affinity @ his)))
        bereaved[phase] = np.stack([widows, widowers])
    return bereaved
