"""Which of the bridge's flows are drawn in which phase of the year, and on whom."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...data.space import MALE, Floats, Ints, Mask, StateSpace
from ...data.states.limits import event_ages
from ...data.states.meanings import (
    ADULT_AGE,
    CHILD,
    INSTITUTION,
    LODGER,
    LONE_PARENT,
    MARRIED,
    OTHER,
    PARTNER,
    Meanings,
)
from ...macro.causes import flows_of_causes
from ..events import effects


class Phase(IntEnum):
    """In the order in which they run. Immigrants come first, and children age out before the last.

    A return follows its departure, so that the first year has returns although the jump-off tells
    nobody where to. Moving out comes last, to answer what all else did to shared homes.
    """

    UNION = 0
    MARRIAGE = 1
    BIRTH = 2
    INSTITUTION = 3
    REUNION = 4
    EMIGRATION = 5
    DEATH = 6
    SEPARATION = 7
    LEAVING_HOME = 8
    FAMILY_MERGER = 9
    MOVING_IN = 10
    RETURN_HOME = 11
    MOVING_OUT = 12

    @property
    def cause(self) -> str:
        shared = {Phase.FAMILY_MERGER: "moving_in", Phase.LEAVING_HOME: "moving_out"}
        return shared.get(self, self.name.lower())


KINDS = {
    Phase.RETURN_HOME: effects.RETURNS,
    Phase.REUNION: effects.REUNITES,
    Phase.MOVING_OUT: effects.MOVES_OUT,
    Phase.LEAVING_HOME: effects.MOVES_OUT,
    Phase.MOVING_IN: effects.MOVES,
    Phase.FAMILY_MERGER: effects.MOVES,
    Phase.UNION: effects.UNITES,
    Phase.MARRIAGE: effects.MARRIES,
    Phase.BIRTH: effects.BEARS,
    Phase.INSTITUTION: effects.IS_LOST,
    Phase.EMIGRATION: effects.MOVES,
    Phase.DEATH: effects.IS_LOST,
    Phase.SEPARATION: effects.SEPARATES,
}
# A couple has these together. They are drawn on the woman.
OF_COUPLES = (Phase.FAMILY_MERGER, Phase.MARRIAGE, Phase.EMIGRATION, Phase.SEPARATION)

# Marriages count apart from cohabitations, and those who keep children apart from those who do not.
ACCOUNTS = 4
# These have one total, in the women's place. Side effects make one sex move out more than the
# bridge has it, and the other less.
BOTH_SEXES = (Phase.BIRTH, Phase.MOVING_OUT)


class Drawn(NamedTuple):
    """A phase's flows, each a position and a column, in the order of their origins."""

    origin: Ints
    column: Ints
    firsts: Ints  # (position + 1): where each origin's flows begin
    drawable: Mask  # (sex, age, flow): the rest follow from other people's events
    outcome: Ints  # (code of a change, flow): the column of flows that it stands for
    account: Ints  # (position, column): among which of the phase's events a change counts, or -1

    def of(self, flows: np.ndarray) -> np.ndarray:
        """From the shape of flows to (sex, age, flow)."""
        return flows[:, :, self.origin, self.column]

    def by_origin(self, values: Floats) -> Floats:
        """From (..., flow) to (..., position)."""
        return values @ np.eye(len(self.account))[self.origin]


class Phases:
    """The phases of one model.

    Attributes
    ----------
    counted : by cause, the changes that count as its events, by (position, column). Real
        households add some to the bridge's: one who is left with a lodger becomes "other", and a
        couple may leave a shared home.
    """

    def __init__(self, space: StateSpace, meanings: Meanings) -> None:
        self.space, self.meanings = space, meanings
        self.flows = flows = flows_of_causes(space, meanings)
        is_partner, shares = meanings.role == PARTNER, meanings.has_role(LODGER, OTHER)
        self.counted = {cause: mask.copy() for cause, mask in flows.items() if cause != "family"}
        self.counted["separation"][:, space.moves] |= np.outer(is_partner, shares)
        self.counted["moving_out"][:, space.moves] |= np.outer(shares, is_partner)
        self.counted["reunion"] |= flows["union"]
        self.drawn = {phase: self._drawn(phase) for phase in Phase}

    def side_effects(self, by_cause: Mapping[str, Ints]) -> Floats:
        """By (sex, age), the adults whom someone else's event made "other", less those it freed.

        A widow may be left with a lodger, and one of two who share may marry.
        """
        moves, shares = self.space.moves, 1.0 * self.meanings.has_role(LODGER, OTHER)
        into_sharing, net = shares - shares[:, None], np.zeros(self.space.flow_shape[:2])
        own = self.flows | {"moving_out": self.counted["moving_out"]}
        own["coming_of_age"] = own["moving_in"] & (self.meanings.role == CHILD)[:, None]
        for cause, events in by_cause.items():
            if cause != "immigration":
                net += np.einsum(
                    "sapq,pq->sa", events[..., moves], into_sharing * ~own[cause][:, moves]
                )
        net[:, :ADULT_AGE] = 0
        return net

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

    def _drawn(self, phase: Phase) -> Drawn:
        meanings, allowed = self.meanings, event_ages(self.space, self.meanings)
        origins = np.ones(len(meanings.role), dtype=bool)
        if phase.cause == "moving_in":
            origins = meanings.has_role(PARTNER, LONE_PARENT) == (phase == Phase.FAMILY_MERGER)
        if phase.cause == "moving_out":
            origins = (meanings.role == CHILD) == (phase == Phase.LEAVING_HOME)
        if phase == Phase.BIRTH:
            origins = meanings.role != INSTITUTION
        origin, column = np.nonzero(
            self.flows[phase.cause] & origins[:, None] & allowed.any(axis=0)
        )

        drawable = np.repeat(allowed[None, :, origin, column], 2, axis=0)
        if phase != Phase.DEATH:
            drawable[:, :ADULT_AGE] = False
        if phase in OF_COUPLES:
            drawable[MALE, :, meanings.role[origin] == PARTNER] = False
        if phase == Phase.EMIGRATION:
            drawable[..., meanings.role[origin] == CHILD] = False
        if phase == Phase.BIRTH:
            drawable[MALE] = False
        firsts = np.searchsorted(origin, np.arange(len(origins) + 1))
        account, married = np.zeros(allowed.shape[1:], np.int64), meanings.union == MARRIED
        if phase == Phase.UNION:
            account[:, self.space.moves] = married
        if phase == Phase.SEPARATION:
            account[:, self.space.moves] = np.add.outer(married, 2 * (meanings.role == LONE_PARENT))
        account[~self.counted[phase.cause]] = -1
        if phase != Phase.MOVING_IN:  # where a parent left with a lodger is logged as moving in
            account[~origins] = -1
        return Drawn(origin, column, firsts, drawable, self._outcomes(column), account)

    def _outcomes(self, column: Ints) -> Ints:
        meanings, is_move = self.meanings, column < self.space.moves.stop
        position = column * is_move
        outcome = np.repeat(np.arange(effects.CODES)[:, None], len(column), axis=1)
        outcome[effects.BY_FLOW] = column
        outcome[effects.CHILD_BY_FLOW] = np.where(
            is_move, meanings.childs_position[position], column
        )
        hers = np.where(meanings.open_ended, effects.CODES, meanings.children)[position]
        single = np.array([meanings.single_with(count) for count in range(effects.CODES)])
        children = np.arange(effects.CODES - effects.EX_PARTNER)[:, None]
        outcome[effects.EX_PARTNER :] = single[np.maximum(children - hers, 0)]
        return outcome
