"""Figures of the simulated lives beside the references."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from ..lives.measures import CAUTION
from ..lives.references import RUN, Measure, Row, sources
from .page import Section
from .style import BLUE, GREY, PALETTE, axis, figure, with_choices


class Chart(NamedTuple):
    title: str
    across: str
    up: str
    numbers: str  # the format of the values
    bars: bool = False  # of shares, whose last step is open


CHARTS = {
    "parity": Chart("Completed parity", "Children", "Women", ".0%", bars=True),
    "birth_intervals": Chart("Birth intervals", "Years", "Births", ".0%", bars=True),
    "separations": Chart("Separation by duration", "Years", "Yearly risk", ".1%"),
    "leaving_home": Chart("Leaving home", "Age", "Live with a parent", ".0%"),
    "kin": Chart("Living kin", "Age", "Mean number", ".2f"),
}
_GROUPS = {"F": "Women", "M": "Men"}
_COLOURS = (BLUE, GREY, PALETTE[3], PALETTE[2])


def introduction(measures: Mapping[str, Measure], one_in: int, replicated: bool) -> Section:
    used = {row.source for measure in measures.values() for row in measure.rows}
    credits = {name: credit for name, _, credit in sources() if name in used}
    text = "The next figures are of " + ("the first replicate's" if replicated else "the simulated")
    text += " persons. " + f"Most rest on a sample of about one in {one_in}. " * (one_in > 1)
    text += "Children who have died or emigrated count only in parity. "
    table = pd.DataFrame({"credit": credits}) if credits else None
    return Section("Lives beside references", text + CAUTION, table=table)


def chart(name: str, measure: Measure) -> Section:
    look = CHARTS[name]
    rows, note = measure
    if not rows:
        return Section(look.title, note, narrow=True)
    names = list(dict.fromkeys(row.source for row in rows))
    fitted = {source for source, independent, _ in sources() if not independent}
    traces = [
        {
            "name": "This run" if source == RUN else source + " (no test)" * (source in fitted),
            "marker": {"color": colour},
            "hovertemplate": f"%{{x}}: %{{y:{look.numbers}}}",
        }
        | ({"type": "bar"} if look.bars else _line(source == RUN, colour))
        for source, colour in zip(names, _COLOURS, strict=False)
    ]
    frames = {}
    for group in dict.fromkeys(row.group for row in rows):
        own = [row for row in rows if row.group == group]
        data = [_points([row for row in own if row.source == source], look) for source in names]
        top = 1.08 * max(row.value for row in own) or 1
        layout = {"yaxis": axis(look.up, tickformat=look.numbers, range=[0, top], automargin=False)}
        frames[_GROUPS.get(group, group.capitalize())] = {"data": data, "layout": layout}
    steps = sorted({row.step for row in rows})
    xaxis = axis(look.across, showgrid=False, type="category", range=[-0.5, len(steps) - 0.5])
    xaxis["categoryarray"] = [_label(step, steps[-1], look) for step in steps]
    base = figure(traces, height=300, showlegend=True, xaxis=xaxis)
    base["layout"]["margin"]["l"] = 72  # if it changed with the frame, the ticks would stay behind
    return Section(look.title, note, with_choices(base, frames, slider=False), narrow=True)


def _line(is_run: bool, colour: str) -> dict[str, Any]:
    line = {"color": colour, "width": 2.5, "dash": "solid" if is_run else "dash"}
    return {"type": "scatter", "mode": "lines+markers" if is_run else "lines", "line": line}


def _points(rows: list[Row], look: Chart) -> dict[str, list[Any]]:
    labels = [_label(row.step, rows[-1].step, look) for row in rows]
    return {"x": labels, "y": [round(row.value, 5) for row in rows]}


def _label(step: int, last: int, look: Chart) -> str:
    if look.across == "Age":
        return f"{step}-{step + 4}"
    return f"{step}+" if look.bars and step == last else str(step)
