"""A person file's columns, found under kinfold's names."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError, unknown
from ..reading.column import Column, code_of
from ..reading.columns import Columns, listed
from ..reading.mapping import FileMapping, PersonMapping
from ..reading.numbers import MISSING
from ..reading.words import column_key, is_sex, parse_ages
from ..space import Ints, Mask
from .roster import LINKS, NO_ID
from .vocabulary import FIELDS, IMPORT_MARKS, IMPORTED, WORDS, Layout, find_word

LINK_FIELDS = tuple(f"{link}_id" for link in LINKS)
NOT_IN_SNAPSHOTS = (
    *("line", "relation", "institution", "year", "sample"),
    *("usual_resident", "individual_weight"),
)
KEYS = ("household_id", "person_id", "sample")  # these may be of several columns
_OURS = {column_key(name): ours for ours, others in FIELDS.items() for name in (*others, ours)}
_TELLING_NAMES = {
    "relation": re.compile(r"^rel(at|ship|head|tohead|hh|p?$)|relation|kinship"),
    "weight": re.compile(r"^(?!rep|birth|body).*(weight|wgt|wght|wt)$"),
}
_GLANCE, _MOST_LABELS = 1000, 50  # the rows by which an unused column is judged, and its values
# An imported file has all of these, and no survey does. A snapshot has the second set.
_SIGNATURE = {"person_id", "household_id", "partner_id", "guardian_id", "position", "union"}
_SNAPSHOT = _SIGNATURE - {"union"} | {"union_start", "position_start"}
# A snapshot carries these from households that have since changed.
_OUTDATED = ("line", "relation", "usual_resident", "individual_weight")


class PersonFile:
    """A file's columns under kinfold's names. Only here is a file recognised as kinfold's own.

    Without a preset, an imported file is read by kinfold's names alone. Like a snapshot, it
    carries its source's columns along, but its links are by person_id.
    """

    def __init__(self, columns: Columns, layout: Layout) -> None:
        mapping = _by_own_names(columns.mapping)
        if not layout.name and _SIGNATURE.issubset(columns.table.column_names):
            layout = IMPORTED
        self.layout = layout
        self.names: dict[str, str] = {}
        self.renumbered: set[str] = set()  # the columns whose ids were replaced by numbers
        self._unwanted = unwanted = [ours for ours, own in mapping.columns.items() if not own]
        if not layout.name and _SNAPSHOT.issubset(columns.table.column_names):
            unwanted += _OUTDATED
        if not _SIGNATURE.issubset(columns.table.column_names):
            unwanted += IMPORT_MARKS
        mapped = {ours: own for ours, own in mapping.columns.items() if own}
        mapping = mapping.model_copy(update={"columns": mapped})
        columns = replace(columns, mapping=mapping)
        for ours in KEYS:
            for key in [mapped[ours]] if ours in mapped else layout.columns.get(ours, ()):
                if columns.find(key):
                    break
                if "+" in key and (ours in mapped or all(map(columns.find, key.split("+")))):
                    columns = columns.with_key(key)
        taken = {columns.named(name) for name in mapping.columns}
        for ours, others in FIELDS.items():
            if ours in mapping.columns:
                self.names[ours] = columns.named(ours)
                continue
            names = (*layout.columns.get(ours, ()), ours, *others)
            if layout.own_names_only:
                names = () if ours in NOT_IN_SNAPSHOTS else (ours,)
            # A user's choice of weights overrides a preset's two kinds.
            is_wanted = ours != "individual_weight" or "weight" not in (*mapped, *unwanted)
            own = columns.find(*names)
            if own and own not in taken and ours not in unwanted and is_wanted:
                self.names[ours] = own
        columns.check_mapping(self.names)
        mapping = mapping.model_copy(update={"columns": self.names})
        self.columns = replace(columns, mapping=mapping).without_sum().selected()
        for ours in self.names.keys() - mapped.keys():
            self._pass_over_empty(ours)

    def _pass_over_empty(self, ours: str) -> None:
        """An extract of several samples has the columns of all, and each fills only its own."""
        found = [own for n in self.layout.columns.get(ours, ()) if (own := self.columns.find(n))]
        for own in found if len(found) > 1 else ():
            if any(code_of(text) not in (*MISSING, "0") for text in self._distinct(own)):
                self.names[ours] = own
                return

    def _distinct(self, own: str) -> list[str]:
        return self.columns.column(own).distinct()[1]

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
        if self.layout.codes_vary:
            for code, label in column.value_labels.items():
                if _is_understood(ours, label) or code_of(label) in column.labels:
                    preset.pop(code, None)
        return replace(column, labels=preset | dict(column.labels))

    def is_blank(self, ours: str) -> Mask:
        """Where a link's cell is empty or says "don't know", as against a code for nobody."""
        if ours not in self:
            return np.ones(len(self.columns), dtype=bool)
        missing = self.layout.missing.get(ours, ())
        keys = self.columns.column(self.names[ours], ours, missing).keys()
        return keys.is_null().to_numpy(zero_copy_only=False)

    @property
    def top_age(self) -> int | None:
        mapping = self.columns.mapping
        return mapping.top_age if isinstance(mapping, PersonMapping) else None

    def overlooked(self) -> dict[str, str]:
        """By kinfold's name, an unused column that seems to hold what the file is taken to lack."""
        lacking = {ours for ours in _TELLING_NAMES if ours not in (*self.names, *self._unwanted)}
        if "individual_weight" in self:
            lacking.discard("weight")
        if self.is_from_kinfold or not lacking:
            return {}
        return {ours: own for own, ours in reversed([*self._resemblances()]) if ours in lacking}

    def _resemblances(self) -> Iterator[tuple[str, str]]:
        first = replace(self.columns, table=self.columns.table.slice(0, _GLANCE))
        for own in first.table.column_names:
            if own in self.names.values() or pa.types.is_nested(first.table[own].type):
                continue
            for ours, form in _TELLING_NAMES.items():
                if form.search(column_key(own)):
                    yield own, ours
            labels = first.column(own).words()[1][:-1]
            if len(labels) <= _MOST_LABELS:
                words = [find_word("relation", label) for label in labels]
                if len(set(words) - {None, "other"}) > 1 and words.count(None) <= len(words) / 2:
                    yield own, "relation"

    @property
    def is_from_kinfold(self) -> bool:
        """Whether kinfold wrote these links, in its own layout or in an export to a preset's.

        Then every guardian is named, and no status means "not married". A survey may name
        guardians only for those without parents.
        """
        return "guardian_id" in self and ("position" in self or bool(self.layout.name))

    @property
    def own_id(self) -> str | None:
        """The column that links refer to."""
        return next((ours for ours in ("line", "person_id") if ours in self), None)

    def ids(self, ours: str) -> Ints:
        """Integers from 0 up stay as they are, and any other ids are numbered from 1."""
        if not are_ids(keys := self[ours].keys()):
            self.renumbered.add(ours)
        return numbered(keys)

    def require(self, *needed: str, remedy: str) -> None:
        if absent := [ours for ours in needed if ours not in self]:
            present = listed(self.columns.table.column_names, 30)
            cause = (
                f"no column is known to hold {' or '.join(absent)}. {remedy} There are: {present}."
            )
            raise InputError(cause, self.columns.file)

    def years(self) -> dict[int, str]:
        """The calendar years in the file's own column, each as it is written there."""
        texts = self._distinct(self.names["year"]) if "year" in self else []
        return {int(code_of(text)): text for text in texts if code_of(text).isdecimal()}

    def refuse_mixture(self) -> None:
        """Ids mean nothing across the years or the samples of one file."""
        columns = {self.names[ours]: ours for ours in ("year", "sample") if ours in self}
        further = {own: "" for name in self.layout.samples if (own := self.columns.find(name))}
        for own, ours in (columns | further).items():
            texts = {code_of(text): text for text in self._distinct(own)}
            values = [c if c.isdecimal() else text for c, text in texts.items() if c not in MISSING]
            if len(values) > 1:
                other = f" If the column means something else, say --column {ours}=" if ours else ""
                raise InputError(
                    f"the column {own} holds {listed(values)}, and a person file is of one "
                    f"{ours or 'sample'}. Choose it, as in --where {own}={values[-1]}.{other}",
                    self.columns.file,
                )


def _by_own_names(mapping: FileMapping) -> FileMapping:
    """A mapping may call a column by any name under which it would be found, like spouse_line."""
    ours: dict[str, str] = {}
    for name in mapping.columns:
        if column_key(name) not in _OURS:
            raise InputError(f"columns: {unknown('name', name, FIELDS)}", "the mapping")
        ours[name] = _OURS[column_key(name)]
    if twice := [name for name in ours if [*ours.values()].count(ours[name]) > 1]:
        raise InputError(f"columns: {' and '.join(twice)} are the same. Keep one.", "the mapping")
    parts = ("columns", "labels", "missing", "where")
    return mapping.model_copy(
        update={p: {ours.get(k, k): v for k, v in getattr(mapping, p).items()} for p in parts}
    )


def _is_understood(ours: str, label: str) -> bool:
    if ours in WORDS:
        return find_word(ours, label) is not None
    return is_sex(label) if ours == "sex" else parse_ages(label) is not None


def are_ids(keys: pa.Array) -> bool:
    return pa.types.is_integer(keys.type) and (pc.min(keys).as_py() or 0) >= 0


def numbered(keys: pa.Array) -> Ints:
    if not are_ids(keys):
        keys = pc.add(keys.dictionary_encode().indices.cast(pa.int64()), 1)
    return keys.fill_null(NO_ID).to_numpy().copy()
