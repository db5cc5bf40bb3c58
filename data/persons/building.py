"""From a person file as it is to households that obey the rules, step by step."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..errors import InputError
from ..reading.numbers import MISSING
from ..reading.words import folded
from ..space import Mask
from ..states.meanings import ADULT_AGE, COHABITING, MARRIED, Meanings
from . import families, repairs
from .fields import PersonFile
from .inference import Inference
from .reading import read_roster
from .roster import NOBODY, Finding, Findings, Roster


def build_households(
    file: PersonFile, meanings: Meanings, rng: np.random.Generator
) -> tuple[Roster, Findings]:
    file.require("household_id", "sex", "age", remedy="Name a preset, or map the columns.")
    left_out = _leave_out(file, _no_persons, "there is no person: no sex, age or ids")
    file.refuse_mixture()
    left_out += _leave_out(file, _copies, "the row is a copy of an earlier one, id and all")
    roster, findings = read_roster(file, meanings)
    findings.found[:0] = left_out
    limit = meanings.settings.child_limit

    repairs.fill_sexes(roster, findings, rng)
    repairs.fill_ages(roster, findings, rng)
    repairs.settle_residents(roster, meanings, findings)
    repairs.share_weights(roster, findings)
    repairs.mend_parents(roster, findings)
    repairs.mend_partners(roster, findings)
    names_parents = any(link in file for link in ("mother_id", "father_id", "guardian_id"))
    if "partner_id" not in file or not names_parents:
        inference = Inference(roster, findings, limit)
        if "partner_id" not in file:
            inference.partners()
        if not names_parents:
            inference.parents()
    repairs.part_close_kin(roster, findings)
    is_own = file.is_from_kinfold
    repairs.settle_unions(roster, meanings, findings, usual=COHABITING if is_own else MARRIED)
    same_sex = (roster.partner != NOBODY) & (roster.sex == roster.sex[roster.partner])
    findings.add("noted", same_sex, "the partner is of the same sex", "kept")

    families.mend_guardians(roster, limit, findings)
    families.house_lone_children(roster, findings, rng)
    families.attach_to_parents(roster, roster.age < (ADULT_AGE if is_own else limit))
    families.foster_the_rest(roster, findings)
    return roster, findings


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
