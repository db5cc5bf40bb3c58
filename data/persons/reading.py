"""From a person file's columns to a roster, with unique ids and links that lead somewhere."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..columns import Column, Columns, code_of, listed
from ..errors import InputError, unknown
from ..mapping import PersonMapping
from ..meanings import COHABITING, INSTITUTION, NO_UNION, PARTNER, UNIONS, Meanings
from ..numbers import parse_number
from ..space import Ints, Mask
from ..words import date_hint, find_sex, parse_ages
from .roster import LINKS, NO_ID, NOBODY, STATUSES, UNKNOWN, Findings, Roster
from .vocabulary import FIELDS, RELATIONS, WORDS, Layout, find_word

OLDEST = 120
# Under constant death rates in the open age group, a run has a few who are far older.
OLDEST_SIMULATED = 250
LINES_IN_ID = 1000  # a person's id is the household's times this, plus the line
LINK_FIELDS = tuple(f"{link}_id" for link in LINKS)
NOT_IN_SNAPSHOTS = ("line", "relation", "institution", "year", "sample")


class PersonFile:
    """A file's columns under kinfold's names."""

    def __init__(self, columns: Columns, layout: Layout) -> None:
        mapping = columns.mapping
        if strange := [name for name in mapping.columns if name not in FIELDS]:
            raise InputError(f"columns: {unknown('name', strange[0], FIELDS)}", "the mapping")
        self.layout = layout
        self.names: dict[str, str] = {}
        self.renumbered: set[str] = set()  # the columns whose ids were replaced by numbers
        unwanted = [ours for ours, own in mapping.columns.items() if not own]
        mapped = {ours: own for ours, own in mapping.columns.items() if own}
        mapping = mapping.model_copy(update={"columns": mapped})
        columns = replace(columns, mapping=mapping)
        taken = {columns.named(name) for name in mapping.columns}
        for ours, others in FIELDS.items():
            if ours in mapping.columns:
                self.names[ours] = columns.named(ours)
                continue
            names = (*layout.columns.get(ours, ()), ours, *others)
            if layout.own_names_only:
                names = () if ours in NOT_IN_SNAPSHOTS else (ours,)
            if (own := columns.find(*names)) and own not in taken and ours not in unwanted:
                self.names[ours] = own
        columns.check_mapping(self.names)
        mapping = mapping.model_copy(update={"columns": self.names})
        self.columns = replace(columns, mapping=mapping).without_sum().selected()

    def __contains__(self, ours: str) -> bool:
        return ours in self.names

    def __getitem__(self, ours: str) -> Column:
        missing = list(self.layout.missing.get(ours, ()))
        if ours in LINK_FIELDS:
            mapping = self.columns.mapping
            missing += [
                *self.layout.no_link,
                *(mapping.no_link if isinstance(mapping, PersonMapping) else ()),
            ]
        column = self.columns.column(self.names[ours], ours, missing)
        preset = {code_of(code): word for code, word in self.layout.labels.get(ours, {}).items()}
        return replace(column, labels=preset | dict(column.labels))

    @property
    def own_id(self) -> str | None:
        """The column that links refer to."""
        return next((ours for ours in ("line", "person_id") if ours in self), None)

    def ids(self, ours: str) -> Ints:
        """Integers from 0 up stay as they are, and any other ids are numbered from 1."""
        if not _are_ids(keys := self[ours].keys()):
            self.renumbered.add(ours)
        return _numbered(keys)

    def require(self, *needed: str, remedy: str) -> None:
        if absent := [ours for ours in needed if ours not in self]:
            present = listed(self.columns.table.column_names, 30)
            cause = (
                f"no column is known to hold {' or '.join(absent)}. {remedy} There are: {present}."
            )
            raise InputError(cause, self.columns.file)

    def refuse_mixture(self) -> None:
        """Ids mean nothing across the years or the samples of one file."""
        for ours in ("year", "sample"):
            if ours in self and len(values := self[ours].distinct()[1]) > 2:
                raise InputError(
                    f"the column {self.names[ours]} holds {listed(values)}, and a person file is "
                    f"of one {ours}. Choose it, as in --where {self.names[ours]}={values[-2]}. "
                    f"If the column means something else, say --column {ours}=",
                    self.columns.file,
                )


def read_roster(file: PersonFile, meanings: Meanings) -> tuple[Roster, Findings]:
    count = len(file.columns)
    findings = Findings(file.columns.file, file.columns.lines)
    household_id = file.ids("household_id")
    homeless = household_id == NO_ID
    roster = Roster(
        row=np.arange(count),
        person_id=np.full(count, NO_ID),
        home=pd.factorize(household_id)[0],
        household_id=household_id,
        resident=_coded(file, "institution", tuple(WORDS["institution"]), findings) == 1,
        sex=file["sex"].decoded(find_sex, UNKNOWN).astype(np.int8),
        age=_ages(file["age"], OLDEST_SIMULATED if "guardian_id" in file else OLDEST, findings),
        weight=file["weight"].numbers().copy() if "weight" in file else np.ones(count),
        status=_coded(file, "marital_status", (*STATUSES, "cohabiting"), findings),
        union=np.maximum(_coded(file, "union", UNIONS, findings), NO_UNION),
        relation=_coded(file, "relation", RELATIONS, findings),
        **{link: np.full(count, NOBODY) for link in LINKS},
        absent_mother=np.full(count, NO_ID),
        absent_father=np.full(count, NO_ID),
    )
    cohabits = (roster.status == len(STATUSES)) | (roster.relation == RELATIONS.index("cohabitant"))
    roster.union[cohabits], roster.status[roster.status == len(STATUSES)] = COHABITING, UNKNOWN
    if "position" in file:
        _read_positions(file["position"], roster, meanings)
    roster.house_alone(homeless)
    _read_links(file, roster, findings)
    roster.resident |= homeless
    return roster, findings


def _coded(file: PersonFile, ours: str, choices: tuple[str, ...], findings: Findings) -> Ints:
    if ours not in file:
        return np.full(len(file.columns), UNKNOWN, dtype=np.int8)
    column, strange = file[ours], []

    def meaning(label: str) -> int:
        if word := find_word(ours, label):
            return choices.index(word)
        if ours == "institution" or parse_number(label) is not None:
            raise InputError(
                f"the {column.name} value {label} has no known meaning. Give the codes under "
                f'[labels.{ours}] in a mapping, as: {", ".join(WORDS[ours])}, or "" for unknown.'
            )
        strange.append(repr(label))
        return len(choices)

    codes = column.decoded(meaning, UNKNOWN).astype(np.int8)
    unread = codes == len(choices)
    findings.repaired(unread, f"{column.name} is {listed(strange, 3)}", "taken as unknown")
    return np.where(unread, np.int8(UNKNOWN), codes)


def _ages(column: Column, oldest: int, findings: Findings) -> Ints:
    def completed_years(label: str) -> float:
        if (number := parse_number(label)) is not None and not date_hint(label):
            return number
        ages = parse_ages(label)
        if ages is None or (ages.stop or 0) > ages.lower + 1:
            raise InputError(f"the age {label!r} is not a number of years{date_hint(label)}")
        return ages.lower

    # A Stata file's label may show that a code is a group or a refusal. Others only gloss the age.
    labels = {
        code: label if parse_ages(label) else ""
        for code, label in column.value_labels.items()
        if parse_ages(label) or (code != "0" and code not in label)
    }
    years = np.floor(replace(column, value_labels=labels).decoded(completed_years, np.nan))
    findings.repaired(years == -1, "age is -1: born after the reference date", "set to 0")
    years[years == -1] = 0
    impossible = ~((years >= 0) & (years <= oldest))
    if impossible.all():
        raise column.error(f"no {column.name} is an age from 0 to {oldest}", impossible)
    return np.where(impossible, UNKNOWN, years).astype(np.int16)


def _read_positions(column: Column, roster: Roster, meanings: Meanings) -> None:
    """Positions are derived anew, but the model's own tell of unions and institutions."""
    labels = {label.casefold(): index for index, label in enumerate(meanings.positions)}
    position = column.decoded(lambda label: labels.get(label.casefold(), UNKNOWN), UNKNOWN)
    role = np.where(position == UNKNOWN, UNKNOWN, meanings.role[position])
    told = (role == PARTNER) & (meanings.union[position] > NO_UNION) & (roster.union == NO_UNION)
    roster.union[told] = meanings.union[position[told]]
    roster.resident |= role == INSTITUTION


def _are_ids(keys: pa.Array) -> bool:
    return pa.types.is_integer(keys.type) and (pc.min(keys).as_py() or 0) >= 0


def _numbered(keys: pa.Array) -> Ints:
    if not _are_ids(keys):
        keys = pc.add(keys.dictionary_encode().indices.cast(pa.int64()), 1)
    return keys.fill_null(NO_ID).to_numpy().copy()


def _read_links(file: PersonFile, roster: Roster, findings: Findings) -> None:
    """Give everyone an id, and turn the links' ids or lines into indices."""
    own = file.own_id
    present = [link for link in LINKS if f"{link}_id" in file]
    if own is None:
        if present:
            file.require("person_id", remedy="The links need it, or a line within the household.")
        roster.person_id[:] = np.arange(1, len(roster) + 1)
        return
    key, *targets = _joint_keys(file, own, [file[f"{link}_id"] for link in present])
    codes, distinct = pd.factorize(key)
    # Numbers that come again in most households are lines, whatever their column is called.
    by_line = own == "line" or (len(distinct) <= len(key) / 2 and bool(roster.home.any()))
    # An export's running numbers, beside the lasting ids, hold across households.
    running = own == "line" and "person_id" in file and len(distinct) == len(key)
    lookup = _Lookup(roster.home, codes, pd.Index(distinct), within=by_line and not running)
    if own == "line" and "person_id" in file:
        roster.person_id[:] = file.ids("person_id")
    elif by_line:
        file.renumbered.discard(own)
        file.names["line"] = file.names.pop(own)
        roster.person_id[:] = _ids_from_lines(roster.household_id, key)
    else:
        roster.person_id[:] = key
    for link, target in zip(present, targets, strict=True):
        getattr(roster, link)[:] = found = lookup.persons(target)
        # 0 and negative numbers are the usual codes for no link, unless they are somebody's id.
        lost = (found == NOBODY) & (target > 0)
        if link in ("mother", "father") and not by_line:
            getattr(roster, f"absent_{link}")[lost] = target[lost]
        elif link in ("mother", "father") and running:
            findings.add("noted", lost, f"the {link} is not in the file", "link removed")
        elif lost.any():
            where = "household" if by_line else "file"
            usual = pd.Series(target[lost]).value_counts()
            common = usual.index[usual > max(20, lost.sum() / 10)].astype(str)
            hint = f" (often {listed(sorted(common))}: see no_link)" if len(common) else ""
            findings.repaired(lost, f"the {link} is not in the {where}{hint}", "link removed")
    _renumber(roster, lookup.repeated, findings)


def _joint_keys(file: PersonFile, own: str, links: list[Column]) -> list[Ints]:
    """Ids and the links to them as integers. Text is numbered, the ids' own first."""
    keys = [column.keys() for column in (file[own], *links)]
    if _are_ids(keys[0]):
        for column, key in zip(links, keys[1:], strict=True):
            if not pa.types.is_integer(key.type):
                odd = pc.invert(pc.match_substring_regex(key, r"^-?\d{1,18}([.,]0+)?$"))
                raise column.error(
                    f"the {column.name} value {key.filter(odd)[0]} is not a number like those of "
                    f"{file.names[own]}. If it names nobody, list it under no_link.",
                    odd.fill_null(False).to_numpy(zero_copy_only=False),
                )
        return [key.fill_null(NO_ID).to_numpy() for key in keys]
    file.renumbered.add(own)
    texts = pa.concat_arrays([key.cast(pa.large_string()) for key in keys])
    numbers = _numbered(texts)
    is_code = pc.match_substring_regex(texts, r"^(0|-\d+)(\.0+)?$").fill_null(False)
    is_nobodys = numbers > numbers[: len(keys[0])].max()
    numbers[is_code.to_numpy(zero_copy_only=False) & is_nobodys] = NO_ID
    return np.split(numbers, len(keys))


def _ids_from_lines(household_id: Ints, line: Ints) -> Ints:
    """Ids that are the same in every wave of a survey, where they fit into 64 bits."""
    if line.max() >= LINES_IN_ID or household_id.max() >= 2**62 // LINES_IN_ID:
        return np.where(line == NO_ID, NO_ID, np.arange(1, len(line) + 1))
    return np.where(line == NO_ID, NO_ID, household_id * LINES_IN_ID + line)


class _Lookup:
    """Finds who has an id. Of several, it takes the first in the household that asks."""

    def __init__(self, home: Ints, codes: Ints, keys: pd.Index, within: bool) -> None:
        self.home, self.keys, self.within = home, keys, within
        self.first = np.empty(len(keys), dtype=np.int64)
        self.first[codes[::-1]] = np.arange(len(codes))[::-1]
        self.repeated: Mask = np.zeros(len(codes), dtype=bool)
        self.members = None
        if within or len(keys) < len(codes):
            members = pd.Index(home * len(keys) + codes)
            if not members.is_unique:
                self.repeated = members.duplicated()
                members = members[~self.repeated]
            self.members, self.member = members, np.flatnonzero(~self.repeated)

    def persons(self, target: Ints) -> Ints:
        found = np.full(len(target), NOBODY)
        asking = np.flatnonzero(target != NO_ID)
        code = self.keys.get_indexer(target[asking])
        asking, code = asking[code >= 0], code[code >= 0]
        if not self.within:
            found[asking] = self.first[code]
        if self.members is not None:
            near = self.members.get_indexer(self.home[asking] * len(self.keys) + code)
            found[asking[near >= 0]] = self.member[near[near >= 0]]
        return found


def _renumber(roster: Roster, repeated: Mask, findings: Findings) -> None:
    ids = pd.Index(roster.person_id)
    absent = roster.person_id == NO_ID
    repeated = (repeated if ids.is_unique else repeated | ids.duplicated()) & ~absent
    findings.repaired(absent, "the id is missing", "given a new id")
    findings.repaired(repeated, "the id is that of an earlier row", "kept, with a new id")
    new = absent | repeated
    roster.person_id[new] = highest_id(roster) + np.arange(1, new.sum() + 1)


def highest_id(roster: Roster) -> int:
    used = (roster.person_id, roster.absent_mother, roster.absent_father)
    return max(int(ids.max(initial=0)) for ids in used)
