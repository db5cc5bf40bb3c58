"""From a person file's columns to a roster."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError
from ..reading.column import Column
from ..reading.columns import listed
from ..reading.numbers import parse_number
from ..reading.words import date_hint, find_sex, parse_ages
from ..space import Ints
from ..states.meanings import COHABITING, INSTITUTION, NO_UNION, PARTNER, UNIONS, Meanings
from .fields import PersonFile
from .links import read_links
from .roster import LINKS, NO_ID, NOBODY, STATUSES, UNKNOWN, Findings, Roster
from .vocabulary import RELATIONS, WORDS, find_word

OLDEST = 120
# Under constant death rates in the open age group, a run has a few who are far older.
OLDEST_SIMULATED = 250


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
    read_links(file, roster, findings)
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
