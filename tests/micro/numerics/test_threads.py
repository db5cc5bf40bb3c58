"""The threads and the sorting that the lanes rest on."""

import threading

import numpy as np
import pytest

from kinfold.micro.numerics import threads
from kinfold.micro.numerics.sorting import by_bucket
from kinfold.micro.numerics.threads import Threads


@pytest.mark.parametrize("looks", [0, threads.LOOKS])
def test_all_threads_work_and_results_keep_their_order(monkeypatch, looks):
    monkeypatch.setattr(threads, "LOOKS", looks)
    own, together = Threads(3), threading.Barrier(3, timeout=30)

    def squared(number):
        together.wait()
        return number**2

    for _ in range(20):
        assert own.map(squared, range(6)) == [0, 1, 4, 9, 16, 25]


def test_an_error_on_any_thread_is_raised_and_the_threads_go_on():
    own, together, main = Threads(2), threading.Barrier(2, timeout=30), threading.get_ident()

    def failing(_):
        together.wait()
        if threading.get_ident() != main:
            raise MemoryError

    with pytest.raises(MemoryError):
        own.map(failing, range(2))
    assert own.map(abs, [-1, -2]) == [1, 2]


@pytest.mark.parametrize("count", [1, 2, 32])
@pytest.mark.parametrize("length", [0, 5, 199, 200, 100_000])
def test_parts_cover_everything_once(count, length):
    parts = Threads(count).split(length, 100)
    assert [index for part in parts for index in range(length)[part]] == list(range(length))
    assert len(parts) == 1 or min(part.stop - part.start for part in parts) >= 100
    assert len(parts) >= min(count, length // 200)


def test_buckets_are_sorted_stably():
    buckets = np.random.default_rng(0).integers(0, 50, 1000)
    order, edges = by_bucket(buckets, 60)
    assert (order == buckets.argsort(kind="stable")).all()
    assert (np.diff(edges) == np.bincount(buckets, minlength=60)).all()
