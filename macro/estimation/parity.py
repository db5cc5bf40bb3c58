"""Falls in parity, estimated from births and leaving home (Keilman and Brunborg 1995, App. 4)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ...data.errors import InputError
from ...data.space import SEXES, Floats


def fall_rates(
    births: Mapping[tuple[str, str], Floats],
    leaving_home: Floats,
    step: int,
    ever: float,
    age_gap: float,
) -> pd.DataFrame:
    """The rates that undo each birth's move. The arrays run over age groups from age 0."""
    frames = []
    for (before, after), rates in births.items():
        unscaled = fall_probabilities(rates, leaving_home, step)
        if not unscaled.any():
            continue
        factor = scaling_factor(unscaled, ever)
        women = -np.log1p(-factor * unscaled) / step
        ages = step * np.arange(len(women))
        men = np.interp(ages - age_gap, ages, women, left=0, right=0)
        for sex, falls in zip(SEXES, (women, men), strict=True):
            columns = {"kind": "I", "sex": sex, "age": ages, "origin": after, "destination": before}
            numbers = {"rate": falls, "probability": -np.expm1(-step * falls), "factor": factor}
            frames.append(pd.DataFrame(columns | numbers)[falls > 0])
    if not frames:
        raise InputError("no parity falls: the rates of birth, or those of leaving home, are all 0")
    return pd.concat(frames).sort_values("sex", kind="stable", ignore_index=True)


def fall_probabilities(births: Floats, leaving_home: Floats, step: int) -> Floats:
    """Equation A4.3: the mother's age at the birth, convolved with the child's at leaving."""
    not_yet = np.exp(-step * (np.cumsum(births) - births))
    return np.convolve(not_yet * -np.expm1(-step * births), -np.expm1(-step * leaving_home))


def scaling_factor(probabilities: Floats, ever: float) -> float:
    """The factor on the probabilities at which the share `ever` has the event at some age."""
    peak = probabilities.max()
    highest = brentq(lambda p: 1 - np.prod(1 - p * probabilities / peak) - ever, 0, 1, xtol=1e-15)
    return float(highest / peak)
