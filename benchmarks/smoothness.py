"""Measure the bridge's five-year sawtooth, and its time.

python benchmarks/smoothness.py [MODEL[:CONSISTENCY] ...]

The sawtooth is the range of the mean log residuals from a cubic trend, by year of the interval.
"""

import sys
import time

import numpy as np
import pandas as pd

import kinfold

MODELS = (
    "norway-1990:relations",
    "norway-1990:closed",
    "norway-2011",
    "norway-2002",
    "denmark-2007",
    "finland-2009",
    "netherlands",
    "netherlands-1985",
)
STOCKS = {"CHLD": (24, 24), "OTHR": (25, 29), "INST": (65, 69)}


def sawtooth(series: pd.Series, step: int) -> float:
    if not (series > 0).all():
        return np.nan
    years, logs = np.arange(len(series)), np.log(series.to_numpy())
    residuals = logs - np.polynomial.Polynomial.fit(years, logs, 3)(years)
    return float(np.ptp(residuals.reshape(-1, step).mean(axis=0)))


def yearly_series(bridge: kinfold.Projection) -> pd.DataFrame:
    """The events of each cause, and the stocks beside an age limit at each year's start."""
    causes, persons = bridge.causes, bridge.population
    series = causes.pivot_table("events", "start", "cause", aggfunc="sum", observed=True)
    leavers = causes[(causes["kind"] == "I") & (causes["origin"] == "CHLD")]
    series["leaving home"] = leavers.groupby("start")["events"].sum()
    for position, (youngest, oldest) in STOCKS.items():
        cells = persons[
            (persons["position"] == position) & persons["age"].between(youngest, oldest)
        ]
        series[f"{position} {youngest}-{oldest}"] = cells.groupby("year")["persons"].sum()
    return series


def main(models: list[str]) -> None:
    table = {}
    for name in models:
        model, _, consistency = name.partition(":")
        macro = kinfold.project(model, consistency=consistency or None)  # type: ignore[arg-type]
        began = time.process_time()
        bridge = kinfold.graduate(macro)
        seconds = time.process_time() - began
        percent = 100 * yearly_series(bridge).apply(sawtooth, step=macro.space.step)
        table[name] = {**percent, "seconds": seconds}
    print(pd.DataFrame(table).to_string(float_format="{:.1f}".format, na_rep="-"))


if __name__ == "__main__":
    main(sys.argv[1:] or list(MODELS))
