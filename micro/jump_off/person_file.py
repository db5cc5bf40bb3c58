"""The jump-off from a model's person file."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...data.persons.records import OWN_COLUMNS, linked_rows, numbers, sexes
from ...data.persons.roster import NO_ID
from ...data.space import Ints
from ...data.states.meanings import COHABITING, MARRIED
from ..numerics.chance import Chance
from ..population.ids import Ids
from ..population.people import IN_MARRIAGE, MARITAL_STATUSES, NOBODY, UNKNOWN_STATUS, UNKNOWN_YEAR
from ..population.register import SOURCE_ROW, Register, source_rows
from .marriage_columns import with_latest_marriage
from .shares import Homes, Share


class Loaded(NamedTuple):
    person_ids: Ids
    household_ids: Ids
    carried: pa.Table  # by row of the share


def load_persons(register: Register, share: Share, ids: Ids, chance: Chance) -> Loaded:
    """Add this shard's copies of the file's households. `chance` is the same in every shard.

    If the file's ids are not kept, `source_id` names the original.
    """
    original, copies, first_copy, first_new = share
    persons = with_latest_marriage(original, register.year)
    file_ids, households = numbers(persons, "person_id"), numbers(persons, "household_id")
    home, members, sizes, firsts = Homes.of(persons)

    # Each copy of a household is a run of records, in which links keep their offsets.
    source_home = np.repeat(np.arange(len(sizes)), copies)
    copy = first_copy[source_home] + ids.shards * _count_within(copies)
    run = np.repeat(np.arange(len(source_home), dtype=np.int32), sizes[source_home])
    offset = _count_within(sizes[source_home])
    source = members[firsts[source_home][run] + offset]
    offset_in_file = np.empty(len(home), np.int32)
    offset_in_file[members] = _count_within(sizes)

    streams = chance.of("stream").streams(
        chance.of("person").streams(file_ids)[source] + (copy[run] << 32)
    )
    age = persons["age"].to_numpy()[source]
    rows = register.add(sexes(persons)[source], age, np.zeros(len(source), np.int8), streams)
    register.add_column(SOURCE_ROW, np.dtype(np.int32))
    register.column(SOURCE_ROW)[:] = source + 1
    run_start = rows - offset

    def at_home(name: str) -> Ints:
        link = linked_rows(persons, name)[source]
        return np.where(
            (link != NOBODY) & (home[link] == home[source]),
            run_start + offset_in_file[link],
            NOBODY,
        )

    people = register.people
    people.next_member[:] = run_start + (offset + 1) % sizes[source_home][run]
    people.household[:] = np.where(households[source] == NO_ID, NOBODY, run)
    register.desk.count["household"] = len(source_home)
    people.partner[:], people.guardian[:] = at_home("partner_id"), at_home("guardian_id")
    same_sex = (people.partner != NOBODY) & (people.sex[people.partner] == people.sex)
    people.couple_sex[same_sex] = (rows > people.partner)[same_sex]

    # Kin elsewhere are the same-numbered copy, if this shard has it, and else known by id only.
    elsewhere = []
    for name in ("mother", "father", "spouse"):
        parent_ids, parent = numbers(persons, f"{name}_id")[source], at_home(f"{name}_id")
        link = linked_rows(persons, f"{name}_id")[source]
        turn, rest = np.divmod(copy[run] - first_copy[home[link]], ids.shards)
        here = (
            (parent == NOBODY)
            & (link != NOBODY)
            & (rest == 0)
            & (turn >= 0)
            & (turn < copies[home[link]])
        )
        records = copies * sizes
        there = (
            (np.cumsum(records) - records)[home[link]]
            + turn * sizes[home[link]]
            + offset_in_file[link]
        )
        getattr(people, name)[:] = parent = np.where(here, there, parent)
        absent = np.flatnonzero((parent == NOBODY) & (parent_ids != NO_ID))
        keys, number = np.unique(
            np.stack([parent_ids[absent], copy[run][absent]]), axis=1, return_inverse=True
        )
        getattr(people, name)[absent] = register.new_serials(keys.shape[1]) + number.ravel()
        elsewhere.append(keys[0])
    _load_histories(register, persons, source)
    if ids.shards > 1:  # a spouse in another shard would die or remarry unknown to this one
        is_married = people.marital_status == IN_MARRIAGE
        people.spouse[is_married & (people.spouse >= register.size)] = NOBODY

    carried = original.drop_columns([name for name in OWN_COLUMNS if name in original.column_names])
    if first_new is None:
        if "source_id" not in carried.column_names:
            carried = carried.append_column("source_id", persons["person_id"])
        return Loaded(ids, ids, carried)
    return Loaded(
        ids._replace(given=np.concatenate([file_ids[source], *elsewhere]), first_new=first_new[0]),
        ids._replace(
            given=households[members[firsts]][source_home],
            first_new=first_new[1],
        ),
        carried,
    )


def _load_histories(register: Register, persons: pa.Table, source: Ints) -> None:
    people = register.people
    married = pc.fill_null(
        pc.equal(persons["union"].cast(pa.string()), "married"), False
    ).to_numpy()[source]
    in_union = people.partner != NOBODY
    people.union[in_union] = np.where(married, MARRIED, COHABITING)[in_union]
    people.marital_status[:] = UNKNOWN_STATUS
    if "marital_status" in persons.column_names:
        status = pc.index_in(
            persons["marital_status"].cast(pa.string()), pa.array(MARITAL_STATUSES)
        )
        people.marital_status[:] = pc.fill_null(status, UNKNOWN_STATUS).to_numpy()[source]
    people.marital_status[in_union & married] = IN_MARRIAGE
    parents = np.concatenate([people.mother, people.father])
    known = np.bincount(parents[parents != NOBODY], minlength=len(source))[: len(source)]
    people.children_born[:] = np.maximum(known, numbers(persons, "children_born", 0)[source]).clip(
        0, 127
    )
    people.union_start[:] = numbers(persons, "union_start", UNKNOWN_YEAR)[source]
    for name in ("marriage_start", "marriage_end"):
        people[name] = numbers(persons, name, UNKNOWN_YEAR)[source]
    people.marriage_end[people.marital_status == IN_MARRIAGE] = UNKNOWN_YEAR
    people.imputed[:] = numbers(persons, "imputed", 0)[source]
    spouses = np.flatnonzero(in_union & married)
    people.spouse[spouses] = people.partner[spouses]  # whose rows are their serials so far
    # Spouses who name each other but live apart, as when one is in an institution
    apart = np.flatnonzero(~in_union & (people.marital_status == IN_MARRIAGE))
    apart = apart[np.isin(people.spouse[apart], apart)]
    apart = apart[(people.spouse[people.spouse[apart]] == apart) & (people.spouse[apart] != apart)]
    people.absent_partner[apart], people.union[apart] = people.spouse[apart], MARRIED


def counts_children(persons: pa.Table) -> bool:
    """Whether `children_born` came from the file, and not from counting the links in it."""
    parents = np.concatenate([linked_rows(persons, name) for name in ("mother_id", "father_id")])
    linked = np.bincount(parents[parents != NOBODY], minlength=len(persons))
    return bool((numbers(persons, "children_born", 0) > linked).any())


def position_starts(register: Register, persons: pa.Table) -> Ints:
    return numbers(persons, "position_start", UNKNOWN_YEAR)[source_rows(register)]


def _count_within(sizes: Ints) -> Ints:
    """0, 1, 2 and so on within each run of these sizes."""
    return (np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)).astype(np.int32)
