"""From a person file as it is to households that obey the rules, step by step."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ..meanings import ADULT_AGE, COHABITING, MARRIED, Meanings
from . import families, repairs
from .inference import Inference
from .reading import PersonFile, read_roster
from .roster import NOBODY, Finding, Findings, Roster


def build_households(
    file: PersonFile, meanings: Meanings, rng: np.random.Generator
) -> tuple[Roster, Findings]:
    file.require("household_id", "sex", "age", remedy="Name a preset, or map the columns.")
    file.refuse_mixture()
    copies = _drop_copies(file)
    roster, findings = read_roster(file, meanings)
    findings.found[:0] = copies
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
    # Only kinfold's own files name guardians. In them no status means "not married".
    is_own = "guardian_id" in file
    repairs.settle_unions(roster, meanings, findings, usual=COHABITING if is_own else MARRIED)
    same_sex = (roster.partner != NOBODY) & (roster.sex == roster.sex[roster.partner])
    findings.add("noted", same_sex, "the partner is of the same sex", "kept")

    families.mend_guardians(roster, limit, findings)
    families.house_lone_children(roster, findings, rng)
    families.attach_to_parents(roster, roster.age < (ADULT_AGE if is_own else limit))
    families.foster_the_rest(roster, findings)
    return roster, findings


def _drop_copies(file: PersonFile) -> list[Finding]:
    """A row that repeats another in every column, its id included, is the same person twice."""
    columns = file.columns
    names = [file.names[ours] for ours in ("line", "person_id") if ours in file]
    if not names:
        return []
    keys = pd.DataFrame(
        {name: _codes(columns.table[name]) for name in (file.names["household_id"], names[0])}
    )
    combined = keys.iloc[:, 0].to_numpy() * len(keys) + keys.iloc[:, -1].to_numpy()
    if (index := pd.Index(combined)).is_unique:
        return []
    has_id = file["line" if "line" in file else "person_id"].keys().is_valid()
    suspects = np.flatnonzero(index.duplicated(keep=False) & has_id.to_numpy(zero_copy_only=False))
    is_copy = np.zeros(len(columns), dtype=bool)
    is_copy[suspects] = columns.table.take(suspects).to_pandas().astype(str).duplicated()
    findings = Findings(columns.file, columns.lines)
    findings.repaired(is_copy, "the row is a copy of an earlier one, id and all", "row left out")
    file.columns = columns.only(~is_copy)
    return findings.found


def _codes(column: pa.ChunkedArray) -> np.ndarray:
    return pd.factorize(column.to_pandas(), use_na_sentinel=False)[0].astype(np.int64)
