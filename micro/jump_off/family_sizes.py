"""How many children the families in open positions, such as 3+, have at home."""

import numpy as np

from ...data.model.memory import Memory
from ...data.space import Ints
from ...data.states.meanings import CHILD, Meanings
from ...macro.links.families import room_for_children

# Beyond an open position's minimum. Children who still have no room are fostered.
MOST_EXTRA_CHILDREN = 9
ROUNDS = 12  # of Newton's method


def most_extra_for_immigrants(residents: Ints, meanings: Meanings) -> float:
    """Assumed: on average one child more than the residents' families in open positions have.

    Net migration can hold far more children than parents, and the rest join resident families.
    """
    persons = residents.sum(axis=(0, 1))
    families = persons * meanings.households_per_person
    extra = persons[meanings.role == CHILD].sum() - families @ meanings.children
    in_open = families[meanings.open_ended].sum()
    return float(extra / in_open + 1) if in_open else MOST_EXTRA_CHILDREN


def extra_children(
    least: Ints, mothers_ages: Ints, total: int, memory: Memory, generator: np.random.Generator
) -> Ints:
    """Share out a total. The relative risks of birth by parity shape the sizes at each age."""
    extra, span = np.arange(MOST_EXTRA_CHILDREN + 1), int(mothers_ages.max()) + 1
    kinds, kind, families = _distinct(least * span + mothers_ages)
    logs = np.log(memory.family_sizes(int(least.max()) + MOST_EXTRA_CHILDREN))
    logs = logs[kinds[:, None] // span + extra]
    logs += np.log(room_for_children(kinds % span))[:, None] * extra
    for _ in range(ROUNDS):
        shares = np.exp(logs - logs.max(axis=1, keepdims=True))
        shares /= shares.sum(axis=1, keepdims=True)
        means = shares @ extra
        missing, variance = total - families @ means, families @ (shares @ extra**2 - means**2)
        if missing**2 < variance / 100:
            break
        logs += np.clip(missing / (variance + 1e-9), -1, 1) * extra
    at_most, draws = shares.cumsum(axis=1)[:, :-1].astype(np.float32), generator.random(len(kind))
    counts = (at_most[kind] < draws[:, None]).sum(axis=1)
    # Chance leaves the total a little off, which families that have extra children make up for.
    while missing := total - int(counts.sum()):
        can = counts < MOST_EXTRA_CHILDREN if missing > 0 else counts > 0
        able = np.flatnonzero(can & (counts > 0) if (can & (counts > 0)).any() else can)
        if not len(able):
            break
        chosen = generator.choice(able, min(abs(missing), len(able)), replace=False)
        counts[chosen] += np.sign(missing)
    return counts


def _distinct(numbers: Ints) -> tuple[Ints, Ints, Ints]:
    """As np.unique with inverse and counts, for small numbers."""
    counts = np.bincount(numbers)
    used = np.flatnonzero(counts)
    return used, (np.cumsum(counts > 0) - 1)[numbers], counts[used]
