"""Constant rates from positions observed at two dates.

If the matrix of transitions has a logarithm that is a matrix of rates, that is the answer. Often
it has none. Then the rates maximize the multinomial likelihood, within their bounds. Inside this
module the unit of time is the period between the dates.
"""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.sparse.csgraph import shortest_path

from ...data.errors import InputError
from ...data.inputs.observations import Transitions
from ...data.space import Floats, Mask
from ..engine import expm

# If nobody stays, the likelihood rises for ever with the rates. At this one, 2 in 10^9 stay.
HIGHEST_RATE = 20.0
ROUNDING = 1e-8


def transition_rates(
    transitions: Transitions, years: float, exits: Mask, possible: Mask
) -> pd.DataFrame:
    """The rates behind each matrix, with the probabilities observed and those that they give."""
    states, frames = np.array(transitions.states), []
    moves = ~np.eye(len(states), dtype=bool)
    for key, matrix in transitions.matrices.items():
        at_risk = matrix.any(axis=1) & ~exits
        chain = _Chain(
            matrix * at_risk[:, None],
            possible & moves & at_risk[:, None] & (matrix.any(axis=0) | at_risk),
            transitions.from_birth(key),
        )
        if (stranded := np.argwhere(chain.unreachable())).size:
            before, after = states[stranded[0]]
            group = f" ({', '.join(map(str, key))})" if key else ""
            cause = f"no chain of possible events leads from {before} to {after}{group}"
            raise InputError(cause, transitions.file)
        rates = chain.estimate()
        fitted = chain.probabilities(rates)
        error = np.abs(fitted - chain.observed).max(axis=1)
        origin, destination = cells = np.nonzero(moves & ((rates > 0) | (chain.observed > 0)))
        columns = dict(zip(transitions.keys, key, strict=True)) | {
            "origin": states[origin],
            "destination": states[destination],
            "rate": rates[cells] / years,
            "observed": chain.observed[cells],
            "fitted": fitted[cells],
            "error": np.where(error > ROUNDING, error, 0)[origin],
        }
        if transitions.counted:
            columns["standard_error"] = chain.standard_errors(rates)[cells] / years
        frames.append(pd.DataFrame({"kind": np.where(exits[destination], "X", "I")} | columns))
    frame = pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
    # Rates without a start hold in every interval of a model.
    if "start" in frame and (starts := frame.pop("start")).nunique() > 1:
        frame.insert(0, "start", starts)
    return frame


class _Chain:
    """One matrix of counts. Rates are square arrays that are zero outside `free`.

    The cohort that is born during the period is followed from a uniform moment, so that its
    probabilities are the mean of exp(t Q) over t. That is a block of a larger exponential.
    """

    def __init__(self, counts: Floats, free: Mask, from_birth: bool) -> None:
        self.counts, self.free, self.from_birth = counts, free, from_birth
        self.size = len(counts)
        self.persons = counts.sum(axis=1, keepdims=True)
        self.observed = counts / np.where(self.persons > 0, self.persons, 1)

    def unreachable(self) -> Mask:
        return (self.observed > ROUNDING) & np.isinf(shortest_path(self.free.astype(float)))

    def estimate(self) -> Floats:
        if not self.free.any():
            return np.zeros_like(self.counts)
        logarithm = self._logarithm()
        misfit = np.abs(self.probabilities(logarithm) - self.observed) * (self.persons > 0)
        if misfit.max() < ROUNDING:
            return logarithm
        # The likelihood can have several peaks, so climb from two sides.
        stay = np.maximum(self.observed.diagonal(), 0.01)[:, None]
        crude = self.observed / np.sqrt(stay) * (1 + self.from_birth)
        attempts = [self._maximise_likelihood(start) for start in (logarithm, crude)]
        return min(attempts, key=lambda rates: self._deviance(rates)[0])

    def probabilities(self, rates: Floats) -> Floats:
        return np.maximum(expm(self._exponent(rates))[-self.size :, : self.size], 0)

    def standard_errors(self, rates: Floats) -> Floats:
        """From the expected information. Rates that rest on a bound have none."""
        inner = (rates > 0) & (rates < HIGHEST_RATE)
        errors = np.full(rates.shape, np.nan)
        if not inner.any():
            return errors
        exponent, fitted = self._exponent(rates), self.probabilities(rates)
        weights = np.sqrt(self.persons / np.maximum(fitted, 1e-15))
        slopes = []
        for origin, destination in np.argwhere(inner):
            change = np.zeros_like(exponent)
            change[origin, [destination, origin]] = 1, -1
            slope = _derivative(exponent, change)[-self.size :, : self.size]
            slopes.append((weights * slope).ravel())
        values, vectors = np.linalg.eigh(np.inner(slopes, slopes))
        errors[inner] = np.sqrt(vectors**2 @ (1 / np.maximum(values, 1e-15 * values.max())))
        return errors

    def _exponent(self, rates: Floats) -> Floats:
        intensities = rates - np.diag(rates.sum(axis=1))
        if not self.from_birth:
            return intensities
        nothing = np.zeros_like(intensities)
        return np.block([[intensities, nothing], [np.eye(self.size), nothing]])

    def _logarithm(self) -> Floats:
        """The principal logarithm, cut down to rates. A poor one only costs a climb."""
        values, vectors = np.linalg.eig(self.observed + np.diag(self.persons[:, 0] == 0))
        logarithms = np.log(np.where(np.abs(values) < 1e-12, 1e-12, values).astype(complex))
        rates = ((vectors * logarithms) @ np.linalg.pinv(vectors)).real * (1 + self.from_birth)
        return np.minimum(rates, HIGHEST_RATE) * (self.free & (rates > ROUNDING / 10))

    def _deviance(self, rates: Floats) -> tuple[float, Floats]:
        """Half the deviance per person, and its gradient in the rates."""
        # The floor keeps the logarithm finite where a trial step makes an observed move impossible.
        fitted, observed = self.probabilities(rates) + 1e-14, self.observed + 1e-14
        weights, excess = self.persons / self.persons.sum(), fitted / observed - 1
        logarithm = np.where(excess > -0.5, np.log1p(excess), np.log(fitted / observed))
        exponent = self._exponent(rates)
        pull = np.zeros_like(exponent)
        pull[-self.size :, : self.size] = weights * (1 - observed / fitted)
        slopes = _derivative(exponent.T, pull)[: self.size, : self.size]
        deviance = float((weights * observed * (excess - logarithm)).sum())
        return deviance, slopes - slopes.diagonal()[:, None]

    def _maximise_likelihood(self, start: Floats) -> Floats:
        rates = np.minimum(start + 1e-4, HIGHEST_RATE) * self.free
        share, deviance = self.persons / self.persons.sum(), np.inf
        for _ in range(20):
            # In units of their rough standard errors, the rates are about equally hard to find.
            unit = np.sqrt((rates + 1e-6) / np.maximum(share, 1e-12))[self.free]
            found = minimize(
                self._scaled_deviance,
                rates[self.free] / unit,
                args=(unit,),
                jac=True,
                method="L-BFGS-B",
                bounds=np.stack([0 * unit, HIGHEST_RATE / unit], axis=1),
                options={"ftol": 1e-16, "gtol": 1e-10, "maxiter": 100},
            )
            rates[self.free] = found.x * unit
            if deviance - found.fun < 1e-5 * found.fun + 1e-16:
                break
            deviance = found.fun
        rates[rates > HIGHEST_RATE - ROUNDING] = HIGHEST_RATE
        return rates * (rates > ROUNDING)

    def _scaled_deviance(self, scaled: Floats, unit: Floats) -> tuple[float, Floats]:
        rates = np.zeros_like(self.counts)
        rates[self.free] = scaled * unit
        deviance, gradient = self._deviance(rates)
        return deviance, gradient[self.free] * unit


def _derivative(matrix: Floats, direction: Floats) -> Floats:
    """How a matrix's exponential changes as the matrix moves in a direction."""
    size, scale = len(matrix), np.abs(direction).sum() + 1e-300
    block = np.zeros((2 * size, 2 * size))
    block[:size, :size] = block[size:, size:] = matrix
    block[:size, size:] = direction / scale
    return scale * expm(block)[:size, size:]
