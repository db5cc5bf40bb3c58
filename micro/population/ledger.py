"""The counts of persons and events, and the year's events person by person."""

from typing import NamedTuple

import numpy as np

from ...data.space import Ints
from ..numerics.threads import Threads
from .households import Rules
from .people import People
from .positions import Tallies, settle


class Entries(NamedTuple):
    """Events of one cause, in the order in which they happened. Persons are serial numbers."""

    cause: str
    person: Ints
    household: Ints
    partner: Ints
    flow: Ints


class Ledger:
    """Persons by (sex, age, position), the year's events in the shape of flows, and their log."""

    def __init__(self, flow_shape: tuple[int, ...], threads: Threads) -> None:
        self.persons = np.zeros(flow_shape[:3], np.int32)
        self.events = np.zeros(flow_shape, np.int32)
        self.threads, self.keep_log = threads, False
        self.entries: list[Entries] = []
        self.by_cause: dict[str, Ints] = {}  # the same events
        self._filed = self.events.copy()
        self._logs = [np.empty((0, 4), np.int32)] * threads.count
        # Each further thread counts apart, and is added in afterwards.
        self._counts = [(self.persons, self.events)]
        self._counts += [
            (self.persons.copy(), self.events.copy()) for _ in range(threads.count - 1)
        ]

    def tallies(self, records: int, thread: int = 0) -> Tallies:
        """The arrays for a kernel. One cause changes each record at most once."""
        persons, events = self._counts[thread]
        if self.keep_log and len(self._logs[thread]) < records:
            self._logs[thread] = np.empty((records + records // 4, 4), np.int32)
        log = self._logs[thread]
        return Tallies(
            persons.ravel(), events.reshape(persons.size, -1), np.zeros(1, np.int64), log
        )

    def file(self, tallies: Tallies, cause: str) -> None:
        if tallies.logged[0]:
            self.entries.append(Entries(cause, *tallies.log[: tallies.logged[0]].T.copy()))

    def settle(self, people: People, rules: Rules, cause: str) -> None:
        """Derive the positions in every touched household, and count what changes."""

        def settle_run(task: tuple[int, tuple[int, int]]) -> Tallies:
            thread, (first, last) = task
            tallies, marked = (
                self.tallies(len(people.mark), thread),
                self.threads.scratch(thread, last - first + 1),
            )
            words = people.mark[first : last - (last - first) % 8].view(np.uint64)
            settle(people, rules, tallies, first, last, words, marked, cause == "birth")
            return tallies

        runs = list(enumerate(self.threads.split(len(people.mark))))
        for tallies in self.threads.map(settle_run, runs):
            self.file(tallies, cause)
        for persons, events in self._counts[1 : len(runs)]:
            self.persons += persons
            self.events += events
            persons[...] = events[...] = 0
        people.mark[:] = 0
        self.by_cause[cause] = self.by_cause.get(cause, 0) + self.events - self._filed
        self._filed[...] = self.events

    def new_year(self) -> None:
        """Everyone is a year older, and has had no event yet."""
        self.persons[:, -1] += self.persons[:, -2]
        self.persons[:, 1:-1] = self.persons[:, :-2].copy()
        self.persons[:, 0] = 0
        self.events[...] = self._filed[...] = 0
        self.entries, self.by_cause = [], {}
