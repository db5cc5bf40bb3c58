"""The counts of persons and events, and the year's events person by person."""

from typing import NamedTuple

import numpy as np

from ...data.space import Ints
from ..numerics.threads import Crew
from .households import Rules
from .people import People
from .positions import Books, settle


class Entries(NamedTuple):
    """Events of one cause, in the order in which they happened. Persons are serial numbers."""

    cause: str
    person: Ints
    household: Ints
    partner: Ints
    flow: Ints


class Bookkeeper:
    def __init__(self, flow_shape: tuple[int, ...], crew: Crew) -> None:
        self.persons = np.zeros(flow_shape[:3], np.int32)
        self.events = np.zeros(flow_shape, np.int32)
        self.crew, self.keep_log = crew, False
        self.entries: list[Entries] = []
        self._logs = [np.empty((0, 4), np.int32)] * crew.threads
        # Each further thread counts apart, and is added in afterwards.
        self._counts = [(self.persons, self.events)]
        self._counts += [(self.persons.copy(), self.events.copy()) for _ in range(crew.threads - 1)]

    def books(self, records: int, thread: int = 0) -> Books:
        """The arrays for a kernel. One cause changes each record at most once."""
        persons, events = self._counts[thread]
        if self.keep_log and len(self._logs[thread]) < records:
            self._logs[thread] = np.empty((records + records // 4, 4), np.int32)
        log = self._logs[thread]
        return Books(persons.ravel(), events.reshape(persons.size, -1), np.zeros(1, np.int64), log)

    def file(self, books: Books, cause: str) -> None:
        if books.logged[0]:
            self.entries.append(Entries(cause, *books.log[: books.logged[0]].T.copy()))

    def settle(self, people: People, rules: Rules, cause: str) -> None:
        """Derive the positions in every touched household, and count what changes."""

        def settle_run(task: tuple[int, tuple[int, int]]) -> Books:
            thread, (first, last) = task
            books, marked = (
                self.books(len(people.mark), thread),
                self.crew.scratch(thread, last - first + 1),
            )
            words = people.mark[first : last - (last - first) % 8].view(np.uint64)
            settle(people, rules, books, first, last, words, marked, cause == "birth")
            return books

        runs = list(enumerate(self.crew.split(len(people.mark))))
        for books in self.crew.map(settle_run, runs):
            self.file(books, cause)
        for persons, events in self._counts[1 : len(runs)]:
            self.persons += persons
            self.events += events
            persons[...] = events[...] = 0
        people.mark[:] = 0

    def new_year(self) -> None:
        """Everyone is a year older, and has had no event yet."""
        self.persons[:, -1] += self.persons[:, -2]
        self.persons[:, 1:-1] = self.persons[:, :-2].copy()
        self.persons[:, 0] = 0
        self.events[...] = 0
        self.entries = []
