"""How near the people are to the macro stage and the bridge after 30 years.

python benchmarks/agreement.py [--scale 1] [--replicates 8] [MODEL[:CONSISTENCY] ...]
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from smoothness import sawtooth

import kinfold

MODELS = ("norway-1990:closed", "norway-2011", "norway-1990:relations")
CELLS, FREE_SCALE = ["sex", "age", "position"], 0.1


def last_cells(run: kinfold.Run) -> pd.DataFrame:
    """The mean over the replicates."""
    cells = run.read("micro/differences").query("year == year.max()")
    return cells.groupby(CELLS)[["macro", "micro", "difference"]].mean()


def elsewhere(first: pd.Series, second: pd.Series) -> str:
    return f"{(first - second).abs().sum() / 2 / second.sum():.2%}"


def of_each_year(run: kinfold.Run, columns: list[str]) -> pd.DataFrame:
    years = run.info["event_years"]
    return pd.concat([run.events(year, columns=columns).assign(year=year) for year in years])


def describe(run: kinfold.Run) -> None:
    cells = last_cells(run)
    totals = cells.groupby(["sex", "position"]).sum()
    worst = (totals["difference"].abs() / np.maximum(0.02 * totals["macro"], 3000)).idxmax()
    macro, _, gap = totals.loc[worst]
    print(f"aligned: {elsewhere(cells['micro'], cells['macro'])} in another cell")
    print(f"worst total: {' '.join(worst)} {gap:+,.0f} ({gap / macro:+.1%})")
    causes = run.read("micro/causes").groupby("cause")[["expected", "events"]].sum()
    rows = of_each_year(run, ["cause"]).groupby(["year", "cause"]).size().unstack(fill_value=0)
    table = {
        "gap %": causes["events"] / causes["expected"].where(causes["expected"] > 0) - 1,
        "sawtooth in the log %": rows.apply(sawtooth, step=run.model.space.step),
    }
    print((100 * pd.DataFrame(table)).to_string(float_format="{:.1f}".format, na_rep="-"))


def shared_events(first: kinfold.Run, second: kinfold.Run) -> None:
    """Of the deaths of those who were there at the jump-off, whose ids the runs have in common."""
    known = first.persons(first.info["start"], columns=["person_id"])["person_id"].max()
    ours, theirs = (
        of_each_year(run, ["person_id", "destination"]).query(
            f"destination == 'DEAD' and person_id <= {known}"
        )
        for run in (first, second)
    )
    same = ours.merge(theirs).groupby("year").size()
    most = np.minimum(ours.groupby("year").size(), theirs.groupby("year").size())
    print(
        f"same deaths under {second.info['options']['scenario']}: {same.iloc[0] / most.iloc[0]:.1%}"
        f" in the first year, {same.sum() / most.sum():.1%} in all"
    )


def measure(name: str, scale: float, replicates: int, folder: Path) -> None:
    source, _, consistency = name.partition(":")
    model = kinfold.load_model(source)

    def run(out: str, **options: Any) -> kinfold.Run:
        usual: dict[str, Any] = {
            "end": model.start + 30,
            "snapshots": [model.start],
            "scale": scale,
        }
        usual |= {"consistency": consistency or None, "report": False, "force": True}
        return kinfold.run(model, out=folder / out, **usual | options)

    print(f"\n{name}")
    aligned = run("aligned")
    describe(aligned)
    if aligned.info["options"]["consistency"] != "closed":
        return
    free = last_cells(
        run("other", mode="free", scale=FREE_SCALE, replicates=replicates, events=False)
    )
    print(f"free, mean of {replicates}: {elsewhere(free['micro'], free['macro'])}")
    held = last_cells(run("other", baseline=aligned, seed=1, events=False))
    print(
        f"its multipliers on another seed: {elsewhere(held['micro'], last_cells(aligned)['micro'])}"
    )
    for scenario in ("high-divorce", "high", "more-living-alone"):
        if scenario in model.named_scenarios:
            shared_events(aligned, run("other", scenario=scenario))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=MODELS)
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--replicates", type=int, default=8)
    arguments = parser.parse_args()
    for name in arguments.models:
        with tempfile.TemporaryDirectory() as folder:
            measure(name, arguments.scale, arguments.replicates, Path(folder))


if __name__ == "__main__":
    main()
