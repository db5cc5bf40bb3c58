"""Small models and simulated series for the forecasts' tests."""

import numpy as np
import pandas as pd

import kinfold
from support.models import write_model

AGES = list(range(0, 45, 5))
TREE = pd.DataFrame({"part": ["A"], "rest": ["B"]})


def still_model(folder, end=2020, **keys):
    """Nobody dies, moves or migrates, and 30% of each age group that has anyone are in A."""
    rows = [f"{s},{age},{p},{n}" for s in "FM" for age in AGES for p, n in (("A", 300), ("B", 700))]
    keys = {"rates": ["I,F,20,A,B,0"], "end": end} | keys
    return kinfold.load_model(write_model(folder, population=rows, **keys))


def correlated_steps(random, years, sd, sexes, neighbours):
    """Steps by (year, sex, age group), from the full covariance matrix."""
    cells = [(sex, group) for sex in range(2) for group in range(len(AGES))]
    matrix = [[sexes ** (s != t) * neighbours ** abs(a - b) for s, a in cells] for t, b in cells]
    steps = random.multivariate_normal(np.zeros(len(cells)), matrix, years, method="cholesky")
    return sd * steps.reshape(years, 2, len(AGES))


def share_frame(years, logits):
    """The shares of A and B that have these logits by (year, sex, age group)."""
    share = 1 / (1 + np.exp(-logits))
    names = ["year", "sex", "age", "position"]
    index = pd.MultiIndex.from_product([years, ["F", "M"], AGES, ["A", "B"]], names=names)
    return pd.DataFrame({"share": np.stack([share, 1 - share], -1).ravel()}, index).reset_index()


def logits_in(result, year):
    """The logits of A against B in a forecast, by (path, sex, age group)."""
    odds = result.sample("persons(A) / persons(B)", by="sex,age", year=year)["value"]
    return np.log(odds.to_numpy()).reshape(-1, 2, len(AGES))
