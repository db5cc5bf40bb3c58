"""From the simulation's own numbers to the ids of a run folder."""

from typing import NamedTuple

import numpy as np

from ...data.space import Ints


class Ids(NamedTuple):
    """The first numbers may stand for a person file's ids. The shards take turns at the rest."""

    shard: int
    shards: int
    given: Ints = np.zeros(0, np.int64)
    first_new: int = 1

    def of(self, numbers: Ints) -> Ints:
        """The id for each number. That for NOBODY means nothing."""
        ids = np.array(numbers, np.int64)
        if self.shards > 1:
            ids *= self.shards
        ids += self.first_new + self.shard - len(self.given) * self.shards
        if len(self.given):
            return np.where(numbers < len(self.given), self.given.take(numbers, mode="clip"), ids)
        return ids
