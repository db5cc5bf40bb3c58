"""Whole numbers of events for each cell, and a destination for each person chosen."""

import numpy as np

from ...data.space import Floats, Ints
from ..numerics.chance import Chance
from ..numerics.jit import kernel
from ..numerics.rounding import round_in_order
from .phases import FlowList


def round_events(expected: Floats, chance: Chance, *, by_age: bool) -> Ints:
    """Round events by (sex, age, position), and with them the totals by age or by position."""
    ordered = expected if by_age else expected.swapaxes(1, 2)
    # One offset for both sexes: where men and women are due alike, they get the same number.
    numbers = round_in_order(ordered.reshape(2, -1), chance.generator().random()).reshape(
        ordered.shape
    )
    return np.ascontiguousarray(numbers if by_age else numbers.swapaxes(1, 2))


def choose_flows(
    cells: Ints, draws: Floats, flows: FlowList, shares: Floats, chance: Chance, *, aligned: bool
) -> tuple[Ints, Floats]:
    """A flow for each person: by quota within the cell if aligned, else by the cell's shares.

    `shares` has the axes (sex, age, flow), and so have the numbers returned with the flows.
    """
    positions = flows.to_origin.shape[1]
    sizes = np.bincount(cells, minlength=shares[..., 0].size * positions).reshape(2, -1, positions)
    urns = shares * (sizes / (shares @ flows.to_origin + 1e-200))[..., flows.origin]
    if aligned:  # the flows of one origin are neighbours, and add up to a whole number
        offsets = chance.generator().uniform(1e-6, 1 - 1e-6, (*urns.shape[:2], 1))
        urns = round_in_order(urns, offsets).astype(float)
    chosen = np.empty(len(cells), np.int64)
    firsts = np.searchsorted(flows.origin, np.arange(positions + 1))
    _draw_from_urns(
        urns.reshape(-1, len(flows.origin)).copy(), firsts, cells, draws, aligned, chosen
    )
    return chosen, urns


@kernel
def _draw_from_urns(
    urns: Floats, firsts: Ints, cells: Ints, draws: Floats, use_up: bool, flows: Ints
) -> None:
    positions = np.uint32(len(firsts) - 1)
    for index in range(len(cells)):
        band, origin = np.uint32(cells[index]) // positions, np.uint32(cells[index]) % positions
        urn, total = urns[band, firsts[origin] : firsts[origin + 1]], 0.0
        for flow in range(len(urn)):
            total += urn[flow]
        rest, drawn = draws[index] * total * (1 - 1e-12), 0
        for flow in range(len(urn) - 1):
            rest -= urn[flow]
            drawn += rest >= 0
        flows[index] = firsts[origin] + drawn
        urn[drawn] -= use_up
