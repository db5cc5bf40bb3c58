"""The error of new models after ten years, over that of constant shares, on the Dutch counts.

python benchmarks/backtests.py
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import kinfold

COUNTS = Path(__file__).parents[1] / "data/recipes/netherlands/inputs/cbs-positions.csv"
DUTCH: dict[str, Any] = {
    "country": "Netherlands",
    "january_first": True,
    "child_limit": None,
    "institution_age": 0,
}
STARTS, HORIZON, SAMPLE = (2011, 2014), 10, 100_000


def sampled(counts: pd.DataFrame) -> pd.DataFrame:
    """Drawn anew in each year."""
    chance = SAMPLE / counts.sum(axis=1).groupby("year").transform("sum").to_numpy()[:, None]
    return counts * 0 + np.random.default_rng(0).binomial(counts, chance)


def cases(past: pd.DataFrame, start: int) -> dict[str, tuple[pd.DataFrame, dict]]:
    def every(years: int, count: int) -> pd.DataFrame:
        return past.loc[[start - years * number for number in reversed(range(count))]]

    return {
        "Yearly counts": (past, {}),
        "with the breaks named": (past, {"breaks": [2011, 2014]}),
        "with --constant": (past, {"constant": True}),
        "in seven positions": (past, {"positions": 7}),
        f"as samples of {SAMPLE:,}": (sampled(past), {"reweight": True}),
        "Three counts, five years apart": (every(5, 3), {}),
        "Two counts, five years apart": (every(5, 2), {}),
        "Two counts, ten years apart": (every(10, 2), {}),
        "One count": (every(1, 1), {}),
    }


def main() -> None:
    counts, ratios = pd.read_csv(COUNTS, index_col=["year", "sex", "age"]), {}
    for start in STARTS:
        known = counts.index.get_level_values("year") <= start
        for name, (past, options) in cases(counts[known], start).items():
            table = pd.concat([past, counts.loc[[start + HORIZON]]]).reset_index()
            result = kinfold.backtest(table, start=start - 1, paths=100, **DUTCH, **options)
            ratios[name, start] = result.errors(horizon=HORIZON)["ratio"].item()
            print(f"{name}, from {start}: {ratios[name, start]:.3f}", flush=True)
    print(pd.Series(ratios).unstack(sort=False).round(2))


if __name__ == "__main__":
    main()
