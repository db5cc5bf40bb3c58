"""Count the households and families as they really are."""

import numpy as np

from ...data.space import Floats, Ints
from ...data.states.meanings import OTHER
from ..numerics.jit import kernel
from ..numerics.threads import Threads
from .households import count_dependants
from .people import People, fetch_ahead
from .state import Population


def count_households(population: Population) -> Floats:
    """Households by the position that names their type."""
    meanings, persons = population.meanings, population.ledger.persons
    households = persons.sum(axis=(0, 1)) * meanings.households_per_person
    other = int(np.flatnonzero(meanings.role == OTHER)[0])
    households[other] = population.ledger.shared_homes
    return households


def count_children(people: People, adults: Ints, threads: Threads) -> Ints:
    counts = np.empty(len(adults), np.int32)
    threads.map(
        lambda part: _count_children(people, adults[part], counts[part]),
        threads.split(len(adults), 5000),
    )
    return counts


@kernel
def _count_children(people: People, adults: Ints, counts: Ints) -> None:
    for index in range(len(adults)):
        fetch_ahead(people, adults, index)
        counts[index] = count_dependants(people, adults[index])
