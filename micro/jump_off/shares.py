"""Deal copies of a person file's households to the shards, each of which needs only its share."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...data.model.options import MicroOptions
from ...data.persons.records import numbers
from ...data.persons.roster import NO_ID
from ...data.space import Ints
from ..numerics.chance import Chance
from ..numerics.rounding import round_in_order
from .marriage_columns import IDS, are_whole


class Share(NamedTuple):
    """The households of which a shard has copies."""

    persons: pa.Table
    copies: Ints  # (household)
    first_copy: Ints  # its number among all shards' copies
    # The first new ids of persons and households, if the file's own are kept. They are if no
    # household has two copies.
    first_new: tuple[int, int] | None


class Homes(NamedTuple):
    """A resident of an institution is copied as a household of one."""

    home: Ints  # (row)
    members: Ints  # the rows, by household
    sizes: Ints
    firsts: Ints  # where each household begins in `members`

    @classmethod
    def of(cls, persons: pa.Table) -> "Homes":
        households = numbers(persons, "household_id")
        home, residents = np.unique(households, return_inverse=True)[1], households == NO_ID
        home[residents] = home.max(initial=0) + 1 + np.arange(residents.sum())
        home -= residents.any()
        sizes = np.bincount(home)
        return cls(home, np.argsort(home, kind="stable"), sizes, np.cumsum(sizes) - sizes)


class Dealer:
    """One replicate's copies: weight times scale of each household, by unbiased rounding."""

    def __init__(self, persons: pa.Table, options: MicroOptions, replicate: int) -> None:
        self.persons, (self._home, members, sizes, firsts) = persons, Homes.of(persons)
        heads, generator = members[firsts], Chance((options.seed, replicate)).generator()
        expected = options.scale * persons["weight"].to_numpy()[heads]
        # Like households are neighbours, so that rounding and dealing keep their totals.
        kind = pc.dictionary_encode(persons["position"].combine_chunks()).indices.to_numpy()[heads]
        order = np.lexsort(
            (generator.random(len(heads)), persons["age"].to_numpy()[heads] // 5, kind, sizes)
        )
        self._copies, self._dealt = copies, dealt = np.empty((2, len(heads)), np.int64)
        copies[order] = round_in_order(expected[order], generator.uniform(1e-6, 1 - 1e-6))
        dealt[order] = np.cumsum(copies[order]) - copies[order]
        person = max(numbers(persons, f"{of}_id").max() for of in ("person", "mother", "father"))
        for name in set(IDS) & set(persons.column_names):
            if are_whole(persons[name]):
                person = max(person, numbers(persons, name).max())
        household = max(numbers(persons, "household_id").max(), 0)
        self._first_new = (int(person) + 1, int(household) + 1) if copies.max() <= 1 else None

    def share(self, shard: int, shards: int) -> Share:
        first = (shard - self._dealt) % shards
        copies = np.maximum(self._copies - first + shards - 1, 0) // shards
        has = copies > 0
        persons = self.persons if has.all() else self.persons.filter(has[self._home])
        return Share(persons, copies[has], first[has], self._first_new)
