"""From a person file as it is to households that obey the rules, step by step."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..errors import InputError
from ..reading.numbers import MISSING
from ..reading.words import folded
from ..space import Mask
from ..states.meanings import ADULT_AGE, COHABITING, MARRIED, Meanings
from . import families
from .fields import PersonFile
from .mending import repairs, top_codes
from .mending.inference import Inference
from .mending.top_codes import AgeGroup, KnownAges
from .reading import labelled_top_age, read_roster, visitors
from .records import guardians_named_until
from .roster import MAJORITY, NO_ID, NOBODY, Finding, Findings, Roster

# A survey asked only minors for their parents if it links fewer adults for each child of a head.
STRAY_LINKS = 0.05


def build_households(
    file: PersonFile,
    meanings: Meanings,
    rng: np.random.Generator,
    known_ages: Callable[[], KnownAges | None],
) -> tuple[Roster, Findings]:
    """`known_ages` is called only for a top-coded age. With None it stays as the file has it."""
    remedy = "Name a preset, or the columns, as in --column household_id=CLUSTER+NUMBER."
    file.require("household_id", "sex", "age", remedy=remedy)
    left_out = _leave_out(file, _no_persons, "there is no person: no sex, age or ids")
    file.refuse_mixture()
    left_out += _leave_out(file, _copies, "the row is a copy of an earlier one, id and all")
    roster, findings = read_roster(file, meanings)
    findings.found[:0] = left_out
    _note_misreadings(file, roster, findings)
    roster = roster.without(visitors(file, findings), findings)
    limit = meanings.settings.child_limit

    age_groups = _age_groups(file, roster, findings)
    top_codes.mark_open_group(roster, age_groups)
    repairs.fill_sexes(roster, findings, rng)
    repairs.fill_ages(roster, findings, rng)
    families.refuse_children_only(roster, findings.file)
    roster = repairs.settle_residents(roster, meanings, findings)
    repairs.share_weights(roster, findings)
    repairs.mend_parents(roster, findings)
    repairs.mend_partners(roster, findings)
    if not file.is_from_kinfold:
        _infer_links(file, roster, findings, limit)
        repairs.part_stepchildren(roster, findings)
    if (age_groups or roster.age_at_least.any()) and (ages := known_ages()):
        top_codes.spread_ages(roster, age_groups, ages, findings, rng)
    repairs.part_close_kin(roster, findings)
    is_own = file.is_from_kinfold
    repairs.settle_unions(roster, meanings, findings, usual=COHABITING if is_own else MARRIED)
    same_sex = (roster.partner != NOBODY) & (roster.sex == roster.sex[roster.partner])
    findings.add("noted", same_sex, "the partner is of the same sex", "kept")

    families.mend_guardians(roster, limit, findings)
    families.house_lone_children(roster, findings, rng)
    # kinfold's own files name every guardian, up to the limit with which they were made.
    named = guardians_named_until(file, roster, limit) if is_own else 0
    unnamed = (roster.age < ADULT_AGE) | (roster.age >= named) & (roster.age < limit)
    families.attach_to_parents(roster, unnamed)
    families.attach_wards(roster, limit, findings)
    families.foster_the_rest(roster, findings)
    return roster, findings


def _note_misreadings(file: PersonFile, roster: Roster, findings: Findings) -> None:
    for ours, own in file.overlooked().items():
        finding, action = f"the column {own} looks like a {ours}", f"--column {ours}={own}"
        findings.add("noted", np.ones(len(roster), bool), finding, f"not read: see {action}")
    if "relation" in file:
        several = (roster.in_household(roster.related("head")) > 1) & ~roster.resident
        finding = "the household has several heads"
        findings.add("noted", several, finding, "kept: does its key need more columns?")


def _age_groups(file: PersonFile, roster: Roster, findings: Findings) -> list[AgeGroup]:
    if (top := file.top_age) is not None:
        return [AgeGroup(top, top)] if top else []
    if file.is_from_kinfold or "age_at_least" in file:
        return []
    return (
        top_codes.stated_groups(roster, file.layout.age_groups)
        or top_codes.stated_groups(roster, labelled_top_age(file, roster.age.max()))
        or top_codes.heaped_groups(roster, findings)
    )


def _infer_links(file: PersonFile, roster: Roster, findings: Findings, limit: int) -> None:
    names_parents = any(link in file for link in ("mother_id", "father_id", "guardian_id"))
    if "partner_id" in file and names_parents and "relation" not in file:
        return
    inference = Inference(roster, findings, limit)
    if "partner_id" not in file:
        inference.partners()
    elif "relation" in file:
        inference.unnamed_partners(file.is_blank("partner_id")[roster.row])
    if not names_parents:
        inference.parents()
    elif "relation" in file:
        finding = "a parent was not asked for"
        inference.related_parents(*_unasked_parents(file, roster), finding)


def _unasked_parents(file: PersonFile, roster: Roster) -> tuple[tuple[Mask, Mask], Mask]:
    """Whose mother and father the relation may tell, and who was surely asked for neither.

    A blank alone is less sure: some surveys leave one for a parent who lives elsewhere.
    """
    mother, father = (file.is_blank(link)[roster.row] for link in ("mother_id", "father_id"))
    linked = np.logical_or(*(ids != NO_ID for ids in roster.parent_ids()))
    blank, adult = mother & father, roster.age >= MAJORITY
    unasked = blank & blank.all()
    grown_children = np.count_nonzero(adult & roster.related("child"))
    if linked[~adult].any() and linked[adult].sum() <= STRAY_LINKS * grown_children:
        # Even a code for nobody was not asked, if the head's own children have it.
        unasked |= ~linked & adult & (blank | (grown_children > 0))
        # Older surveys stop at 15.
        unasked |= blank & (roster.age >= ADULT_AGE) & blank[roster.age >= ADULT_AGE].all()
    if (
        "mother_id" in file and "father_id" in file
    ):  # or else the head's child may rightly name none
        unasked |= ~linked & (roster.age >= _first_unasked_age(roster, linked))
    unnamed = blank | unasked
    return (unnamed | ("mother_id" not in file), unnamed | ("father_id" not in file)), unasked


def _first_unasked_age(roster: Roster, linked: Mask) -> float:
    """The age from which even the head's own children name no parent, whatever a survey's limit."""
    children = roster.related("child")
    links, grown = (
        np.bincount(roster.age[who], minlength=roster.age.max() + 1)[::-1].cumsum()[::-1]
        for who in (linked, children)
    )
    ages = roster.age[children & ~linked & (roster.age >= ADULT_AGE)]
    return min(np.unique(ages[links[ages] <= STRAY_LINKS * grown[ages]]), default=np.inf)


def _leave_out(file: PersonFile, test: Callable[[PersonFile], Mask], finding: str) -> list[Finding]:
    rows, findings = test(file), Findings(file.columns.file, file.columns.lines)
    if rows.all():
        raise InputError(f"in every row, {finding}", findings.file)
    findings.repaired(rows, finding, "row left out")
    file.columns = file.columns.only(~rows)
    return findings.found


def _no_persons(file: PersonFile) -> Mask:
    """A footnote or a row of units must not be given a sex and an age."""

    def lacks(ours: str) -> Mask:
        index, words = file[ours].words()
        return np.array([folded(word) in MISSING for word in words])[index]

    blank = lacks("sex") & lacks("age")
    if not blank.any() or file.own_id is None:
        return blank
    return blank & (lacks(file.own_id) | lacks("household_id"))


def _copies(file: PersonFile) -> Mask:
    """A row that repeats another in every column, its id included, is the same person twice."""
    is_copy = np.zeros(len(file.columns), dtype=bool)
    if file.own_id is None:
        return is_copy
    home, own = (
        file[ours].values.dictionary_encode().indices.fill_null(-1).to_numpy().astype(np.int64)
        for ours in ("household_id", file.own_id)
    )
    if not (keys := pd.Index(home * (own.max() + 2) + own)).is_unique:
        suspects = np.flatnonzero(keys.duplicated(keep=False) & (own >= 0))
        is_copy[suspects] = file.columns.table.take(suspects).to_pandas().astype(str).duplicated()
    return is_copy
