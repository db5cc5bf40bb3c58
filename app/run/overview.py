"""What a finished run says on the screen."""

import numpy as np
import pandas as pd

from ...data.runs.run_folder import Run
from ...data.space import SEXES
from ..query.comparisons import LEAST_BASE, TOTAL, effects, pairing, simulated_households
from ..terminal import remark, say, show


def print_overview(run: Run) -> None:
    for note in run.info["notes"]:
        remark(f"Note: {note}")
    if run.info.get("baseline"):
        _print_effects(run)
    elif run.info["options"]["stop_after"] == "micro":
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
        remark("Note: this model has no [households] in model.toml, and so no micro stage.")
    say(f"\nRun folder: {run.folder}")
    if (report := run.folder / "report.html").has():
        say(f"Report: {report}")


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


def _print_effects(run: Run) -> None:
    baseline, start, end = run.info["baseline"], run.info["start"], run.info["options"]["end"]
    last = effects(run, cumulative=True).query("year == @end")
    last["%"] = last["difference"] / last["baseline"].where(last["baseline"] > LEAST_BASE)
    bounds = ["lower", "upper"] if baseline["paired"] > 1 else []
    formats = dict.fromkeys(["difference", *bounds], "{:+z,.0f}".format) | {"%": "{:+z.1%}".format}
    titles = {
        ("households", "type"): f"{_title(run)}: real households on 31 December {end}",
        ("events", "cause"): f"Events of {start + 1}-{end}, in persons",
    }
    for (measure, by), title in titles.items():
        rows = last[last["measure"] == measure]
        rows = rows.sort_values("group", key=lambda group: group == TOTAL, kind="stable")
        rows = rows[["group", "baseline", "policy", "difference", "%", *bounds]]
        show(rows.rename(columns={"group": by}), title, formats=formats)
        say("")
    persons = last[last["measure"] == "persons"].iloc[0]
    say(
        f"Persons in {end}: {persons['baseline']:,.0f} in the baseline, "
        f"{persons['policy']:,.0f} with the policy."
    )
    scenario = f" (scenario {baseline['scenario']})" if baseline["scenario"] else ""
    say(f"Nothing was aligned: the multipliers are those of {baseline['folder']}{scenario}.")
    say(pairing(run))


def _print_micro(run: Run) -> None:
    options, meanings = run.info["options"], run.model.meanings
    assert meanings is not None
    start, end, replicates = run.info["start"], options["end"], options["replicates"]
    other, size = meanings.positions[meanings.other], meanings.settings.other_size
    macro = _by_year(run.read("macro/households"), "type", "households")
    simulated = simulated_households(run).query("year in (@start, @end)")
    micro = _by_year(simulated, "type", "households")
    table = macro[["type"]].copy()
    for year in (start, end):
        table[f"macro {year}"], table[f"micro {year}"] = macro[year], micro[year]
    gap = table[f"micro {end}"] / table[f"macro {end}"].where(lambda count: count > LEAST_BASE) - 1
    mean = f", mean of {replicates} replicates" if replicates > 1 else ""
    title = f"{_title(run)}: households on 31 December{mean}"
    show(table.assign(gap=gap), title, formats={"gap": "{:+z.1%}".format})

    last = simulated.query("year == @end").set_index("type")["real"]
    say("")
    if not meanings.of_rates.by_family:
        say(
            f"{other} is its persons divided by {size:g}, lodgers too. The real households "
            f"of {end} are {last[other]:,.0f} of that type and {last.sum():,.0f} in all."
        )
    for line in _agreement(run):
        say(line)
    if options["consistency"] != "closed":
        say("Real families cannot have these macro events. For agreement: --consistency closed.")


def _agreement(run: Run) -> list[str]:
    end, replicates = run.info["options"]["end"], run.info["options"]["replicates"]
    cells = run.read("micro/differences").query("year == @end")
    macro, micro = cells["macro"].sum() / replicates, cells["micro"].sum() / replicates
    elsewhere = cells["difference"].abs().sum() / 2 / replicates / max(macro, 1e-9)
    unmatched = run.read("micro/unmatched").groupby("sex")["persons"].sum()
    women, men = unmatched.reindex(SEXES, fill_value=0) / replicates / (end - run.info["start"])
    return [
        f"Persons in {end}: {macro:,.0f} macro, {micro:,.0f} micro; "
        f"{elsewhere:.1%} differ by sex, age and position.",
        f"{_furthest_cause(run)}Unmatched candidates a year: {women:,.0f} women, {men:,.0f} men.",
    ]


def _furthest_cause(run: Run) -> str:
    if "micro/causes" not in run.tables:  # as in a run of kinfold 0.1
        return ""
    causes = run.read("micro/causes").groupby("cause")[["expected", "events"]].sum()
    causes = causes[causes["expected"] > LEAST_BASE * run.info["options"]["replicates"]]
    if causes.empty:
        return ""
    gaps = causes["events"] / causes["expected"] - 1
    # A rare cause's gap is mostly the sample's noise.
    worst = (gaps * np.sqrt(causes["expected"])).abs().idxmax()
    return f"Events furthest from the bridge's: {worst}, {gaps[worst]:+z.1%}. "
