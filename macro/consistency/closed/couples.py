"""Whatever happens to a woman in a couple has its counterpart in a man."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from ....data.space import FEMALE, MALE, Mask, StateSpace
from ....data.states.meanings import ALONE, INSTITUTION, LONE_PARENT, PARTNER, Meanings
from .rows import Row, no_weights

Flows = list[tuple[int, int]]  # (position, column)


def couple_rows(space: StateSpace, meanings: Meanings) -> tuple[list[Row], list[Row]]:
    """The equations, and the floors."""
    equations: list[Row] = []
    floors: list[Row] = []
    for couple in np.flatnonzero(meanings.role == PARTNER).tolist():
        name = space.positions[couple]
        for what, kinds, fits in (
            (f"new {name} couples", *_formations(meanings, couple)),
            (f"{name} couples that end", *_dissolutions(space, meanings, couple)),
        ):
            for row, is_floor in _matching_rows(space, what, kinds, fits):
                (floors if is_floor else equations).append(row)
        together = ~meanings.has_role(ALONE, LONE_PARENT, INSTITUTION)
        together[couple] = False
        emigration = set(range(space.leaving.start, space.leaving.stop)) - {space.death}
        for column in (*np.flatnonzero(together), *sorted(emigration), space.immigrants):
            flow = [(couple, int(column))]
            equations.append(
                _row(space, f"{space.describe(FEMALE, *flow[0])} for both", flow, flow)
            )
    return equations, floors


def _formations(meanings: Meanings, couple: int) -> tuple[list[Flows], Mask]:
    """Newcomers by the children they bring, and which of them add up to the couple's."""
    childless = np.flatnonzero(~meanings.has_role(PARTNER, LONE_PARENT)).tolist()
    parents = np.flatnonzero(meanings.role == LONE_PARENT).tolist()
    kinds = [
        [(origin, couple) for origin in childless],
        *([(origin, couple)] for origin in parents),
    ]
    brought = [{0}, *(set(meanings.family_sizes(origin)) for origin in parents)]
    sizes = set(meanings.family_sizes(couple, room=2))
    fits = [[any(a + b in sizes for a in hers for b in his) for his in brought] for hers in brought]
    return kinds, np.array(fits)


def _dissolutions(space: StateSpace, meanings: Meanings, couple: int) -> tuple[list[Flows], Mask]:
    """What each partner becomes, and which two outcomes keep every child with one adult."""
    lost = [space.death, *np.flatnonzero(meanings.role == INSTITUTION).tolist()]
    singles = np.flatnonzero(meanings.has_role(ALONE, LONE_PARENT)).tolist()
    kinds = [[(couple, column) for column in lost], *([(couple, single)] for single in singles)]

    def kind_with(children: int) -> int:
        return 1 + singles.index(meanings.single_with(children))

    fits = np.zeros((len(kinds), len(kinds)), dtype=bool)
    sizes = meanings.family_sizes(couple)
    for children in sizes:
        fits[0, kind_with(children)] = fits[kind_with(0), kind_with(children)] = True
    for hers in range(sizes[0]):
        fits[kind_with(hers), kind_with(sizes[0] - hers)] = True
    return kinds, fits | fits.T


def _matching_rows(
    space: StateSpace, what: str, kinds: list[Flows], fits: Mask
) -> Iterator[tuple[Row, bool]]:
    """When can women and men of these kinds all be paired? This is Hall's marriage theorem.

    Each connected set of kinds has as many women as men, and no subset of its women outnumbers
    the men who fit them. The second holds by itself where all kinds fit one another.
    """
    nothing = np.zeros_like(fits)
    _, component = connected_components(np.block([[nothing, fits], [fits.T, nothing]]))
    for label in np.unique(component):
        women, men = (np.flatnonzero(side == label).tolist() for side in np.split(component, 2))

        def row(hers: list[int], his: list[int]) -> Row:
            flows = ([flow for kind in side for flow in kinds[kind]] for side in (hers, his))
            return _row(space, what, *flows)

        yield row(women, men), False
        # A subset matters only if it holds every kind of woman that its men would do for.
        groups: set[frozenset[int]] = {frozenset()}
        for kind in women:
            groups |= {group | frozenset(np.flatnonzero(fits[kind]).tolist()) for group in groups}
        for partners in sorted(map(sorted, groups)):
            if 0 < len(partners) < len(men):
                served = [kind for kind in women if fits[kind].sum() == fits[kind, partners].sum()]
                yield row(served, partners), True


def _row(space: StateSpace, name: str, womens: Flows, mens: Flows) -> Row:
    weights = no_weights(space)
    for sex, flows, sign in ((FEMALE, womens, -1), (MALE, mens, 1)):
        for flow in flows:
            weights[sex, *flow] = sign
    return Row(name, weights)
