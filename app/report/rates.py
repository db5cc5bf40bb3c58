"""Figures of what the consistency step and the bridge did to the rates."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ...data.model.model import Model
from ...data.model.options import MacroOptions
from ...data.model.scenarios import Scenario
from ...data.runs.run_folder import Run
from ...data.runs.summaries import cells_of, distinct, read_summary, summed
from ...data.space import ABROAD, KINDS, SEXES, Floats
from ...data.states.frames import flow_frame
from ...macro.engine import Interval, as_cohorts, project_interval
from ...macro.projection import Projection, project_scenario
from ...macro.scenarios import scenario_inputs
from ..query.comparisons import LEAST_BASE, relative
from .page import Section
from .style import (
    BLUE,
    GREY,
    VERMILION,
    Figure,
    axis,
    figure,
    plain,
    position_looks,
    spread,
    with_choices,
)

EVENT = ["kind", "sex", "origin", "destination"]
Flow = tuple[str, ...]  # the labels of EVENT
ENDINGS = ("", "separation", "widowhood")  # a couple's two ends share a flow, and get a curve each
MOST_ADJUSTMENTS = 12
MOST_INTERVALS = 30
MOST_CURVES = {"I": 12, "B": 2, "X": 4}
# At ages with less than this share of the largest exposure, a rate says little.
THIN_EXPOSURE = 0.002


def adjustments(run: Run) -> pd.DataFrame:
    """By start and event: the events at the input rates, and what the adjusted rates add to them.

    Each cohort's ratio of adjusted to input rate is weighted by its events at the input rates.
    """
    arrivals = run.read("macro/events").query("kind == 'N'").rename(columns={"events": "rate"})
    adjusted = pd.concat([run.read("macro/rates"), arrivals])
    cells = _unadjusted(run).merge(adjusted, how="left", on=["start", "age", *EVENT])
    cells = cells[cells["given"] > 0]
    cells = cells.assign(added=cells["events"] * (cells["rate"].fillna(0) / cells["given"] - 1))
    return cells.groupby(["start", *EVENT])[["events", "added"]].sum()


def consistency(run: Run) -> Section:
    title, table = "What the consistency step adjusted", adjustments(run)
    sizes = table["added"].abs().groupby(EVENT).sum()
    chosen = sizes[sizes > 1e-9 * table["events"].sum()].nlargest(MOST_ADJUSTMENTS).index
    closed = run.info["options"]["consistency"] == "closed"
    caveat = " Events with no input rate, such as ageing out, are not counted." if closed else ""
    if chosen.empty:
        return Section(title, f"The relations left every input rate as it was.{caveat}")
    words, step = _state_words(run.model), run.model.space.step
    names = [plain(_event_words(words, *event)) for event in chosen]
    frames = {}
    for start in spread(table.index.unique("start").tolist(), MOST_INTERVALS):
        rows = table.loc[start].reindex(chosen)
        change = (rows["added"] / rows["events"].where(rows["events"] > LEAST_BASE)).fillna(0)
        bars = {
            "x": change.round(5).tolist(),
            "text": list(map(relative, rows["added"], rows["events"])),
            "customdata": rows["added"].fillna(0).map("{:+z,.0f}".format).tolist(),
            "marker": {"color": np.where(change > 0, BLUE, VERMILION).tolist()},
        }
        frames[f"{start}\N{EN DASH}{start + step}"] = {"data": [bars]}
    changes = [value for frame in frames.values() for value in frame["data"][0]["x"]]
    low, high = min(0, *changes), max(0, *changes)
    trace = {
        "type": "bar",
        "orientation": "h",
        "y": list(range(len(names))),
        "width": 0.36,
        "textposition": "outside",
        "cliponaxis": False,
        "constraintext": "none",
        "hovertemplate": "%{customdata} events<extra></extra>",
    }
    # Above its bar, a long name fits on a phone.
    place = {"xref": "paper", "x": 0, "xanchor": "left", "yanchor": "bottom", "showarrow": False}
    base = figure(
        [trace],
        height=74 + 38 * len(names),
        showlegend=False,
        annotations=[
            place | {"y": row - 0.18, "text": name, "font": {"size": 11.5}, "bgcolor": "white"}
            for row, name in enumerate(names)
        ],
        xaxis=axis(
            "Change in the rate",
            tickformat="+~%",
            labelalias={"+0%": "0"},
            range=[low - 0.25 * (high - low), high + 0.25 * (high - low)],
            zeroline=True,
            zerolinecolor=GREY,
        ),
        yaxis={"visible": False, "range": [len(names) - 0.6, -0.8]},
    )
    text = (
        "The adjusted rates against the input rates, over all ages, for the "
        f"{len(names)} events whose numbers changed most. In all, the adjustments add or remove "
        f"{sizes.sum() / table['events'].sum():.1%} of the events.{caveat}"
    )
    if run.model.meanings:
        text += " A couple's end has one input rate, for separation and widowhood together."
    return Section(title, text, with_choices(base, frames, slider=True), narrow=True)


def bridge(run: Run) -> Section:
    space, start = run.model.space, run.info["start"]
    step, words = space.step, _state_words(run.model)
    stocks = read_summary(run, "bridge/population", ["year", "sex", "position", "age", "persons"])
    years, ages = range(start, start + step + 1), np.array(distinct(stocks, "age"))
    axes = {"year": years, "sex": SEXES, "position": space.positions, "age": ages.tolist()}
    persons = summed(stocks, "persons", **axes)
    # Those aged x when a year opens are x + 1 when it closes.
    exposures = (persons[:-1, ..., :-1] + persons[1:, ..., 1:]).sum(axis=0) / 2
    # Runs of kinfold 0.1 have no causes, and those of a model without meanings are empty.
    table = "causes" if "bridge/causes" in run.tables and run.model.meanings else "events"
    annual = _by_flow(run, f"bridge/{table}", "events", ages.tolist())
    rates, ages = _first_rates(run), ages[:-1]
    # A cohort lives around the age of its lower bound plus one step.
    middles = space.ages[:-1] + step

    commonest, frames = sorted(annual, key=lambda flow: -annual[flow].sum()), {}
    for kind, most in MOST_CURVES.items():
        for flow in [flow for flow in commonest if flow[0] == kind and flow in rates][:most]:
            _, sex, origin, _ = flow
            exposure = exposures[SEXES.index("F" if kind == "B" else sex)]
            exposure = exposure[space.positions.index(origin)]
            thick = np.flatnonzero(
                (exposure > THIN_EXPOSURE * exposure.max()) & (ages <= space.open_age)
            )
            shown = ages[thick]
            near = (middles > shown.min(initial=middles[-1])) & (
                middles <= shown.max(initial=0) + 1
            )
            for ending, events, levels in zip(ENDINGS, annual[flow], rates[flow], strict=True):
                if not (events.any() and levels.any()):
                    continue
                curve = events[thick] / exposure[thick]
                top = 1.05 * max([*curve, *levels[near], 1e-9])
                frames[_event_words(words, *flow) + (f", by {ending}" if ending else "")] = {
                    "data": [
                        {"x": middles[near].tolist(), "y": levels[near].round(6).tolist()},
                        {"x": (shown + 1).tolist(), "y": curve.round(6).tolist()},
                    ],
                    "layout": {
                        "xaxis": axis("Age", range=[0, space.open_age + step / 2], showgrid=False),
                        "yaxis": axis("Events per person-year", range=[0, top]),
                    },
                }
    title = "The bridge to single years"
    if not frames:
        return Section(title, "The first interval has no events.")
    hover: Figure = {"hovertemplate": "%{y:.4f} around age %{x}"}
    traces = [
        {"type": "bar", "name": "macro", "width": step, "marker": {"color": "#ccd2d9"}} | hover,
        {"type": "scatter", "name": "bridge", "mode": "lines", "line": {"color": BLUE}} | hover,
    ]
    text = (
        f"The commonest events of {start}\N{EN DASH}{start + step}: the macro stage's rate for "
        "each cohort, drawn around its mean age in the interval, and the bridge's by single age. "
        "Both give each cohort the same number of events."
    )
    drawn = with_choices(figure(traces, height=500), frames, slider=False)
    return Section(title, text, drawn, narrow=True)


def _first_rates(run: Run) -> dict[Flow, Floats]:
    """The first interval's macro rates. That of a couple's end is shared out among its causes."""
    cohorts = run.model.space.ages[:-1].tolist()
    rates = _by_flow(run, "macro/rates", "rate", cohorts)
    if "macro/causes" in run.tables and run.model.meanings:
        for flow, events in _by_flow(run, "macro/causes", "events", cohorts).items():
            if flow in rates:
                known = events.any(axis=0)
                shares = events[:, known] / events[:, known].sum(axis=0)
                rates[flow][:, known] = rates[flow][0, known] * shares
    return rates


def _by_flow(run: Run, name: str, value: str, ages: Sequence[int]) -> dict[Flow, Floats]:
    """A table's sums over the first interval, for each flow with the axes (ending, age)."""
    space = run.model.space
    causes = ["cause"] if name.endswith("causes") else []
    table = read_summary(run, name, ["age", *EVENT, value, *causes], run.info["start"] + space.step)
    places = sorted({*space.positions, *space.exits, ABROAD})
    labels = sorted(KINDS), SEXES, places, places
    flow = cells_of(table, **dict(zip(EVENT, labels, strict=True)))
    age = cells_of(table, age=ages)
    ending = cells_of(table, cause=ENDINGS).clip(min=0) if causes else np.zeros_like(age)
    rows = (age >= 0) & (flow >= 0)
    flows, flow = np.unique(flow[rows], return_inverse=True)
    sums = np.zeros((len(flows), len(ENDINGS), len(ages)))
    np.add.at(sums, (flow, ending[rows], age[rows]), table[value].to_numpy()[rows])
    codes = np.unravel_index(flows, [len(words) for words in labels])
    names = ([words[code] for code in column] for words, column in zip(labels, codes, strict=True))
    return dict(zip(zip(*names, strict=True), sums, strict=True))


def _unadjusted(run: Run) -> pd.DataFrame:
    """The scenario's input flows as `given`, and their `events` from each interval's stocks."""
    model, space, saved = run.model, run.model.space, run.info["options"]
    options = MacroOptions(saved["end"], saved["method"], saved["consistency"])

    @cache
    def projection(base: Scenario | None) -> Projection:
        return project_scenario(model, options, base)

    def benchmark(base: Scenario | None, index: int) -> Interval:
        """Only a scenario with formulas asks for this."""
        stocks, flows = projection(base).intervals[index].start, projection(base).inputs[index]
        return project_interval(space, stocks, flows, saved["method"])

    starts = np.arange(model.start, saved["end"], space.step)
    given = scenario_inputs(model, model.scenario_named(saved["scenario"]), len(starts), benchmark)
    cells = pd.MultiIndex.from_product([starts, SEXES, space.ages, space.positions])
    persons = run.read("macro/population").set_index(["year", "sex", "age", "position"])["persons"]
    stocks = persons.reindex(cells).to_numpy().reshape(-1, *space.stock_shape)
    events = [
        project_interval(space, as_cohorts(opening), flows, saved["method"]).events
        for opening, flows in zip(stocks, given.flows, strict=True)
    ]
    return flow_frame(space, starts, given=given.flows, events=np.stack(events))


def _state_words(model: Model) -> dict[str, str]:
    """Of the positions and exits. A lone exit beside death is emigration, whatever its label."""
    space = model.space
    death = space.exits[space.death - space.leaving.start] if space.exits else None
    exits = {name: name.lower() if len(space.exits) > 2 else "abroad" for name in space.exits}
    exits |= {death: "dead"} if death else {}
    return exits | {name: look.words for name, look in position_looks(model).items()}


def _event_words(words: dict[str, str], *event: Any) -> str:
    kind, sex, origin, destination = event
    who = {"F": "Women", "M": "Men"}[sex]
    if kind == "N":
        return f"{who}: immigration \N{RIGHTWARDS ARROW} {words[destination]}"
    if kind == "B":
        child = {"F": "Girls", "M": "Boys"}[sex]
        return f"{child} born ({words[destination]}), mother: {words[origin]}"
    return f"{who}: {words[origin]} \N{RIGHTWARDS ARROW} {words[destination]}"
