"""The year's events, person by person."""

from typing import NamedTuple

import numpy as np

from ..data.space import Ints
from .positions import Books


class Entries(NamedTuple):
    """The events of one cause, in the order in which they happened."""

    cause: str
    person_id: Ints
    household_id: Ints
    partner_id: Ints
    flow: Ints


class Bookkeeper:
    """Holds the counts of persons and events, and the log if one is kept."""

    def __init__(self, flow_shape: tuple[int, ...], keep_log: bool) -> None:
        self.persons = np.zeros(flow_shape[:3], np.int64)
        self.events = np.zeros(flow_shape, np.int64)
        self.keep_log = keep_log
        self.entries: list[Entries] = []
        self._books = self._with_room(0)

    def books(self, records: int) -> Books:
        """The arrays for the kernels. One cause changes each record at most once."""
        if self.keep_log and len(self._books.flow) < records:
            self._books = self._with_room(records + records // 4)
        return self._books

    def close(self, cause: str) -> None:
        """File what has been logged since the last call under a cause."""
        books, count = self._books, self._books.logged[0]
        if count:
            columns = books.person_id, books.household_id, books.partner_id, books.flow
            self.entries.append(Entries(cause, *(column[:count].copy() for column in columns)))
            books.logged[0] = 0

    def new_year(self) -> None:
        """Everyone is a year older, and has had no event yet."""
        self.persons[:, -1] += self.persons[:, -2]
        self.persons[:, 1:-1] = self.persons[:, :-2].copy()
        self.persons[:, 0] = 0
        self.events[...] = 0
        self.entries = []

    def _with_room(self, rows: int) -> Books:
        ids = (np.empty(rows, np.int64) for _ in range(3))
        events = self.events.reshape(self.persons.size, -1)
        return Books(
            self.persons.ravel(), events, np.zeros(1, np.int64), *ids, np.empty(rows, np.int16)
        )
