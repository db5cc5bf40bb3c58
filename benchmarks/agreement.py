"""How near the microsimulation of norway-1990 is to its macro projection after 30 years.

python benchmarks/agreement.py [--scale 1] [--pilots 0,3] [--replicates 20]
"""

import argparse

import numpy as np
import pandas as pd

import kinfold

CELLS = ["sex", "age", "position"]
FREE_SCALE = 0.02


def last_year(
    bridge: kinfold.Projection, scale: float, mode: str, replicate: int = 0
) -> pd.DataFrame:
    simulation = kinfold.Simulation(bridge, scale=scale, mode=mode, replicate=replicate)  # type: ignore[arg-type]
    while simulation.year < simulation.end:
        simulation.step()
    return simulation.snapshot()


def counted(persons: pd.DataFrame) -> pd.Series:
    return (
        persons.assign(age=np.minimum(persons["age"] // 5 * 5, 90)).groupby(CELLS)["weight"].sum()
    )


def misplaced(first: pd.Series, second: pd.Series) -> str:
    return f"{first.sub(second, fill_value=0).abs().sum() / 2 / second.sum():.2%}"


def describe(name: str, macro: kinfold.Projection, persons: pd.DataFrame) -> None:
    wanted = macro.population.query("year == 2020").set_index(CELLS)["persons"]
    gaps = counted(persons).sub(wanted, fill_value=0)
    totals, off = (values.groupby(["sex", "position"]).sum() for values in (wanted, gaps))
    worst = (off.abs() / np.maximum(0.02 * totals, 3000)).idxmax()
    groups = wanted.groupby(["sex", "age"]).sum()
    by_age = (gaps.groupby(["sex", "age"]).sum() / groups)[groups > 20_000].abs().max()
    ages = persons.set_index("person_id")["age"]
    wives = persons.query("sex == 'F'").dropna(subset="partner_id")
    age_gap = wives["partner_id"].map(ages) - wives["age"]
    at_birth = (persons["mother_id"].map(ages) - persons["age"]).dropna()
    print(
        f"{name}: {misplaced(counted(persons), wanted)} in another cell; worst total {worst} "
        f"{off[worst]:+,.0f} ({off[worst] / totals[worst]:+.1%}); worst age group {by_age:.3%}; "
        f"macro MAR0 {totals['F', 'MAR0']:,.0f}, MAR1 {totals['F', 'MAR1']:,.0f}; "
        f"age gap {age_gap.mean():.1f}, sd {age_gap.std():.1f}, {(age_gap.abs() > 20).mean():.2%} "
        f"beyond 20; mothers {at_birth.min():.0f} to {at_birth.max():.0f}",
        flush=True,
    )


def free_bias(bridge: kinfold.Projection, aligned: pd.Series, replicates: int) -> None:
    runs = [counted(last_year(bridge, FREE_SCALE, "free", number)) for number in range(replicates)]
    table = pd.concat(runs, axis=1).fillna(0)
    for count in sorted({1, replicates // 4 or 1, replicates}):
        share = misplaced(table.iloc[:, :count].mean(axis=1), aligned)
        print(f"free, mean of {count}: {share} from aligned")
    totals = table.groupby("position").sum()
    reference = aligned.groupby("position").sum()
    bias = {
        "aligned": reference,
        "bias %": 100 * (totals.mean(axis=1) / reference - 1),
        "error %": 100 * totals.sem(axis=1) / reference,
    }
    print(
        pd.DataFrame(bias).round(1),
        f"all persons {totals.sum().mean() / reference.sum() - 1:+.2%}",
        sep="\n",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--pilots", default="0,3")
    parser.add_argument("--replicates", type=int, default=20)
    arguments = parser.parse_args()
    macro = kinfold.project("norway-1990")
    describe("relations", macro, last_year(macro, arguments.scale, "aligned"))
    for pilots in map(int, arguments.pilots.split(",")):
        macro = kinfold.project("norway-1990", consistency="closed", pilots=pilots)
        bridge = kinfold.graduate(macro)
        persons = last_year(bridge, arguments.scale, "aligned")
        describe(f"closed, {pilots} pilots", macro, persons)
        if pilots == 3 and arguments.replicates:
            free_bias(bridge, counted(persons), arguments.replicates)


if __name__ == "__main__":
    main()
