"""Threads that share the rows between them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

import numpy as np

from ...data.space import Ints

Task = TypeVar("Task")
Result = TypeVar("Result")

FEWEST_ROWS = 100_000  # for each thread: with fewer, handing over costs more than it saves


class Threads:
    """Results come back in the order of the tasks, so nothing depends on the number of threads."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count - 1) if count > 1 else None
        self._scratch = [np.empty(0, np.int32)] * count

    def scratch(self, thread: int, size: int) -> Ints:
        """Room for a kernel's list, until it is next asked for. Fresh memory is slow to touch."""
        if len(self._scratch[thread]) < size:
            self._scratch[thread] = np.empty(size + size // 4, np.int32)
        return self._scratch[thread][:size]

    def split(self, rows: int) -> list[tuple[int, int]]:
        """A run of rows for each thread. Runs begin at multiples of 64."""
        parts = max(min(self.count, rows // FEWEST_ROWS), 1)
        return list(pairwise([*(rows * part // parts // 64 * 64 for part in range(parts)), rows]))

    def map(self, work: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
        if self._pool is None or len(tasks) < 2:
            return [work(task) for task in tasks]
        others = [self._pool.submit(work, task) for task in tasks[1:]]
        results = [work(tasks[0])]
        for task, future in zip(tasks[1:], others, strict=True):
            results.append(work(task) if future.cancel() else future.result())
        return results
