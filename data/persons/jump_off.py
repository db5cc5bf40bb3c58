"""A model's person file: checked, and counted as the population that all stages start from."""

import warnings
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..reading.columns import read_columns
from ..reading.mapping import PersonMapping
from ..space import Floats, StateSpace
from ..states.meanings import ADULT_AGE, COHABITING, Meanings
from . import families
from .fields import LINK_FIELDS, PersonFile
from .mending import repairs
from .reading import read_roster
from .records import guardians_named_until, person_table
from .roster import NOBODY, UNKNOWN, Findings, Roster
from .vocabulary import FIELDS, IMPORTED

LONGEST_LIFE = 130
_REMEDY = "Make the file with kinfold import, with this model as --model."


class JumpOff(NamedTuple):
    """The population from which a projection starts, as persons and as counts."""

    persons: pa.Table
    stocks: Floats  # (sex, single age, position)
    by_family: "JumpOff | None" = None  # the same by family position, if the rates need it


def read_jump_off(
    content: bytes, name: str, space: StateSpace, meanings: Meanings, start: int
) -> JumpOff:
    """Whatever an import would have to repair is an error here."""
    columns = read_columns(content, name, PersonMapping(decimal="."), FIELDS)
    file = PersonFile(columns, IMPORTED)
    file.require("person_id", "household_id", "sex", "age", *LINK_FIELDS, remedy=_REMEDY)
    roster, findings = read_roster(file, meanings)
    findings.repaired(roster.sex == UNKNOWN, "the sex is missing", "")
    findings.repaired(roster.age == UNKNOWN, "the age is missing or impossible", "")
    findings.refuse_repairs(_REMEDY)
    families.refuse_children_only(roster, name)
    roster, notes = repairs.without_unfit_residents(roster, meanings, findings)
    for note in notes:
        warnings.warn(f"{name}: {note}", stacklevel=2)
    _check_households(roster, meanings, findings)
    findings.refuse_repairs(_REMEDY)

    for since in filter(file.__contains__, ("union_start", "position_start")):
        years = file[since].numbers()
        if (wrong := (years > start) | (years < start - LONGEST_LIFE)).any():
            cause = f"the {since} {years[wrong][0]:g} does not fit a jump-off in {start}"
            remedy = "so durations will be wrong. If it means unknown, import it as missing."
            warnings.warn(str(columns.error(f"{cause}, {remedy}", wrong)), stacklevel=2)

    limit = meanings.settings.child_limit
    earlier = guardians_named_until(file, roster, limit)
    families.attach_to_parents(roster, (roster.age >= earlier) & (roster.age < limit))
    repairs.settle_unions(roster, meanings, findings, usual=COHABITING)
    persons = person_table(roster, file, meanings)
    by_family = None
    if meanings.of_rates.by_family:
        own = families.derive_family_positions(roster, meanings)[np.argsort(roster.person_id)]
        labels = pa.array(meanings.positions).take(own)
        apart = persons.set_column(persons.column_names.index("position"), "position", labels)
        by_family = JumpOff(apart, _counted(apart, space.annual))
    return JumpOff(persons, _counted(persons, space.annual), by_family)


def _check_households(roster: Roster, meanings: Meanings, findings: Findings) -> None:
    repairs.settle_residents(roster, meanings, findings)
    repairs.mend_partners(roster, findings)
    repairs.part_close_kin(roster, findings)
    families.mend_guardians(roster, meanings.settings.child_limit, findings)
    unguarded = (roster.age < ADULT_AGE) & (roster.guardian == NOBODY) & ~roster.resident
    findings.repaired(unguarded, f"under {ADULT_AGE}, and without a guardian", "")
    given = roster.weight.copy()
    repairs.share_weights(roster, findings)
    uneven = ~np.isclose(given, roster.weight, rtol=1e-9, atol=0) & (given >= 0)
    findings.repaired(uneven, "weights differ within the household", "")


def _counted(persons: pa.Table, annual: StateSpace) -> Floats:
    sex = pc.equal(persons["sex"], "M").to_numpy().astype(np.int8)
    age = np.minimum(persons["age"].to_numpy(), annual.open_age)
    position = pc.index_in(persons["position"], pa.array(annual.positions)).to_numpy()
    cell = np.ravel_multi_index((sex, age, position), annual.stock_shape)
    counts = np.bincount(cell, persons["weight"].to_numpy(), np.prod(annual.stock_shape))
    return counts.astype(float).reshape(annual.stock_shape)
