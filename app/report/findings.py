"""A run in a few numbers, several runs side by side, and where they came from."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from ...data.runs.run_folder import Run
from ...data.states.meanings import ALONE, COHABITING, INSTITUTION, MARRIED, PARTNER
from ..query.comparisons import LEAST_BASE, relative
from .page import Finding, Section
from .policies import baseline_words
from .style import axis, figure, nth_colour, plain, position_looks, with_choices, year_axis

ELDERLY = 65
MICRO_OPTIONS = ("scale", "mode", "replicates", "threads", "events", "shards")
COUNT, SHARE, MEAN = "{:,.0f}", "{:.1%}", "{:.2f}"


class Indicator(NamedTuple):
    by_year: pd.Series
    form: str

    def text(self, year: int) -> str:
        value = self.by_year.get(year, math.nan)
        return self.form.format(value) if math.isfinite(value) else "\N{EN DASH}"


def indicators(run: Run) -> dict[str, Indicator]:
    """The macro stage's headline series, as far as the model's positions and ages allow."""
    model, population = run.model, run.read("macro/population")
    meanings = model.meanings

    def by_position(rows: pd.DataFrame) -> pd.DataFrame:
        table = rows.pivot_table("persons", "year", "position", aggfunc="sum")
        return table.reindex(columns=list(model.positions))

    persons = by_position(population)
    total = persons.sum(axis=1)
    age = min((age for age in model.space.ages if age >= ELDERLY), default=None)
    elderly = None if age is None else by_position(population[population["age"] >= age])
    found = {"Persons": Indicator(total, COUNT)}
    if meanings is None:
        if elderly is not None:
            found[f"Share aged {age}+"] = Indicator(elderly.sum(axis=1) / total, SHARE)
        shares = persons.div(total, axis=0)
        for name in (shares.iloc[-1] - shares.iloc[0]).abs().nlargest(4).index:
            found[f"Share in {name}"] = Indicator(shares[name], SHARE)
        return found

    households = run.read("macro/households").groupby("year")["households"].sum()
    alone = meanings.has_role(ALONE)
    found = {"Households": Indicator(households, COUNT)} | found
    private = persons @ ~meanings.has_role(INSTITUTION)
    found["Mean household size"] = Indicator(private / households, MEAN)
    found["One-person households"] = Indicator(persons @ alone / households, SHARE)
    if elderly is not None:
        found[f"Aged {age}+, living alone"] = Indicator(elderly @ alone, COUNT)
    partners = meanings.has_role(PARTNER)
    if {COHABITING, MARRIED} <= set(meanings.union[partners]):
        cohabiting = persons @ (partners & (meanings.union == COHABITING))
        found["Couples not married"] = Indicator(cohabiting / (persons @ partners), SHARE)
    return found


def findings(run: Run) -> Section:
    start, end = run.info["start"], run.info["options"]["end"]
    cards = []
    for label, indicator in indicators(run).items():
        first, last = indicator.by_year[[start, end]]
        remark = f"{indicator.text(start)} in {start}"
        if indicator.form == COUNT and first > LEAST_BASE:
            remark = f"{relative(last - first, first)} since {start}"
        cards.append(Finding(label, indicator.text(end), remark))
    date = f"On 31 December, which is also 1 January {end + 1}. By the macro stage."
    text = " ".join([date + _without_risks([run]), *run.info["notes"]])
    return Section(f"The projection for {end}", text, findings=cards)


def side_by_side(runs: Mapping[str, Run]) -> Section:
    """The findings of several runs, in the last year that all of them have, if there is one."""
    series = {label: indicators(run) for label, run in runs.items()}
    shared = set.intersection(*(set(found["Persons"].by_year.index) for found in series.values()))
    columns = {}
    for label, found in series.items():
        year = max(shared or found["Persons"].by_year.index)
        columns[label if shared else f"{label}, {year}"] = pd.Series(
            {name: indicator.text(year) for name, indicator in found.items()}
        )
    table = pd.concat(columns, axis=1, sort=False).fillna("\N{EN DASH}")
    title = f"The projections for {max(shared)}" if shared else "The projections at their ends"
    text = f"On 31 December, by the macro stage.{_without_risks(runs.values())}"
    return Section(title, text, table=table)


def scenarios(runs: Mapping[str, Run]) -> Section:
    series = [indicators(run) | _by_type(run) for run in runs.values()]
    years = sorted({year for found in series for year in found["Persons"].by_year.index})
    frames = {}
    for name, form in {name: one.form for found in series for name, one in found.items()}.items():
        numbers = {COUNT: ",.0f", SHARE: ".1%", MEAN: ".2f"}[form]
        ticks = {COUNT: ",", SHARE: ".1~%", MEAN: ".2f"}[form]
        lines = [
            found[name].by_year if name in found else pd.Series(dtype=float) for found in series
        ]
        low, high = pd.concat(lines).agg(["min", "max"]).fillna(0)
        room = 0.06 * max(high - low, 0.01 * high) or 1
        scale = axis(tickformat=ticks, hoverformat=numbers, range=[low - room, high + room])
        frames[name] = {
            "data": [{"x": line.index.tolist(), "y": line.tolist()} for line in lines],
            "layout": {"yaxis": scale},
        }
    traces = [
        {"type": "scatter", "name": plain(label), "line": {"color": nth_colour(n), "width": 2.5}}
        for n, label in enumerate(runs)
    ]
    span = [years[0] - 0.5, years[-1] + 0.5]
    base = figure(
        traces, xaxis=year_axis(years) | {"range": span}, hovermode="x unified", showlegend=True
    )
    text = f"By the macro stage.{_without_risks(runs.values())} The axis need not start at zero."
    return Section("The runs over time", text, with_choices(base, frames, slider=False))


def provenance(run: Run) -> Section:
    info, options = run.info, run.info["options"]
    scenario = run.model.settings.scenarios.get(options["scenario"])
    chosen = {name: value for name, value in options.items() if value is not None}
    if options["stop_after"] != "micro":
        chosen = {name: value for name, value in chosen.items() if name not in MICRO_OPTIONS}
    if baseline := info.get("baseline"):
        chosen["mode"] = "the baseline's multipliers"
    facts = {
        "Model": ": ".join(filter(None, [info["model"], run.model.settings.description])),
        "Scenario": ": ".join(
            filter(None, [options["scenario"], scenario and scenario.description])
        ),
        "Baseline": baseline and f"{baseline_words(run)}, with the hash {baseline['hash']}",
        "Made by": f"kinfold {info['version']}",
        "Options": ", ".join(f"{name} = {value}" for name, value in chosen.items()),
        "Snapshots": ", ".join(map(str, run.snapshots)),
        "Seconds": ", ".join(f"{stage} {took:.1f}" for stage, took in info["seconds"].items()),
    }
    rows = [(name, fact) for name, fact in facts.items() if fact] + list(info["inputs"].items())
    text = "The run folder keeps a copy of the model. Its files are listed with their SHA-256."
    return Section("Provenance", text, table=pd.DataFrame(rows).set_index(0))


def _without_risks(runs: Iterable[Run]) -> str:
    has_risks = any(run.info.get("baseline") and run.info["life_course"] for run in runs)
    return " It knows nothing of a policy's relative risks." if has_risks else ""


def _by_type(run: Run) -> dict[str, Indicator]:
    counts = run.read("macro/households").pivot(index="year", columns="type", values="households")
    return {
        f"Households: {look.words}": Indicator(counts[name], COUNT)
        for name, look in position_looks(run.model).items()
        if name in counts
    }
