"""How many living kin each person has, in the household or outside it."""

from collections.abc import Sequence

import numpy as np

from ...data.space import FEMALE, Ints
from .people import NOBODY, People
from .register import Departed, Register

COUNTS = tuple(
    f"living_{kin}"
    for kin in ("parents", "siblings", "children", "daughters", "sons", "grandchildren")
)


def rows_of(register: Register, serials: Ints) -> Ints:
    return np.where(serials == NOBODY, NOBODY, register.rules.row_of[serials])


def count(name: str, register: Register, ancestors: Sequence[Departed]) -> Ints:
    """By row, for records without the gone. `ancestors` link grandchildren through the dead."""
    people = register.people
    mother, father = people.mother, people.father

    def children(of: np.ndarray | slice = slice(None)) -> Ints:
        """By serial number. The extra entry at the end, for NOBODY, is 0."""
        parents = np.concatenate([mother[of], father[of]])
        return np.bincount(parents[parents != NOBODY], minlength=register.serials + 1)

    match name.removeprefix("living_"):
        case "parents":
            return (rows_of(register, mother) != NOBODY).astype(int) + (
                rows_of(register, father) != NOBODY
            )
        case "children":
            return children()[people.serial]
        case "daughters":
            return children(people.sex == FEMALE)[people.serial]
        case "sons":
            return children(people.sex != FEMALE)[people.serial]
        case "siblings":  # half or full
            couples = mother.astype(np.int64) << 32 | father.view(np.uint32)
            _, couple, sizes = np.unique(couples, return_inverse=True, return_counts=True)
            of_both, known = sizes[couple] * ((mother != NOBODY) & (father != NOBODY)), children()
            return np.maximum(known[mother] + known[father] - of_both - 1, 0)
    own, total = children(), np.zeros(register.serials + 1)
    generations: list[People | Departed] = [people, *ancestors]
    for generation in generations:
        for parent in (generation.mother, generation.father):
            np.add.at(total, parent, own[generation.serial])
    return total[people.serial].astype(int)
