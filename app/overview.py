"""What a finished run says on the screen."""

import pandas as pd

from ..data.meanings import OTHER
from ..data.runs import Run
from .terminal import remark, say, show


def print_overview(run: Run) -> None:
    for note in run.info["notes"]:
        remark(f"Note: {note}")
    if run.info["options"]["stop_after"] == "micro":
        _print_micro(run)
    elif run.model.meanings:
        show(
            _by_year(run.read("macro/households"), "type", "households"),
            title=f"{_title(run)}: households",
        )
    else:
        show(
            _by_year(run.read("macro/population"), "position", "persons"),
            title=f"{_title(run)}: persons",
        )
    say(f"\nRun folder: {run.path}  ({sum(run.info['seconds'].values()):.0f} s)")


def _title(run: Run) -> str:
    scenario = run.info["options"]["scenario"]
    return run.info["model"] + (f", {scenario}" if scenario else "")


def _by_year(frame: pd.DataFrame, rows: str, values: str) -> pd.DataFrame:
    table = frame.pivot_table(values, rows, "year", aggfunc="sum", sort=False)
    table = (
        table.iloc[:, :: max(table.shape[1] // 7, 1)]
        .combine_first(table.iloc[:, -1:])
        .loc[table.index]
    )
    return pd.concat([table, table.sum().to_frame("total").T]).rename_axis(rows).reset_index()


def _print_micro(run: Run) -> None:
    options, meanings = run.info["options"], run.model.meanings
    assert meanings is not None
    start, end, replicates = run.info["start"], options["end"], options["replicates"]
    macro = _by_year(run.read("macro/households"), "type", "households")
    micro = _by_year(
        run.read("micro/households").query("year in (@start, @end)"), "type", "households"
    )
    table = macro[["type"]].copy()
    for year in (start, end):
        table[f"macro {year}"], table[f"micro {year}"] = macro[year], micro[year] / replicates
    gap = 100 * (table[f"micro {end}"] / table[f"macro {end}"].where(lambda count: count > 0) - 1)
    table["gap"] = gap.map("{:+6.1f}%".format, na_action="ignore")
    mean = f", mean of {replicates} replicates" if replicates > 1 else ""
    show(table, title=f"{_title(run)}: households on 31 December{mean}")

    cells = run.read("micro/differences").query("year == @end")
    persons = cells["macro"].sum()
    unmet = (
        run.read("micro/unmet").groupby(["replicate", "kind", "sex", "origin", "destination"]).sum()
    )
    unmatched = (
        run.read("micro/unmatched").groupby("sex")["persons"].sum() / replicates / (end - start)
    )
    other = meanings.positions[list(meanings.role).index(OTHER)]
    say(
        f"\nPersons in {end}: {persons / replicates:,.0f} macro, {cells['micro'].sum() / replicates:,.0f} micro; "
        f"{cells['difference'].abs().sum() / 2 / max(persons, 1e-9):.1%} are in another cell of sex, age and position.\n"
        f"Unmet: {unmet['unmet'].clip(lower=0).sum() / max(unmet['expected'].sum(), 1e-9):.1%} of the bridge's events. "
        f"Unmatched in the partner market: {unmatched.get('F', 0):,.0f} women and {unmatched.get('M', 0):,.0f} men a year.\n"
        f"{other}: macro divides the persons by {meanings.settings.other_size:g}; micro counts real "
        "households, and some of those persons lodge with a family."
    )
    if options["consistency"] != "closed":
        say(
            "Some positions must differ: these macro events need not fit real families, and "
            f"children may stay past {meanings.settings.child_limit}."
        )
