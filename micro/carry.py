"""What one year leaves for the next to make up."""

import os

import numpy as np

from ..data.space import Floats
from .plan import Flows

KEPT = float(os.environ.get("KEPT", 0.05))
EASE = float(os.environ.get("EASE", 0.05))
FW = float(os.environ.get("FW", 1))
LONGEST_DETOUR = 2.0


def one_year_older(values: Floats) -> Floats:
    """Shift an array of (sex, age, ...) by one year. The last age is open."""
    older = np.zeros_like(values)
    older[:, 1:] = values[:, :-1]
    older[:, -1] += values[:, -1]
    return older


def reroute(
    flows: Flows, carried: Floats, lacking: Floats, planned: Floats, drawn: Floats, persons: Floats
) -> tuple[Floats, Floats]:
    """Put carried events where they can be made up, with the same net effect on each cohort.

    Households cause moves that the bridge lacks or has fewer of: a widow with a lodger becomes
    "other" and not "alone". No later draw can undo that move, but an extra move from "other" to
    "alone" mends the stocks. So whatever exceeds a little of its flow is spread over the cohort's
    flows, by least squares weighted with their sizes.

    Returns the events to carry, and the persons still lacking by (sex, age, position).
    """
    space, carried = flows.space, carried.copy()
    # Deaths are made up by sex and age. That they struck other positions is mended by moves.
    deaths, usual = carried[..., space.death], planned[..., space.death] + 1e-12
    spread = deaths.sum(axis=2, keepdims=True) * usual / usual.sum(axis=2, keepdims=True)
    lacking = lacking - (deaths - spread)
    carried[..., space.death] = spread

    moves, sizes = carried[..., space.moves], planned[..., space.moves]
    little = (1 + KEPT * sizes) * (sizes > 0)
    kept = np.clip(moves, -little, little)
    lacking += _net_inflow(moves - kept)

    weights = drawn[..., space.moves] * np.where((flows.falls | flows.rises)[:, space.moves], FW, 1)
    links = weights + weights.swapaxes(-1, -2)
    laplacian = -links
    np.einsum("sapp->sap", laplacian)[...] += links.sum(axis=-1) + EASE * persons + 1e-6
    pull = np.linalg.solve(laplacian, lacking[..., None])[..., 0]
    detours = weights * np.clip(pull[..., None, :] - pull[..., None], -1, LONGEST_DETOUR)
    carried[..., space.moves] = kept + detours
    return carried, lacking - _net_inflow(detours)


def _net_inflow(moves: Floats) -> Floats:
    return moves.sum(axis=-2) - moves.sum(axis=-1)
