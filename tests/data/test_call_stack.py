import pytest

from kinfold.data.call_stack import with_room


def test_deep_calls_claim_their_memory_only_once():
    resource = pytest.importorskip("resource")

    def descend(depth):
        return depth and descend(depth - 1) + 1

    def page_faults(rounds):
        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        assert all(descend(500) == 500 for _ in range(rounds))
        return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

    # Each round crosses the edges of several blocks.
    assert with_room(page_faults, 2000) < 2000
