"""Small extracts of the first replicate's snapshots, in bounded memory however large they are."""

from collections.abc import Collection, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ...data.buffers import as_numpy, is_known
from ...data.runs.row_groups import RowGroup, label_codes, record_files, row_groups
from ...data.runs.run_folder import Run
from ...data.space import FEMALE, MALE, SEXES, Ints, Mask
from ..lives import sample as lives
from ..lives.sample import in_threads
from ..lives.timelines import SAMPLED

MOST_RECORDS = 400_000


class Record(NamedTuple):
    year: int
    person_id: int
    household_id: int | None
    sex: str
    age: int
    position: str
    partner_id: int | None
    mother_id: int | None
    father_id: int | None


class Sample(NamedTuple):
    """The members of whole private households, weighted to stand for all."""

    person_id: Ints
    household_id: Ints
    partner_id: Ints  # one's own, without a partner
    sex: Ints
    age: Ints
    position: Ints
    weight: np.ndarray


class Snapshot:
    def __init__(self, run: Run, year: int) -> None:
        self.run, self.year = run, year
        self.groups = row_groups(record_files(run, "persons", 0, year))
        # The tables rest on one household in so many.
        self.one_in = lives.fraction(self.groups, MOST_RECORDS)

    @cached_property
    def relatives(self) -> lives.Sample:
        """Of the last snapshot only."""
        members = lives.joined([members for _, members in self._extracts if members])
        one_in = lives.fraction(self.groups, SAMPLED)
        return lives.Sample(self.run, 0, self.year, one_in, members, is_quick=True)

    @cached_property
    def households(self) -> pd.DataFrame:
        """size, oldest_age, youngest_age and the weight, as households: a row for each sampled."""
        sample = self._sample
        home, homes = pd.factorize(sample.household_id)

        def extreme(combine: np.ufunc, values: np.ndarray) -> np.ndarray:
            found = np.empty(len(homes), values.dtype)
            found[home] = values
            combine.at(found, home, values)
            return found

        columns = {
            "size": np.bincount(home),
            "oldest_age": extreme(np.maximum, sample.age),
            "youngest_age": extreme(np.minimum, sample.age),
            "households": extreme(np.minimum, sample.weight),
        }
        return pd.DataFrame(columns, copy=False)

    @cached_property
    def couples(self) -> pd.DataFrame:
        """woman_age, man_age and the weight, as couples: without the couples of one sex."""
        sample = self._sample
        has_partner = sample.partner_id != sample.person_id
        women, men = (np.flatnonzero(has_partner & (sample.sex == sex)) for sex in (FEMALE, MALE))
        _, hers, his = np.intersect1d(
            sample.partner_id[women], sample.person_id[men], return_indices=True
        )
        women, men = women[hers], men[his]
        ages = {"woman_age": sample.age[women], "man_age": sample.age[men]}
        return pd.DataFrame(ages | {"couples": sample.weight[women]}, copy=False)

    def women(self, youngest: int, oldest: int) -> dict[str, int]:
        """By position, the id of a woman at random. The commonest position comes first."""
        sample = self._sample
        rows = (sample.sex == FEMALE) & (sample.age >= youngest) & (sample.age <= oldest)
        ids, held = sample.person_id[rows], sample.position[rows]
        holders = {name: ids[held == p] for p, name in enumerate(self.run.model.positions)}
        return {
            name: int(holders[name][_scrambled(holders[name]).argmin()])
            for name in sorted(holders, key=lambda name: (-len(holders[name]), name))
            if len(holders[name])
        }

    @cached_property
    def _sample(self) -> Sample:
        parts = [part for part, _ in self._extracts] or [[np.empty(0, int)] * len(Sample._fields)]
        sample = Sample(*map(np.concatenate, zip(*parts, strict=True)))
        return sample._replace(weight=sample.weight * self.one_in)

    @cached_property
    def _extracts(self) -> list[tuple[list[np.ndarray], lives.Members | None]]:
        """One reading serves the households and the relatives."""
        labels = {"sex": SEXES, "position": self.run.model.positions}
        more = lives.Members._fields if self.year == self.run.snapshots[-1] else ()
        drawn = partial(lives.drawn, one_in=lives.fraction(self.groups, SAMPLED))

        def extract(group: RowGroup) -> tuple[list[np.ndarray], lives.Members | None]:
            table = group.read(list(dict.fromkeys((*Sample._fields, *more))))
            members = lives.members_of(table, drawn) if more else None
            homes = table["household_id"]
            chosen = is_known(homes)
            if self.one_in > 1:
                draws, one_in = _scrambled(as_numpy(homes)), np.uint64(self.one_in)
                chosen = chosen & (draws // one_in * one_in == draws)  # faster than a remainder
            table = table.select(Sample._fields).take(np.flatnonzero(chosen))
            columns = {name: table[name] for name in Sample._fields}
            columns["partner_id"] = table["partner_id"].fill_null(table["person_id"])
            return [
                label_codes(column, labels[name]) if name in labels else column.to_numpy()
                for name, column in columns.items()
            ], members

        return in_threads(extract, self.groups)


def with_housemates(snapshots: Sequence[Snapshot], ids: Collection[int]) -> list[Record]:
    """The records of these persons and of all who live with them, year by year."""
    pieces = [(snapshot.year, group) for snapshot in snapshots for group in snapshot.groups]

    def own_homes(piece: tuple[int, RowGroup]) -> list[int | None]:
        _, group = piece
        if not group.may_hold(ids):
            return []
        rows = np.flatnonzero(_among(group.read(["person_id"])["person_id"], ids))
        return group.read(["household_id"], rows)[0].to_pylist() if len(rows) else []

    homes: dict[int, set[int | None]] = {snapshot.year: set() for snapshot in snapshots}
    for (year, _), found in zip(pieces, in_threads(own_homes, pieces), strict=True):
        homes[year].update(found)

    def members(piece: tuple[int, RowGroup]) -> list[Record]:
        year, group = piece
        private = [home for home in homes[year] if home is not None]
        wanted = _among(group.read(["household_id"])[0], private)
        if None in homes[year]:  # someone is in an institution
            wanted |= _among(group.read(["person_id"])[0], ids)
        if not wanted.any():
            return []
        table = group.read(Record._fields[1:], np.flatnonzero(wanted))
        return [Record(year, **row) for row in table.to_pylist()]

    return [record for found in in_threads(members, pieces) for record in found]


def _among(column: pa.ChunkedArray, few: Collection[int]) -> Mask:
    found, values = np.zeros(len(column), bool), as_numpy(column)
    for one in few:
        found |= values == one
    return found & is_known(column)


def _scrambled(ids: Ints) -> np.ndarray:
    """A number for each id that is as good as random: DuckDB's hash of an integer."""
    bits = ids.astype(np.uint64)
    for _ in range(2):
        bits ^= bits >> np.uint64(32)
        bits *= np.uint64(0xD6E8FEB86659FD93)
    return bits ^ (bits >> np.uint64(32))
