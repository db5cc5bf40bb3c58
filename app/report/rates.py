"""Figures of what the consistency step and the bridge did to the rates."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ...data.model.options import MacroOptions
from ...data.model.scenarios import Scenario
from ...data.runs.run_folder import Run
from ...data.space import SEXES
from ...data.states.frames import flow_frame
from ...macro.engine import Interval, as_cohorts, project_interval
from ...macro.projection import Projection, project_scenario
from ...macro.scenarios import scenario_inputs
from ..query.database import Database, as_frame, read_files
from .page import Section
from .style import (
    BLUE,
    GREY,
    VERMILION,
    Figure,
    Look,
    axis,
    figure,
    plain,
    position_looks,
    spread,
    with_choices,
)

EVENT = ["kind", "sex", "origin", "destination"]
ENDS = ("widowhood", "separation")  # they share a flow, and get a curve each
CURVE = [*EVENT, "ending"]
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
    looks, step = position_looks(run.model), run.model.space.step
    names = [plain(_event_words(looks, *event)) for event in chosen]
    frames = {}
    for start in spread(table.index.unique("start").tolist(), MOST_INTERVALS):
        rows = table.loc[start].reindex(chosen)
        change = (rows["added"] / rows["events"]).fillna(0)
        bars = {
            "x": change.round(5).tolist(),
            "text": change.map("{:+z.1%}".format).tolist(),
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
        "The adjusted rates against the scenario's input rates, over all ages, for the "
        f"{len(names)} events whose numbers changed most. In all, the adjustments add or remove "
        f"{sizes.sum() / table['events'].sum():.1%} of the events.{caveat}"
    )
    if run.model.meanings:
        text += " A couple's end has one input rate, for separation and widowhood together."
    return Section(title, text, with_choices(base, frames, slider=True), narrow=True)


def bridge(database: Database) -> Section:
    run = database.run
    space, start = run.model.space, run.info["start"]
    step, looks = space.step, position_looks(run.model)
    rates = _first_rates(run)
    # Runs of kinfold 0.1 have no causes, and those of a model without meanings are empty.
    has_causes = "bridge/causes" in run.tables and run.model.meanings
    table, end = ("causes", f"if(cause IN {ENDS}, cause, '')") if has_causes else ("events", "''")
    # The whole table is large, and only its first interval is needed.
    query = f"""SELECT {", ".join(EVENT)}, {end} AS ending, age, sum(events) AS events
        FROM {read_files([run.path / f"bridge/{table}.parquet"])}
        WHERE start < {start + step} AND age >= 0 GROUP BY ALL ORDER BY ALL"""
    annual = as_frame(database.batches(query)).set_index([*CURVE, "age"])["events"]
    stocks = run.read("bridge/population").query("year <= @start + @step")
    opening, closing = (
        stocks[stocks["year"] != left_out].groupby(["sex", "position", "age"])["persons"].sum()
        for left_out in (start + step, start)
    )
    # Those aged x when a year opens are x + 1 when it closes.
    exposures = (opening + closing.groupby(["sex", "position"]).shift(-1)) / 2

    steps, rated = (rates.groupby(keys).indices for keys in (CURVE, EVENT))
    sizes = annual.groupby(EVENT).sum().sort_values(ascending=False)
    frames = {}
    for kind, most in MOST_CURVES.items():
        flows = [flow for flow in sizes.index if flow[0] == kind and flow in rated][:most]
        curves = [
            (*flow, ending) for flow in flows for ending in annual[flow].index.unique("ending")
        ]
        for event in filter(steps.__contains__, curves):
            _, sex, origin, _, ending = event
            exposure = exposures["F" if kind == "B" else sex, origin]
            exposure = exposure[exposure > THIN_EXPOSURE * exposure.max()].loc[: space.open_age]
            curve = annual[event].reindex(exposure.index, fill_value=0) / exposure
            levels = rates.iloc[steps[event]].set_index("age")["rate"]
            levels = levels.reindex(space.ages[:-1], fill_value=0)
            # A cohort lives around the age of its lower bound plus one step.
            middles = levels.index + step
            levels = levels[(middles > curve.index.min()) & (middles <= curve.index.max() + 1)]
            top = 1.05 * np.nanmax([*curve, *levels, 1e-9])
            frames[_event_words(looks, *event[:-1]) + (f", by {ending}" if ending else "")] = {
                "data": [
                    {"x": (levels.index + step).tolist(), "y": levels.round(6).tolist()},
                    {"x": (curve.index + 1).tolist(), "y": curve.round(6).tolist()},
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


def _first_rates(run: Run) -> pd.DataFrame:
    """The first interval's macro rates. That of a couple's end is shared out among its causes."""
    first = f"start == {run.info['start']} and 0 <= age < {run.model.space.open_age}"
    rates, cell = run.read("macro/rates").query(first), [*EVENT, "age"]
    if "macro/causes" not in run.tables or not run.model.meanings:
        return rates.assign(ending="")
    causes = run.read("macro/causes").query(first)
    causes["ending"] = causes["cause"].where(causes["cause"].isin(ENDS), "")
    shares = causes.groupby([*cell, "ending"])["events"].sum()
    shares = (shares / shares.groupby(cell).transform("sum")).reset_index(name="share")
    rates = rates.merge(shares, how="left", on=cell).fillna({"ending": "", "share": 1})
    return rates.assign(rate=rates["rate"] * rates["share"])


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


def _event_words(looks: dict[str, Look], *event: Any) -> str:
    kind, sex, origin, destination = event
    who = {"F": "Women", "M": "Men"}[sex]
    if kind == "N":
        return f"{who}: immigration \N{RIGHTWARDS ARROW} {looks[destination].words}"
    if kind == "B":
        child = {"F": "Girls", "M": "Boys"}[sex]
        return f"{child} born ({looks[destination].words}), mother: {looks[origin].words}"
    to = looks[destination].words if kind == "I" else destination.lower()
    return f"{who}: {looks[origin].words} \N{RIGHTWARDS ARROW} {to}"
