"""Count the households as they really are."""

import numpy as np

from ...data.space import Floats, Ints
from ...data.states.meanings import OTHER, Meanings
from ..numerics.jit import kernel
from .people import Array, People


def count_households(people: People, meanings: Meanings, persons: Ints) -> Floats:
    """Households by the position that names their type. `persons` is by (sex, age, position)."""
    households = persons.sum(axis=(0, 1)) * meanings.households_per_person
    other = int(np.flatnonzero(meanings.role == OTHER)[0])
    households[other] = _count_rings_of(people.position, people.next_member, other)
    return households


@kernel
def _count_rings_of(position: Array, next_member: Array, wanted: int) -> int:
    """The households whose members all have one position, each counted at its lowest row."""
    count = 0
    for row in range(len(position)):
        if position[row] == wanted:
            member = next_member[row]
            while member > row and position[member] == wanted:
                member = next_member[member]
            count += member == row
    return count
