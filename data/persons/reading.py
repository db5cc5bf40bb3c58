"""From a person file's columns to a roster."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError
from ..reading.column import Column, code_of
from ..reading.columns import listed
from ..reading.numbers import parse_number
from ..reading.words import column_key, date_hint, find_sex, parse_ages
from ..space import Floats, Ints, Mask
from ..states.meanings import COHABITING, INSTITUTION, NO_UNION, PARTNER, UNIONS, Meanings
from .fields import PersonFile
from .links import read_links
from .records import had_young_residents
from .roster import LINKS, NO_ID, NOBODY, STATUSES, UNKNOWN, UNREAD, Findings, Roster
from .vocabulary import WORDS, find_word, is_no_answer

OLDEST = 120
# Under constant death rates in the open age group, a run has a few who are far older.
OLDEST_SIMULATED = 250
MILLION = 1e6
NOTED_GAP = 0.01  # between the persons by the households' weights and by their own


def read_roster(file: PersonFile, meanings: Meanings) -> tuple[Roster, Findings]:
    count = len(file.columns)
    findings = Findings(file.columns.file, file.columns.lines)
    household_id = file.ids("household_id")
    homeless = household_id == NO_ID
    oldest = OLDEST_SIMULATED if "guardian_id" in file else OLDEST
    roster = Roster(
        row=np.arange(count),
        person_id=np.full(count, NO_ID),
        home=pd.factorize(household_id)[0],
        household_id=household_id,
        resident=homeless,
        in_quarters=_coded(file, "institution", WORDS["institution"], findings) == 1,
        sex=file["sex"].decoded(_sex, UNKNOWN).astype(np.int8),
        age=_ages(file["age"], oldest, findings),
        age_at_least=np.zeros(count, dtype=np.int16),
        weight=_weights(file, findings),
        status=_coded(file, "marital_status", (*STATUSES, "cohabiting"), findings),
        union=np.maximum(_coded(file, "union", UNIONS, findings), NO_UNION),
        relation=_coded(file, "relation", WORDS["relation"], findings),
        **{link: np.full(count, NOBODY) for link in LINKS},
        absent_mother=np.full(count, NO_ID),
        absent_father=np.full(count, NO_ID),
    )
    cohabits = (roster.status == len(STATUSES)) | roster.related("cohabitant")
    roster.union[cohabits], roster.status[roster.status == len(STATUSES)] = COHABITING, UNKNOWN
    _note_any_union(file, roster, findings)
    roster.in_quarters |= roster.related("group_quarters")
    roster.in_quarters |= _coded(file, "young_resident", WORDS["institution"], findings) == 1
    roster.in_quarters |= _unmarked_quarters(file, roster, findings)
    roster.in_quarters |= _quarters_by_household(file, roster, findings)
    roster.resident = homeless | roster.in_quarters
    if "position" in file:
        _read_positions(file["position"], roster, meanings)
    if had_young_residents(file, meanings.settings.institution_age):
        roster.in_quarters |= roster.resident
    if "age_at_least" in file:
        roster.age_at_least[:] = np.nan_to_num(file["age_at_least"].numbers()).clip(0, oldest)
    roster.house_alone(homeless)
    if (unread := roster.relation == UNREAD).any():
        # Where not even the head is known, the ages are all that there is to go by.
        roster.relation[unread & (roster.heads() == NOBODY)] = UNKNOWN
    read_links(file, roster, findings)
    if "individual_weight" in file:
        _read_individual_weights(file, roster, findings)
    return roster, findings


def visitors(file: PersonFile, findings: Findings) -> Mask:
    """They are members of the households in which they usually live."""
    visits = _coded(file, "usual_resident", WORDS["usual_resident"], findings) == 0
    findings.add("noted", visits, "a visitor, and no usual resident", "left out")
    return visits


def _unmarked_quarters(file: PersonFile, roster: Roster, findings: Findings) -> Mask:
    """Where no column marks them: IPUMS's RELATE calls a dormitory's residents non-relatives."""
    if "institution" in file or not file.layout.always_headed:
        return np.zeros(len(roster), dtype=bool)
    unrelated = roster.related("other")
    headless = unrelated & (roster.in_household(~unrelated & ~roster.in_quarters) == 0)
    finding = "the household has no head, and only non-relatives"
    findings.add("inferred", headless, finding, "in group quarters")
    return headless


def _quarters_by_household(file: PersonFile, roster: Roster, findings: Findings) -> Mask:
    """Where neither an institution's column nor the relation tells. With a note if nothing does."""
    layout, found = file.layout, np.zeros(len(roster), dtype=bool)
    # IPUMS International's general relation has no code for them.
    by_relation = "relation" in file and (layout.marks_quarters or layout.always_headed)
    if not layout.quarters_told_by or "institution" in file or by_relation:
        return found
    if layout.marks_quarters:
        found, is_told = _marked_quarters(file)
        finding = "the household's id has GQ, or its weight is 0"
        findings.add("inferred", found, finding, "in group quarters")
    else:
        is_told = bool(file.columns.find(*layout.quarters_told_by))
    if not is_told:
        columns = " or ".join(layout.quarters_told_by)
        finding = f"the person lives alone or in group quarters, which {columns} would tell"
        alone = ~found & (roster.in_household() == 1)
        findings.add("noted", alone, finding, "counted as living alone")
    return found


def _marked_quarters(file: PersonFile) -> tuple[Mask, bool]:
    """Those that the ACS's ids and weights show, and whether they show all."""
    index, ids = file["household_id"].distinct()
    kinds = np.array([text[4:6].upper() for text in ids])[index]  # from 2018, as in 2018GQ0000001
    if weight := file.columns.find(*file.layout.columns["weight"]):
        return (kinds == "GQ") | (file.columns.column(weight).numbers() == 0), True
    return kinds == "GQ", bool(np.isin(kinds, ("GQ", "HU")).all())


def labelled_top_age(file: PersonFile, highest: int) -> tuple[int, ...]:
    """The highest age, if it is written as 80+ or the like."""
    labels = (parse_ages(word) for word in file["age"].words()[1])
    return (highest,) if any(a and a.is_open and a.lower == highest for a in labels) else ()


def _sex(label: str) -> int:
    return UNKNOWN if is_no_answer(label) else find_sex(label)


def _coded(file: PersonFile, ours: str, choices: tuple[str, ...], findings: Findings) -> Ints:
    if ours not in file:
        return np.full(len(file.columns), UNKNOWN, dtype=np.int8)
    column, strange = file[ours], []
    is_answer = ours not in ("relation", "marital_status", "union")

    def meaning(label: str) -> int:
        if word := find_word(ours, label):
            return choices.index(word)
        if is_no_answer(label):
            return UNKNOWN
        if is_answer or (parse_number(label) is not None and not file.layout.codes_vary):
            raise InputError(
                f"the {column.name} value {label} has no known meaning. Give the codes under "
                f'[labels.{ours}] in a mapping, as: {", ".join(WORDS[ours])}, or "" for unknown.'
            )
        strange.append(repr(label))
        return len(choices)

    codes = column.decoded(meaning, UNKNOWN).astype(np.int8)
    unread = codes == len(choices)
    findings.repaired(unread, f"{column.name} is {listed(sorted(strange))}", "taken as unknown")
    return np.where(unread, np.int8(UNREAD if ours == "relation" else UNKNOWN), codes)


def _note_any_union(file: PersonFile, roster: Roster, findings: Findings) -> None:
    if "marital_status" in file and "union" not in file and file.layout.any_union:
        index, codes = file["marital_status"].distinct()
        either = np.array([code_of(code) in file.layout.any_union for code in codes])[index]
        finding = f"{file.names['marital_status']} does not tell marriage from consensual union"
        findings.add("inferred", either & (roster.union == NO_UNION), finding, "married")


def _weights(file: PersonFile, findings: Findings) -> Floats:
    if "weight" not in file:
        return np.full(len(file.columns), np.nan if "individual_weight" in file else 1.0)
    weight = file["weight"].numbers().copy()
    # They average a million, unless the user has divided them already.
    if column_key(file.names["weight"]) == column_key(file.layout.millionths) and (
        (weight > MILLION**0.5).any()
    ):
        finding = f"{file.names['weight']} is in millionths, and sums to the sample's size"
        findings.add("noted", weight > 0, finding, "divided by 1,000,000")
        weight /= MILLION
    return weight


def _read_individual_weights(file: PersonFile, roster: Roster, findings: Findings) -> None:
    """Residents carry their own weights, and a household that has none its head's."""
    own, name = file["individual_weight"].numbers(), file.names["individual_weight"]
    lacking = np.isnan(roster.weight) & ~roster.resident
    if lacking.any():
        members, first = np.argsort(-roster.person_id), np.empty(roster.home.max() + 1, dtype=int)
        first[roster.home[members]] = members
        head = np.where((head := roster.heads()) == NOBODY, first[roster.home], head)
        roster.weight[lacking] = own[head[lacking]]
        differs = lacking & (own != own[head]) & ~np.isnan(own)
        findings.add("noted", differs, "the household has no weight", f"its head's {name} is used")
    alone = roster.resident & ~np.isnan(own)
    roster.weight[alone] = own[alone]
    used, stated = np.nansum(roster.weight), np.nansum(own)
    if abs(used - stated) > NOTED_GAP * stated:
        finding = f"the households' weights give {used:,.0f} persons, and {name} {stated:,.0f}"
        findings.add("noted", roster.weight != own, finding, "the households' are used")


def _ages(column: Column, oldest: int, findings: Findings) -> Ints:
    def completed_years(label: str) -> float:
        if (number := parse_number(label)) is not None and not date_hint(label):
            return number
        if is_no_answer(label):
            return np.nan
        ages = parse_ages(re.sub(r"(?<=\d) \(.*\)$", "", label))  # 90 (90+ in 1980 and 1990)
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
