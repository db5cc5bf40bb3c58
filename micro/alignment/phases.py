"""Which of the bridge's flows are drawn in which phase of the year, and on whom."""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...data.model.memory import Memory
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

    A return follows its departure, so that a jump-off without a past has returns in its first year.
    Moving out comes last, to answer what all else did to shared homes.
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
    Phase.DEATH: effects.DIES,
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
    most_flows: int  # from one origin
    has_choice: bool  # or the family tells the flow
    by_sex: bool  # whether each sex has its own total of events
    is_birth: bool
    frees_others: bool  # one's move may be the same event for those who stay


def _with_memory(memory: Memory) -> list[Phase]:
    tables = {
        Phase.MARRIAGE: [memory.marriage],
        Phase.BIRTH: [memory.birth_by_children, memory.birth_by_interval],
        Phase.SEPARATION: [memory.cohabitants_separation, memory.marital_separation],
    }
    return [phase for phase, own in tables.items() if (np.array(own) != 1).any()]


class Phases:
    """The phases of one model.

    Attributes
    ----------
    counted : by cause, the changes that count as its events, by (position, column). Real
        households add some to the bridge's: one who is left with a lodger becomes "other", and a
        couple may leave a shared home.
    drawn_in : by (list, a record's cell), the cell whose risks it has. There is a list for each
        phase, one for those `at_the_age_limit`, which is a mask of cells, and one of fathers.
    remembering : the phases that have relative risks by a person's past.
    """

    def __init__(self, space: StateSpace, meanings: Meanings, memory: Memory) -> None:
        self.space, self.meanings, self.remembering = space, meanings, _with_memory(memory)
        self.flows = flows = flows_of_causes(space, meanings)
        is_partner, shares = meanings.role == PARTNER, meanings.has_role(LODGER, OTHER)
        self.counted = {cause: mask.copy() for cause, mask in flows.items() if cause != "family"}
        self.counted["separation"][:, space.moves] |= np.outer(is_partner, shares)
        self.counted["moving_out"][:, space.moves] |= np.outer(shares, is_partner)
        self.counted["reunion"] |= flows["union"]
        self.drawn = {phase: self._drawn(phase) for phase in Phase}
        cells = np.arange(math.prod(space.flow_shape[:3]), dtype=np.uint16)
        # A couple's event is drawn on one partner, as on a woman, whatever their sexes.
        swapped = [np.roll(cells, len(cells) // 2 * (phase in OF_COUPLES)) for phase in Phase]
        self.drawn_in = np.array([np.append(cells, second) for second in (*swapped, cells, cells)])
        ages = np.arange(space.flow_shape[1])[:, None]
        at_limit = (ages == meanings.settings.child_limit) & meanings.has_role(CHILD, OTHER)
        self.at_the_age_limit = np.tile(at_limit.ravel(), 2)
        own = flows | {"moving_out": self.counted["moving_out"]}
        own["coming_of_age"] = own["moving_in"] & (meanings.role == CHILD)[:, None]
        into_sharing = np.zeros(space.flow_shape[2:], np.int32)
        into_sharing[:, space.moves] = 1 * shares - shares[:, None]
        self._into_sharing = {cause: (into_sharing * ~mask).ravel() for cause, mask in own.items()}

    def side_effects(self, by_cause: Mapping[str, Ints]) -> Floats:
        """By (sex, age), the adults whom someone else's event made "other", less those it freed.

        A widow may be left with a lodger, and one of two who share may marry.
        """
        net = np.zeros(self.space.flow_shape[:2])
        for cause, events in by_cause.items():
            flows = self._into_sharing[cause].nonzero()[0]
            net += events.reshape(*net.shape, -1).take(flows, 2) @ self._into_sharing[cause][flows]
        net[:, :ADULT_AGE] = 0
        return net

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
        if phase == Phase.RETURN_HOME:
            drawable[:, :ADULT_AGE] &= meanings.role[origin] == INSTITUTION
        elif phase not in (Phase.DEATH, Phase.INSTITUTION):  # minors go with their families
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
        return Drawn(
            *(np.ascontiguousarray(origin), np.ascontiguousarray(column), firsts, drawable),
            *(self._outcomes(column), account),
            most_flows=int(np.diff(firsts).max()),
            has_choice=KINDS[phase] != effects.MOVES_OUT,
            by_sex=phase not in BOTH_SEXES,
            is_birth=phase == Phase.BIRTH,
            frees_others=phase == Phase.MOVING_OUT,
        )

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
