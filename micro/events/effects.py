"""Kernels: what an event would do to the positions of everyone whom it concerns.

An *effect* is a row of changes, the candidate's own first. A change is a person's cell now, times
`CODES`, plus a code for the position afterwards: that position itself, or one of those below.
"""

from typing import NamedTuple

from ...data.space import Ints
from ...data.states.meanings import (
    ALONE,
    CHILD,
    LONE_PARENT,
    NO_UNION,
    OTHER,
    PARTNER,
)
from ..numerics.jit import inner, kernel
from ..population.households import Rules, count_dependants, is_dependant_of, lives_privately
from ..population.people import NOBODY, People, fetch_ahead
from ..population.positions import role_in_household
from .children import parental_home

MOST_CHANGES = 8  # in a larger household the rest go unseen until the next phase
# As the flow says; as a child of that position; and as the ex-partner of a couple with no child,
# with one, and so on.
BY_FLOW, CHILD_BY_FLOW, EX_PARTNER, CODES = 110, 111, 112, 128
# The kinds of event
RETURNS, REUNITES, MOVES_OUT, MOVES, UNITES, MARRIES, BEARS, IS_LOST, SEPARATES = range(9)


class Changes(NamedTuple):
    cell_of: Ints  # from a record's cell to that of the targets
    effects: Ints  # (candidate, change), filled with NOBODY. It stays so for one who cannot.


@kernel
def describe(people: People, rules: Rules, kind: int, rows: Ints, changes: Changes) -> None:
    for index in range(len(rows)):
        fetch_ahead(people, rows, index)
        person = rows[index]
        if not _can_have(people, rules, kind, person):
            continue
        partner, role = people.partner[person], rules.role[people.position[person]]
        children = count_dependants(people, person)
        own, partners, childrens = BY_FLOW, BY_FLOW, CHILD_BY_FLOW
        leaves = role != PARTNER and role != LONE_PARENT if kind == UNITES else True
        if kind == MOVES_OUT:
            own = partners = _family_position(people, rules, person, children)
            childrens = rules.position_of[CHILD, _union(people, person), 0]
        elif kind == BEARS:
            own = partners = childrens = rules.position_of[OTHER, 0, 0]
            leaves = role != CHILD and role != ALONE and partner == NOBODY and not children
            if role == ALONE or role == LONE_PARENT or role == PARTNER:  # noqa: SIM109
                own = partners = _family_position(people, rules, person, children + 1)
                childrens = NOBODY
        elif kind == SEPARATES:
            partners, leaves = EX_PARTNER + min(children, CODES - EX_PARTNER - 1), False
            if not children and people.next_member[people.next_member[person]] != person:
                own = rules.position_of[OTHER, 0, 0]  # she stays with the lodgers
        elif kind == MARRIES:
            leaves = False
        elif kind == IS_LOST:
            partners = childrens = NOBODY

        changes.effects[index, 0] = changes.cell_of[people.cell[person]] * CODES + own
        member = people.next_member[person]
        while member != person:
            if member == partner:
                _note(people, changes, index, member, partners)
            elif is_dependant_of(people, member, person):
                _note(people, changes, index, member, childrens)
            elif kind == BEARS and role == CHILD:  # two families now share the home
                _note(people, changes, index, member, own)
            member = people.next_member[member]
        if leaves:
            _note_those_left(people, rules, changes, index, person, kind != IS_LOST)
        if kind == REUNITES:
            _note(people, changes, index, people.absent_partner[person], BY_FLOW)
        if kind == RETURNS:
            parent = parental_home(people, rules, person)
            raised = _family_position(people, rules, parent, count_dependants(people, parent) + 1)
            _note(people, changes, index, parent, raised)
            _note(people, changes, index, people.partner[parent], raised)


@inner
def _can_have(people: People, rules: Rules, kind: int, person: int) -> bool:
    if kind == RETURNS:
        return parental_home(people, rules, person) != NOBODY
    if kind == REUNITES:
        return lives_privately(people, people.absent_partner[person])
    if kind == UNITES:
        return people.partner[person] == NOBODY
    if kind == MOVES and rules.role[people.position[person]] != CHILD:  # only a family's head
        is_second = people.partner[person] != NOBODY and people.couple_sex[person]
        return people.guardian[person] == NOBODY and not is_second
    return True


@inner
def _union(people: People, adult: int) -> int:
    return NO_UNION if people.partner[adult] == NOBODY else people.union[adult]


@inner
def _family_position(people: People, rules: Rules, adult: int, children: int) -> int:
    """That of an adult who lives with any partner and so many children, and nobody else."""
    role = PARTNER if people.partner[adult] != NOBODY else LONE_PARENT if children else ALONE
    return rules.position_of[
        role, _union(people, adult), min(children, rules.position_of.shape[2] - 1)
    ]


@inner
def _note(people: People, changes: Changes, index: int, person: int, code: int) -> None:
    if person == NOBODY or code == NOBODY or code == people.position[person]:
        return
    for slot in range(1, MOST_CHANGES):
        if changes.effects[index, slot] == NOBODY:
            changes.effects[index, slot] = changes.cell_of[people.cell[person]] * CODES + code
            return


@inner
def _stays(people: People, member: int, leaver: int, with_family: bool) -> bool:
    """A partner who stays keeps the children. Orphans go elsewhere."""
    if member == people.partner[leaver]:
        return not with_family
    if is_dependant_of(people, member, leaver):
        return not with_family and people.partner[leaver] != NOBODY
    return True


@inner
def _note_those_left(
    people: People, rules: Rules, changes: Changes, index: int, leaver: int, with_family: bool
) -> None:
    family, several_families, children, size = NOBODY, False, 0, 0
    member = people.next_member[leaver]
    while member != leaver:
        if _stays(people, member, leaver, with_family):
            size, adult = size + 1, people.guardian[member]
            children += adult != NOBODY
            if adult == leaver:
                adult = people.partner[leaver]
            elif adult == NOBODY and people.partner[member] != NOBODY:
                adult = NOBODY if people.partner[member] == leaver else member
            if adult != NOBODY:
                if people.partner[adult] != NOBODY and people.partner[adult] != leaver:
                    adult = min(adult, people.partner[adult])
                several_families |= family != NOBODY and family != adult
                family = adult
        member = people.next_member[member]

    is_single = family == NOBODY or people.partner[family] == leaver
    union = NO_UNION if is_single else _union(people, family)
    children = min(children, rules.position_of.shape[2] - 1)
    member = people.next_member[leaver]
    while member != leaver:
        if _stays(people, member, leaver, with_family):
            if size == 1:
                role = ALONE
            else:
                has_partner = people.partner[member] != NOBODY and people.partner[member] != leaver
                role = role_in_household(people, member, has_partner, family, several_families)
            _note(people, changes, index, member, rules.position_of[role, union, children])
        member = people.next_member[member]
