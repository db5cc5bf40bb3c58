"""The arithmetic of benchmarks/compare.py, on made-up costs."""

import math
import sys
from importlib import import_module

import pytest

from support.paths import ROOT


@pytest.fixture
def compare(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return import_module("compare")


def judged(compare, row, old, new, scale=1):
    samples = {
        side: {job: [compare.Cost(*cost, "") for cost in costs] for job, costs in jobs.items()}
        for side, jobs in (("old", old), ("new", new))
    }
    return compare.judged(compare.ROWS[row], samples, scale)


def test_a_ratio_is_that_of_the_medians(compare):
    old, new = ({"main": [(s, 0) for s in seconds]} for seconds in ([9, 10, 50], [1, 3, 4]))
    result = judged(compare, "main", old, new)
    assert (result["figures"], result["ratio"], result["met"]) == ({"old": 10, "new": 3}, 0.3, True)
    assert not judged(compare, "main", new, old)["met"]


def test_threads_are_judged_on_what_grows_with_the_population(compare):
    jobs = {"main_one_core": [(25, 0)], "tiny_one_core": [(5, 0)], "tiny": [(4, 0)]}
    result = judged(compare, "threads", jobs | {"main": [(3, 0)]}, jobs | {"main": [(16, 0)]})
    assert math.isnan(result["figures"]["old"])
    assert result["met"]
    expected = {"serial share": 0.2, "speed on 8 cores": 1 / 0.3, "speed on 32 cores": 1 / 0.225}
    assert result["amdahl"]["new"] == pytest.approx(expected)


def test_memory_is_that_of_each_further_person(compare):
    jobs = {"lean": [(1, 5e8 + 2_125_000 * 130)], "lean_tenfold": [(1, 5e8 + 21_250_000 * 130)]}
    result = judged(compare, "memory", jobs, jobs, scale=0.5)
    assert (result["figures"]["new"], result["met"]) == (130, False)


def test_a_process_that_fails_stops_the_benchmark_with_its_message(compare):
    with pytest.raises(SystemExit, match="ended with 1:\nbroken"):
        compare.cost_of([sys.executable, "-c", "exit('broken')"])
