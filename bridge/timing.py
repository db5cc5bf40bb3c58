"""Spread each cohort's events over the years of an interval, so that the relations hold in each."""

import numpy as np

from ..data.space import Floats


class YearlyBalance:
    """Factors by (year, flow) that keep the years' events as near to their prior as they can.

    They have the form exp(multipliers @ coefficients), which minimizes relative entropy.

    Parameters
    ----------
    totals : events by (cohort, flow), which the years must add up to.
    coefficients : by (relation, flow). Each year gets an equal part of a relation's sum.
    """

    def __init__(self, totals: Floats, coefficients: Floats, years: int) -> None:
        self.totals, self.coefficients = totals, coefficients
        self.target = coefficients @ totals.sum(axis=0) / years
        self.size = np.abs(coefficients) @ totals.sum(axis=0) / years
        self.multipliers = np.zeros((years, len(coefficients)))

    def spread(self, prior: Floats, rounding: float) -> Floats:
        """Events by (year, cohort, flow), from a prior with those axes."""
        events = self._events(prior, self.multipliers)
        for _ in range(30):
            if self.holds(events.sum(axis=1), rounding / 10, share=1e-10):
                break
            step = self._newton_step(events)
            step /= max(1, np.abs(step @ self.coefficients).max())
            self.multipliers += step
            events = self._events(prior, self.multipliers)
        return events

    def holds(self, by_year: Floats, rounding: float, share: float = 1e-6) -> bool:
        """Whether events by (year, flow) meet every relation, but for a share of its size."""
        imbalance = np.abs(by_year @ self.coefficients.T - self.target)
        return bool((imbalance <= share * self.size + rounding).all())

    def _events(self, prior: Floats, multipliers: Floats) -> Floats:
        weighted = prior * np.exp(np.clip(multipliers @ self.coefficients, -50, 50))[:, None]
        return self.totals * weighted / np.maximum(weighted.sum(axis=0), 1e-300)

    def _newton_step(self, events: Floats) -> Floats:
        years, relations = self.multipliers.shape
        by_year = events.sum(axis=1)
        shares = (events / np.maximum(self.totals, 1e-300)).transpose(2, 1, 0)
        covariance = -(events.transpose(2, 0, 1) @ shares)
        np.einsum("fyy->yf", covariance)[...] += by_year
        weighted = covariance.transpose(1, 2, 0)[:, :, None] * self.coefficients
        hessian = (weighted @ self.coefficients.T).swapaxes(1, 2).reshape(years * relations, -1)
        # The ridge settles redundant relations, and the factor that all years have in common.
        unit = np.tile(1 / np.sqrt(self.size + 1e-30), years)
        hessian = unit[:, None] * hessian * unit + 1e-9 * np.eye(len(unit))
        residual = (self.target - by_year @ self.coefficients.T).ravel()
        return (unit * np.linalg.solve(hessian, unit * residual)).reshape(years, relations)
