"""Other people's files: any table made tidy, and person files made into households."""

import math
import os
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from ...data.errors import InputError
from ...data.inputs.un_series import find_country
from ...data.model.loading import ModelSource, load_meanings
from ...data.persons import surveys, weights
from ...data.persons.building import build_households
from ...data.persons.families import derive_positions
from ...data.persons.fields import PersonFile
from ...data.persons.records import as_frame, person_table
from ...data.persons.roster import Findings, Roster
from ...data.persons.totals import read_totals
from ...data.progress import Progress, silent
from ...data.reading.columns import open_columns
from ...data.reading.mapping import MappingSource, PersonMapping, TableMapping, read_mapping
from ...data.reading.sources import TableSource, open_table
from ...data.reading.tidying import tidy_table
from ...data.states.definitions import Definitions
from ...data.states.meanings import Meanings
from ..machine import refuse_oversized
from ..writing.files import check_destination, write_file
from .national_ages import ages_for
from .presets import KNOWN_NAMES, choose_layout

DEFAULT_MODEL = "norway-1990"  # for its 15 positions and its age limits
NOTED_LOSS = 0.5  # of the effective sample size, by a reweighting


class ImportedPersons:
    """What `import_persons` returns.

    Attributes
    ----------
    persons : a frame in the columns of a run's snapshot, then `union` and the file's own.
    table : the same as a pyarrow Table, which takes less memory.
    report : what was repaired, inferred or noted: kind, finding, action, persons, rows.
    columns : by kinfold's name, the file's column that was read for it.
    preset : the preset that was named or recognised, or None.
    totals : if there were any, each with its amount `before` the reweighting and its `target`.
    """

    def __init__(
        self, table: pa.Table, file: PersonFile, findings: Findings, totals: pd.DataFrame | None
    ) -> None:
        self.table, self.report, self.totals = table, findings.frame(), totals
        self.columns, self.preset = dict(file.names), file.layout.name or None

    def __repr__(self) -> str:
        return f"<ImportedPersons: {len(self.table):,} records, {len(self.report)} findings>"

    @cached_property
    def persons(self) -> pd.DataFrame:
        return as_frame(self.table)


def read_table(source: TableSource, *, mapping: MappingSource = None) -> pd.DataFrame:
    """Read a table in any format, and return it long, with kinfold's labels for sex and age.

    Parameters
    ----------
    source : a frame, or a CSV, TSV, xlsx, Parquet, Stata or SPSS file, compressed or not.
    mapping : a dict or a TOML file with any of the keys columns, labels, wide, values, missing,
        where, encoding, sheet and decimal.

    Examples
    --------
    >>> wide = pd.DataFrame({"Age": ["85 to 89 years", "90 and over"], "Women": [70, 30]})
    >>> read_table(wide).to_numpy().tolist()
    [['85-89', 'F', 70], ['90+', 'F', 30]]
    """
    return tidy_table(source, read_mapping(mapping, TableMapping))


def import_persons(
    source: TableSource,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    preset: str | None = None,
    mapping: MappingSource = None,
    model: ModelSource | None = None,
    child_limit: int | Literal["model"] | None = "model",
    institution_age: int | Literal["model"] = "model",
    totals: TableSource | None = None,
    scale: float | None = None,
    strict: bool = False,
    seed: int = 0,
    country: str | int | None = None,
    progress: Progress = silent,
) -> ImportedPersons:
    """Make households of a person file: mend its links, and derive everyone's position.

    Parameters
    ----------
    source : one row for each person, with at least a household, a sex and an age.
    out : a Parquet file to write, which model.toml can name as `persons`. Only `force`
        replaces one.
    preset : ipums-usa, ipums-international, ipums-cps, dhs, mics, acs-pums, eu-silc, euromod or
        liam2. Default: recognised.
    mapping : a dict or a TOML file with any of the keys columns, labels, no_link, top_age,
        missing, where, encoding, sheet and decimal. It overrides the preset.
    model : gives the positions and age limits; its folder need hold only model.toml.
        Default: the 15 positions of norway-1990.
    child_limit : from this age, whoever lives with a parent is no child. With None, a child may be
        of any age. Default: the model's, which is 25 in norway-1990.
    institution_age : the lowest age in institutions, down to 0. Default: the model's, or 65.
    totals : persons or households by any of sex, age, size and institution, to reweight to.
    scale : turn weights into whole copies of households, this many records for each real person.
    strict : refuse a file that needs any repair.
    seed : for the few things that are drawn: missing values, foster homes and copies.
    country : a name or numeric ISO code, by whose ages a top-coded age is spread. Default: the
        country that the file names, or else the world.

    Examples
    --------
    >>> file = pd.DataFrame({"household": 1, "sex": ["F", "M", "F"], "age": [34, 36, 5]})
    >>> import_persons(file).persons["position"].tolist()
    ['MAR1', 'MAR1', 'CHLD']
    """
    if scale is not None and not 0 < scale < math.inf:
        raise InputError(f"the scale must be above 0, not {scale}")
    if seed < 0:
        raise InputError(f"the seed cannot be negative, as {seed} is")
    path = None if out is None else check_destination(out, force, (".parquet",))
    meanings = load_meanings(DEFAULT_MODEL if model is None else model)
    meanings = Definitions.checked(
        meanings.settings.child_limit if child_limit == "model" else child_limit,
        meanings.settings.institution_age if institution_age == "model" else institution_age,
    ).applied(meanings)
    known = None if totals is None else read_totals(open_table(totals, "totals"))
    nation = None if country is None else find_country(country)
    progress("Importing", 0, 4)
    file = open_persons(source, preset, mapping)
    rng = np.random.default_rng(seed)
    progress("Importing", 1, 4)
    roster, findings = build_households(file, meanings, rng, lambda: ages_for(file, nation))
    if strict:
        findings.refuse_repairs("Without --strict, this is repaired.")
    progress("Importing", 2, 4)
    met = None
    if known is not None:
        before = weights.effective_households(roster)
        met = known.labels.assign(before=weights.reweight(roster, known), target=known.amounts)
        if (after := weights.effective_households(roster)) < NOTED_LOSS * before:
            finding = f"the totals cut the effective sample from {before:,.0f} to {after:,.0f}"
            findings.add("noted", roster.weight > 0, f"{finding} households", "kept")
    if scale is not None:
        roster = _integerised(roster, meanings, scale, findings, rng)
    table = person_table(roster, file, meanings)
    progress("Importing", 3, 4)
    if path is not None:
        write_file(table.to_batches(1 << 20), path)
    progress("Importing", 4, 4)
    return ImportedPersons(table, file, findings, met)


def open_persons(
    source: TableSource, preset: str | None = None, mapping: MappingSource = None
) -> PersonFile:
    columns = open_columns(source, "persons", read_mapping(mapping, PersonMapping), KNOWN_NAMES)
    layout = choose_layout(preset, columns)
    return PersonFile(surveys.members_by_row(columns) if layout is surveys.DHS else columns, layout)


def _integerised(
    roster: Roster, meanings: Meanings, scale: float, findings: Findings, rng: np.random.Generator
) -> Roster:
    refuse_oversized(2 * scale * roster.weight.sum())
    copies = weights.whole_copies(roster, derive_positions(roster, meanings), scale, rng)
    finding = "weight x scale was rounded down to 0"
    findings.add("noted", copies[roster.home] == 0, finding, "household left out")
    return weights.copied(roster, copies, 1 / scale)
