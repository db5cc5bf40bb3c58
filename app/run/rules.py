"""The eight rules of a snapshot, checked on a run's files.

Nothing here shares code with the simulation, so that it can catch the simulation's mistakes.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...data.persons.records import CORE_COLUMNS
from ...data.space import Ints, Mask
from ...data.states.meanings import (
    ADULT_AGE,
    ALONE,
    CHILD,
    INSTITUTION,
    LODGER,
    LONE_PARENT,
    OTHER,
    PARTNER,
    Meanings,
)

RULES = {
    1: "Partners point at each other, and share a household and a position. "
    "Living spouses name each other, and have one year of marriage.",
    2: "Everyone in a partner's position has a partner; otherwise only 'other' persons may.",
    3: "Every child is under any age limit and has a guardian in the household.",
    4: "The number in a position is the count of children; several families are all 'other'.",
    5: "'Alone' means alone, 'other' does not, and every household has someone aged 15 or over.",
    6: "Residents of institutions are old enough, and only they have no household.",
    7: "No new couple is parent and child, or shares a parent.",
    8: "One snapshot, plus births and immigrants, less deaths and emigrants, is the next.",
}
MARRIAGE_COLUMNS = ("spouse_id", "marriage_year")
NULL = np.iinfo(np.int64).min

Breaches = Iterator[tuple[int, Ints]]  # a rule, and the ids of persons who break it


class Snapshot:
    """A snapshot's columns as arrays, in the order of the ids."""

    def __init__(self, table: pa.Table, meanings: Meanings) -> None:
        order = np.argsort(_ids(table["person_id"]), kind="stable")
        self.id, self.household, self.age, self.partner, self.mother, self.father, self.guardian = (
            _ids(table[name])[order] for name in CORE_COLUMNS if name not in ("sex", "position")
        )
        self.is_woman = _is(table["sex"], "F")[order]
        self.position = _codes(table["position"], meanings.positions)[order]
        # Ours are null for the unmarried. A life course's column of the same name is never null.
        self.marriage = {
            name: _ids(table[name])[order]
            for name, type_ in zip(MARRIAGE_COLUMNS, (pa.int64(), pa.int16()), strict=True)
            if name in table.column_names and table[name].type == type_ and table[name].null_count
        }
        self._table = None  # from id to row, where the ids are dense enough
        if len(self.id) and 0 <= self.id[0] <= self.id[-1] < self.id[0] + 10 * len(self.id):
            self._table = np.zeros(self.id[-1] - self.id[0] + 1, np.int32)
            self._table[self.id - self.id[0]] = np.arange(len(self.id))

    def rows_of(self, ids: Ints) -> tuple[Ints, Mask]:
        """The rows of these ids, and whether each is there at all."""
        if self._table is None:
            rows = np.minimum(np.searchsorted(self.id, ids), len(self.id) - 1)
        else:
            rows = self._table[np.clip(ids, self.id[0], self.id[-1]) - self.id[0]]
        return rows, (self.id[rows] == ids if len(self.id) else np.zeros(len(ids), dtype=bool))


def household_breaches(now: Snapshot, meanings: Meanings) -> Breaches:
    """Rules 1 to 6."""
    role, rows = meanings.role[now.position], np.arange(len(now.id))
    private = now.household != NULL
    home = pa.array(now.household).dictionary_encode().indices.to_numpy()
    sizes = np.bincount(home)

    def in_household(marked: Any) -> Ints:
        return np.bincount(home, marked)[home]

    partner, found = now.rows_of(now.partner)
    has_partner = now.partner != NULL
    together = found & private & (partner != rows) & (now.household[partner] == now.household)
    mutual = (now.partner[partner] == now.id) & (now.position[partner] == now.position)
    yield 1, now.id[has_partner & ~(together & mutual)]
    yield 2, now.id[np.where(role == PARTNER, ~has_partner, has_partner & (role != OTHER))]

    guardian, found = now.rows_of(now.guardian)
    at_home = found & private & (guardian != rows) & (now.household[guardian] == now.household)
    is_child = role == CHILD
    yield 3, now.id[is_child & ~(at_home & (now.age < meanings.settings.child_limit))]
    yield 3, now.id[(now.guardian != NULL) & ~at_home]

    own = np.bincount(guardian[is_child & found], minlength=len(rows))
    children = own + np.where(has_partner, own[partner], 0)
    least = meanings.children[now.position]
    yield 4, now.id[(children < least) | ((children > least) & ~meanings.open_ended[now.position])]
    is_guardian = np.bincount(guardian[found], minlength=len(rows)) > 0
    families = in_household(np.where(has_partner, 0.5, is_guardian))
    yield 4, now.id[private & (families > 1) & (role != OTHER)]
    yield (
        4,
        now.id[
            private
            & (families == 1)
            & (has_partner | is_guardian)
            & ~np.isin(role, (PARTNER, LONE_PARENT))
        ],
    )

    yield 5, now.id[(role == ALONE) & (sizes[home] != 1)]
    yield 5, now.id[np.isin(role, (OTHER, LODGER)) & (sizes[home] == 1)]
    yield 5, now.id[private & (in_household(now.age >= ADULT_AGE) == 0)]
    resident = role == INSTITUTION
    yield (
        6,
        now.id[(resident == private) | (resident & (now.age < meanings.settings.institution_age))],
    )


def spouse_breaches(now: Snapshot) -> Breaches:
    """The end of rule 1, as far as the snapshot has the columns. A spouse may have emigrated."""
    if "spouse_id" not in now.marriage:
        return
    named = now.marriage["spouse_id"]
    spouse, is_alive = now.rows_of(named)
    yield 1, now.id[is_alive & ((named[spouse] != now.id) | (named == now.id))]
    if "marriage_year" in now.marriage:
        year = now.marriage["marriage_year"]
        yield 1, now.id[is_alive & (year[spouse] != year)]


def kin_breaches(now: Snapshot, before: Snapshot | None) -> Breaches:
    """Rule 7. Without an earlier snapshot, every couple counts as new."""
    partner, is_new = now.rows_of(now.partner)
    if before is not None and len(before.id):
        earlier, was_there = before.rows_of(now.id)
        is_new &= ~was_there | (before.partner[earlier] != now.partner)
    kin = np.zeros(len(now.id), dtype=bool)
    for parent in (now.mother, now.father):
        kin |= (parent != NULL) & ((parent == now.partner) | (parent == parent[partner]))
    yield 7, now.id[is_new & kin]


def account_breaches(
    now: Snapshot, before: Snapshot, years: int, log: list[pa.Table] | None, meanings: Meanings
) -> Breaches:
    """Rule 8. Without a log, only the survivors' sex, age and parents can be followed."""
    earlier, survives = before.rows_of(now.id)
    if len(before.id):
        same = (now.age == before.age[earlier] + years) & (now.is_woman == before.is_woman[earlier])
        same &= (now.mother == before.mother[earlier]) & (now.father == before.father[earlier])
        yield 8, now.id[survives & ~same]
    if log is None:
        return
    events = pa.concat_tables(log)
    ids, kind = _ids(events["person_id"]), events["kind"]
    enters, exits = _is(kind, "B") | _is(kind, "N"), _is(kind, "X")
    everyone = np.sort(np.concatenate([before.id, ids[enters]]), kind="stable")
    accounted = np.sort(np.concatenate([now.id, ids[exits]]), kind="stable")
    yield 8, np.concatenate([_repeated(everyone), _repeated(accounted)])
    if not np.array_equal(everyone, accounted):
        yield 8, np.setxor1d(everyone, accounted)

    # Each person's events form a chain, from the first snapshot's state to the second's.
    chain_ids = np.concatenate([before.id, ids, now.id])
    order = np.argsort(chain_ids, kind="stable")
    origin, destination = (
        _codes(events[name], meanings.positions) for name in ("origin", "destination")
    )
    starts = np.concatenate([before.position, origin, now.position])[order]
    ends = np.concatenate([before.position, destination, now.position])[order]
    homes = np.concatenate([before.household, _ids(events["household_id"]), now.household])[order]
    is_last = order >= len(before.id) + len(ids)
    broken = (starts[1:] != ends[:-1]) | (is_last[1:] & (homes[1:] != homes[:-1]))
    chain_ids = chain_ids[order]
    yield 8, chain_ids[1:][broken & (chain_ids[1:] == chain_ids[:-1])]


def id_breaches(now: Snapshot) -> Breaches:
    yield 8, _repeated(now.id)
    yield 8, now.id[now.position < 0]


def _repeated(ordered: Ints) -> Ints:
    return ordered[1:][ordered[1:] == ordered[:-1]]


def _ids(column: pa.ChunkedArray) -> Ints:
    return pc.fill_null(column.cast(pa.int64()), NULL).to_numpy()


def _is(column: pa.ChunkedArray, label: str) -> Mask:
    return pc.fill_null(pc.equal(column, label), False).to_numpy()


def _codes(column: pa.ChunkedArray, labels: tuple[str, ...]) -> Ints:
    codes = pc.index_in(column.cast(pa.string()), pa.array(labels))
    return pc.fill_null(codes, -1).to_numpy().astype(np.int8)
