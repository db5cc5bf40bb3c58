"""Anderson's acceleration of a fixed-point iteration."""

import numpy as np

from ..data.space import Floats

MEMORY = 15


class Anderson:
    """Mixes the recent proposals so that their mixed change is least."""

    def __init__(self, size: int) -> None:
        # Differences from one sweep to the next. The newest takes the place of the oldest.
        self._proposals, self._changes = np.empty((2, MEMORY, size))
        self._products = np.empty((MEMORY, MEMORY))
        self._last: tuple[Floats, Floats] | None = None
        self._count = 0

    def mixed(self, proposal: Floats, change: Floats) -> Floats:
        last, self._last = self._last, (proposal, change)
        if last is None:
            return proposal
        newest, known = self._count % MEMORY, slice(min(self._count + 1, MEMORY))
        self._count += 1
        self._proposals[newest] = (proposal - last[0]).ravel()
        self._changes[newest] = (change - last[1]).ravel()
        changes, products = self._changes[known], self._products[known, known]
        products[newest] = products[:, newest] = changes @ changes[newest]
        # Without the units, the early, large differences would hide the rest.
        unit = 1 / np.sqrt(products.diagonal() + 1e-300)
        wanted = unit * (changes @ change.ravel())
        mix = unit * np.linalg.lstsq(unit[:, None] * products * unit, wanted, rcond=1e-10)[0]
        return proposal - (mix @ self._proposals[known]).clip(-0.5, 0.5).reshape(proposal.shape)
