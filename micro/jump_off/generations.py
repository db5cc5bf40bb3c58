"""At a synthesized jump-off, "other" adults live with a grown child or a parent."""

from functools import cache

import numpy as np

from ...data.space import FEMALE, Ints, Mask
from ...data.states.meanings import GROWN_AGE, OLDEST_MOTHER, Meanings
from ...macro.links.families import AGE_AT_BIRTH, AGE_AT_BIRTH_SD
from ..events.acts import HAVE_GROWN_CHILD, MOVE_IN, MOVE_OUT, deal
from ..events.pairing import Affinity, pair
from ..numerics.chance import Chance
from ..numerics.sorting import in_order
from ..population.people import IMPUTED_PARENTS, NOBODY
from ..population.register import Register

YOUNGEST_MOTHER = 17
FAMILIES_FOR_EACH = 20  # lodger: so many are looked at as hosts


def youngest_with_kin(meanings: Meanings) -> int:
    """Under the children's age limit an "other" lives with no parent, but may with a child."""
    return min(meanings.settings.child_limit, _youngest_parent(meanings))


def _youngest_parent(meanings: Meanings) -> int:
    return min(meanings.settings.child_limit, GROWN_AGE) + round(AGE_AT_BIRTH)


def house_with_kin(
    register: Register, adults: Ints, lodges: Mask, heads: Ints, chance: Chance
) -> None:
    """The `adults` are `youngest_with_kin` or older. Some find nobody of a fitting age.

    Those who are old enough to have such a child are parents, and the rest children. A lodger's
    kin heads a family. The others live two by two.
    """
    generator, people = chance.generator(), register.people
    order = in_order(generator.random(len(adults)))
    adults, lodges = adults[order], lodges[order]
    is_old = register.ages[adults] >= _youngest_parent(register.meanings)
    heads = heads[in_order(generator.random(len(heads)))[: FAMILIES_FOR_EACH * lodges.sum()]]
    partners = people.partner[heads]
    either, hers = heads.copy(), heads.copy()
    np.copyto(either, partners, where=(partners != NOBODY) & (np.arange(len(heads)) % 2 == 0))
    np.copyto(hers, partners, where=(partners != NOBODY) & (people.sex[heads] != FEMALE))

    def related(parents: Ints, children: Ints) -> tuple[Ints, Ints]:
        span = register.space.flow_shape[1]
        older, younger = (np.minimum(register.ages[rows], span - 1) for rows in (parents, children))
        left, right = pair(older, younger, _a_generation_apart(span), generator)
        deal(register, HAVE_GROWN_CHILD, parents[left], children[right])
        people.imputed[children[right]] |= IMPUTED_PARENTS
        return parents[left], children[right]

    deal(register, MOVE_IN, *related(adults[lodges & is_old], either))
    deal(register, MOVE_IN, *related(hers, adults[lodges & ~is_old])[::-1])
    parents, children = related(adults[~lodges & is_old], adults[~lodges & ~is_old])
    deal(register, MOVE_OUT, parents)
    deal(register, MOVE_IN, children, parents)


@cache
def _a_generation_apart(span: int) -> Affinity:
    """By (a parent's age, a child's)."""
    at_birth = np.arange(span)[:, None] - np.arange(span)
    density = np.exp(-0.5 * ((at_birth - AGE_AT_BIRTH) / AGE_AT_BIRTH_SD) ** 2) + 1e-3
    return Affinity(density * ((at_birth >= YOUNGEST_MOTHER) & (at_birth <= OLDEST_MOTHER)))
