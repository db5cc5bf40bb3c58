"""Where the cohorts spend one year, from products of a sparse matrix with a vector.

Everybody jumps at one rate, most often to the same position. The year is then a Poisson mix of the
stocks after so many jumps.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from ..data.space import Floats, Ints, Mask
from ..macro.engine import person_years

# With this many jumps in a year, these terms settle for rates of leaving up to nearly twice that.
JUMPS, TERMS = 2.0, 17
DOUBT = 1e-8  # the share of a cell's person-years that the last term may leave open
_CHANCES = np.exp(-JUMPS) * np.cumprod([1, *(JUMPS / np.arange(1, 2 * TERMS))])
_SPENT = np.cumsum(_CHANCES[::-1])[-2::-1] / JUMPS  # the part of the year after so many jumps
_WEIGHTS = np.append(_SPENT[: TERMS - 1], _SPENT[TERMS - 1 :].sum())  # the last has all later ones


class Chain:
    """The moves and exits that the cohorts have. A *cell* is a (sex, single cohort, position).

    Parameters
    ----------
    shape : that of the cells.
    places : where each rate stands among a year's rates, which are `size` in all.
    origins : the flat cell that each rate leads from.
    destinations : the position that it leads to, or -1 for an exit.
    """

    def __init__(
        self, shape: tuple[int, ...], size: int, places: Ints, origins: Ints, destinations: Ints
    ) -> None:
        count, cells, is_move = shape[-1], np.arange(np.prod(shape)), destinations >= 0
        # Flat (sex, cohort, destination, origin), which is the order of the matrix's entries
        position = origins % count
        moves = ((origins - position + destinations) * count + position)[is_move]
        stays = cells * count + cells % count
        exists = np.zeros(len(cells) * count, dtype=bool)
        exists[moves] = exists[stays] = True
        entries = np.flatnonzero(exists)
        slots = np.full(len(exists), len(entries), np.int32)  # a last one, which holds zero
        slots[entries] = np.arange(len(entries))
        self._slots = slots.reshape(*shape, count).swapaxes(-1, -2)
        self._stays = slots[stays]

        signs = np.repeat([1 / JUMPS, -1 / JUMPS], [len(moves), len(origins)])
        rows = np.r_[slots[moves], self._stays[origins]]
        columns = np.r_[places[is_move], places].astype(np.int32)
        self._of_rates = sparse.csr_array((signs, (rows, columns)), (len(entries) + 1, size))
        sources = (entries // count**2 * count + entries % count).astype(np.int32)
        starts = np.searchsorted(entries, np.arange(len(cells) + 1) * count).astype(np.int32)
        self._jump = sparse.csr_array((np.zeros(len(entries)), sources, starts))

    def jumps(self, rates: Floats) -> Floats:
        """The chances of one jump, as the other methods take them."""
        jumps: Floats = self._of_rates @ rates.ravel()
        jumps[self._stays] += 1
        return jumps

    def intensities(self, jumps: Floats, cohorts: Mask | tuple[slice, int] | slice) -> Floats:
        """The matrices (origin, destination) of some of the (sex, single cohort)."""
        chances = jumps[self._slots[cohorts]]
        return JUMPS * (chances - np.eye(chances.shape[-1]))

    def through(self, jumps: Floats, start: Floats, entries: Floats) -> tuple[Floats, Floats]:
        """The person-years and the stocks at the end, by cell. Entries are spread evenly."""
        self._jump.data = jumps[:-1]
        stocks, arriving = np.empty((TERMS, start.size)), entries.ravel() / JUMPS
        stocks[0] = start.ravel()
        with np.errstate(over="ignore", invalid="ignore"):
            for before, after in pairwise(stocks):
                np.add(self._jump @ before, arriving, out=after)
            years = _WEIGHTS @ stocks
            end = stocks[0] + JUMPS * (self._jump @ years - years + arriving)
            doubt = _WEIGHTS[-1] * np.abs(stocks[-1] - stocks[-2])
        years, end, doubt = (values.reshape(start.shape) for values in (years, end, doubt))
        # At far higher rates a cohort needs its matrix's exponential. A sliver of a person counts
        # too, since the rates in its cell follow from its years.
        settled = np.isfinite(years) & (doubt <= DOUBT * years)
        if not settled.all():
            stiff = ~settled.all(axis=-1)
            intensities, start, entries = (
                self.intensities(jumps, stiff),
                start[stiff],
                entries[stiff],
            )
            years[stiff] = lived = person_years(intensities, start, entries, 1, "exponential")
            end[stiff] = start + entries + (lived[:, None] @ intensities)[:, 0]
        return years, end
