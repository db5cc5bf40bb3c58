"""Small extracts of the first replicate's snapshots, in bounded memory however large they are."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property

import pandas as pd

from ..query.database import Database, as_frame
from ..query.variables import Catalogue

MOST_RECORDS = 400_000


class _Sampled(Database):
    """A database whose person records are one table, so that the usual variables work on it."""

    def __init__(self, whole: Database, table: str) -> None:
        super().__init__(whole.run, whole.connection)
        self.table = table

    def records(
        self, kind: str, replicates: Sequence[int], years: Sequence[int], ordered: bool = False
    ) -> str:
        return self.table


class Snapshot:
    def __init__(self, database: Database, year: int) -> None:
        self.database, self.year = database, year
        self.persons = database.records("persons", [0], [year])

    @cached_property
    def one_in(self) -> int:
        """The tables rest on one household in so many."""
        records = self._query(f"SELECT count(*) AS n FROM {self.persons}")["n"].item()
        return max(math.ceil(records / MOST_RECORDS), 1)

    @cached_property
    def households(self) -> pd.DataFrame:
        """size, oldest_age, youngest_age, households, records"""
        return self._count("households", "size", "oldest_age", "youngest_age")

    @cached_property
    def couples(self) -> pd.DataFrame:
        """woman_age, man_age, couples, records: without the couples of one sex."""
        return self._count("couples", "woman_age", "man_age").dropna().astype(float)

    def women(self, youngest: int, oldest: int) -> pd.DataFrame:
        """position, person_id, women: one at random from each position, the commonest first."""
        return self._query(
            f"""SELECT position, arg_min(person_id, hash(person_id)) AS person_id, count(*) AS women
            FROM {self._sample} WHERE sex = 'F' AND age BETWEEN {youngest} AND {oldest}
            GROUP BY ALL ORDER BY women DESC, position"""
        )

    def with_housemates(self, ids: Collection[int]) -> pd.DataFrame:
        """The records of these persons and of all who live with them."""
        columns = "person_id, household_id, sex, age, position, partner_id, mother_id, father_id"
        own = f"person_id IN ({_listed(ids)})"
        homes = self._query(f"SELECT household_id FROM {self.persons} WHERE {own}")
        housed = f"household_id IN ({_listed(homes['household_id'].dropna())})"
        wanted = f"{housed} OR {own}" if homes["household_id"].hasnans else housed
        found = self._query(f"SELECT {columns} FROM {self.persons} WHERE {wanted}")
        # One type in every year: as floats, long ids would lose their last digits.
        return found.astype({name: "Int64" for name in found if name.endswith("_id")})

    @cached_property
    def _sample(self) -> str:
        """The name of a table of whole private households, weighted to stand for all."""
        name = f'"sample {self.year}"'
        self.database.connection.execute(
            f"""CREATE TEMP TABLE {name} AS
            SELECT replicate, year, person_id, household_id, partner_id, sex, age, position,
                weight * {self.one_in} AS weight
            FROM {self.persons}
            WHERE hash(household_id) % {self.one_in} = 0 AND household_id IS NOT NULL"""
        )
        return name

    def _count(self, unit: str, *by: str) -> pd.DataFrame:
        catalogue = Catalogue(_Sampled(self.database, self._sample), [0], [self.year])
        return self._query(
            f"""SELECT {", ".join(by)}, sum(weight) AS {unit}, count(*) AS records
            FROM {catalogue.unit(unit).select([*by, "weight"])} GROUP BY ALL ORDER BY ALL"""
        )

    def _query(self, sql: str) -> pd.DataFrame:
        return as_frame(self.database.batches(sql))


def _listed(ids: Collection[int]) -> str:
    return ", ".join(str(int(one)) for one in ids) or "NULL"
