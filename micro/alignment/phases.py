"""Which of the bridge's flows are drawn in which phase of the year, and which are consequences."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...data.space import MALE, Floats, Ints, Mask, StateSpace
from ...data.states.limits import event_ages
from ...data.states.meanings import (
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


class Phase(IntEnum):
    """In the order in which they run. Immigrants come first, and children age out last."""

    RETURN_HOME = 0
    REUNION = 1
    MOVE = 2
    FAMILY_MERGER = 3
    MARRIAGE = 4
    BIRTH = 5
    INSTITUTION = 6
    EMIGRATION = 7
    DEATH = 8
    SEPARATION = 9


class FlowList(NamedTuple):
    """Some flows, each a position and a column. Arrays over them have the axes (sex, age, flow)."""

    origin: Ints
    column: Ints
    to_origin: Floats  # (flow, position): 1 at the flow's origin

    def of(self, flows: np.ndarray) -> np.ndarray:
        return flows[:, :, self.origin, self.column]

    def by_origin(self, flows: np.ndarray) -> Floats:
        return self.of(flows) @ self.to_origin


class Drawn(NamedTuple):
    """A phase's own flows. Those of a *group* share an origin, and stand in for each other."""

    flows: FlowList
    to_group: Floats  # (flow, group)
    group_origin: Ints
    drawable: Mask  # (sex, age, flow): the rest follow from other people's events


class Phases:
    def __init__(self, space: StateSpace, meanings: Meanings, closed: bool) -> None:
        self.space, self.meanings, self.closed = space, meanings, closed
        self.allowed = event_ages(space, meanings)
        single = (CHILD, ALONE, LODGER, OTHER)
        private = (meanings.role != INSTITUTION)[:, None]
        married = self._into(meanings.union == MARRIED)
        new_union = self._moves((*single, LONE_PARENT), (PARTNER,))
        marriage = self._moves((PARTNER,), (PARTNER,)) & married
        marriage &= (meanings.union == COHABITING)[:, None]
        exits = range(space.leaving.start, space.leaving.stop)
        groups = {
            Phase.RETURN_HOME: [self._moves((ALONE, LODGER, OTHER), (CHILD,))],
            Phase.REUNION: [self._moves((INSTITUTION,), (PARTNER,))],
            Phase.MOVE: [
                self._moves((*single, INSTITUTION), (ALONE,))
                | self._moves((LODGER, OTHER), (LONE_PARENT,)),
                self._moves((*single, INSTITUTION), (OTHER,)),
                self._moves((*single, INSTITUTION), (LODGER,)),
                new_union & ~married,
                new_union & married,
            ],
            Phase.FAMILY_MERGER: [self._moves((PARTNER, LONE_PARENT), (OTHER,))],
            Phase.MARRIAGE: [marriage],
            Phase.BIRTH: [self._columns(space.births) & private & self.allowed.any(axis=0)],
            Phase.INSTITUTION: [self._into(meanings.role == INSTITUTION) & private],
            Phase.EMIGRATION: [self._columns(column) for column in exits if column != space.death],
            Phase.DEATH: [self._columns(space.death)],
            Phase.SEPARATION: [self._moves((PARTNER,), (ALONE, LONE_PARENT))],
        }
        self.drawn = {phase: self._drawn(phase, masks) for phase, masks in groups.items()}
        moves, to_group, _, _ = self.drawn[Phase.MOVE]
        # The groups of Phase.MOVE that seek a partner, for each kind of union
        self.markets = [
            mask[moves.origin, moves.column] @ to_group > 0 for mask in groups[Phase.MOVE][-2:]
        ]

        # Changes in the number of children follow from the children's own events.
        family = self._moves((PARTNER,), (PARTNER,)) & ~marriage
        family |= self._moves((ALONE, LONE_PARENT), (ALONE, LONE_PARENT))
        more = np.zeros(family.shape, int)
        more[:, space.moves] = meanings.children - meanings.children[:, None]
        self.falls, self.rises = _listed(family & (more < 0)), _listed(family & (more > 0))
        young_others = self._moves((OTHER,), (CHILD,))
        ending = self.drawn[Phase.SEPARATION].flows
        # By phase, the flows of the people whom a drawn event moves too
        self.companions = {
            Phase.MOVE: _listed((family & (more < 0)) | young_others),
            Phase.BIRTH: self.rises,
            Phase.INSTITUTION: ending,
            Phase.DEATH: ending,
        } | {
            phase: self.drawn[phase].flows
            for phase in (Phase.FAMILY_MERGER, Phase.MARRIAGE, Phase.EMIGRATION, Phase.SEPARATION)
        }

    def fold_over_age(self, values: Floats) -> None:
        """In flows or stocks, count children past the age limit as "others" who live at home."""
        grown = values[:, self.meanings.settings.child_limit + 1 :]
        at_home = self.meanings.position_of[LODGER, 0, 0]
        for child in np.flatnonzero(self.meanings.role == CHILD):
            grown[:, :, at_home] += grown[:, :, child]
            grown[:, :, child] = 0
            if grown.ndim == 4:
                grown[..., at_home] += grown[..., child]
                grown[..., child] = 0
        if grown.ndim == 4:
            np.einsum("sapp->sap", values[..., self.space.moves])[...] = 0

    def _columns(self, columns: int | slice) -> Mask:
        """This and the masks below have the axes (position, column of flows)."""
        mask = np.zeros(self.space.flow_shape[2:], dtype=bool)
        mask[:, columns] = True
        return mask

    def _into(self, destinations: Mask) -> Mask:
        mask = self._columns(slice(0))
        mask[:, self.space.moves] = destinations
        return mask

    def _moves(self, origins: tuple[int, ...], destinations: tuple[int, ...]) -> Mask:
        mask = self._into(self.meanings.has_role(*destinations))
        mask[np.diag_indices(len(mask))] = False
        return mask & self.meanings.has_role(*origins)[:, None]

    def _drawn(self, phase: Phase, groups: list[Mask]) -> Drawn:
        number = sum(
            ((index + 1) * mask for index, mask in enumerate(groups)), self._columns(slice(0))
        )
        flows = _listed(number > 0)
        keys = flows.origin * (len(groups) + 1) + number[flows.origin, flows.column]
        _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)

        drawable = np.repeat(self.allowed[None, :, flows.origin, flows.column], 2, axis=0)
        role = self.meanings.role[flows.origin]
        if phase != Phase.DEATH:
            drawable[:, :ADULT_AGE] = False
        if phase in (Phase.FAMILY_MERGER, Phase.MARRIAGE, Phase.EMIGRATION, Phase.SEPARATION):
            drawable[MALE, :, role == PARTNER] = False
        if phase == Phase.EMIGRATION:
            drawable[..., role == CHILD] = False
        if phase == Phase.BIRTH:
            drawable[MALE] = False
        return Drawn(flows, np.eye(len(firsts))[group], flows.origin[firsts], drawable)


def _listed(mask: Mask) -> FlowList:
    origin, column = np.nonzero(mask)
    return FlowList(origin, column, np.eye(len(mask))[origin])
