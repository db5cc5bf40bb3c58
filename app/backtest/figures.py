"""A backtest's figures, and its page."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...data.states.templates import POSITIONS
from ..report.page import Finding, Section, build_page
from ..report.style import BLUE, GREY, INK, PALETTE, VERMILION, Figure, axis, figure, with_choices
from . import scores
from .coverage import DEFAULT, EARLIER, GIVEN, IN_SAMPLE, INTERVAL
from .scores import SOURCE
from .trials import CONSTANT, MODEL, TREND

LOOKS = {
    MODEL: ("Model", BLUE),
    TREND: ("Trend in the shares", VERMILION),
    CONSTANT: ("Constant shares", GREY),
}
SOURCES = {
    DEFAULT: ("Default errors", GREY),
    GIVEN: ("Your errors", GREY),
    EARLIER: ("Errors from earlier starts", BLUE),
    IN_SAMPLE: ("This backtest's errors (in sample)", PALETTE[3]),
}
_LEGEND = {"orientation": "h", "x": 0, "y": -0.2, "yanchor": "top"}
_WRONG = "Per cent in the wrong position"
_AHEAD = "Years after the start"


def page(cells: pd.DataFrame, intervals: pd.DataFrame, notes: Sequence[str]) -> str:
    starts = " or ".join(map(str, cells["start"].unique()))
    subtitle = (
        f"Fitted on the counts up to 31 December {starts}, and scored on those up to "
        f"31 December {cells['year'].max()}"
    )
    drawn = {name: make() for name, make in figure_makers(cells, intervals).items()}
    remarks = Section("Notes", " ".join(notes))
    return build_page(
        "Backtest", subtitle, {"findings": _findings(cells), **drawn, "notes": remarks}
    )


def figure_makers(cells: pd.DataFrame, intervals: pd.DataFrame) -> dict[str, Callable[[], Section]]:
    makers = {
        "horizon": partial(_by_horizon, cells),
        "position": partial(_by_position, cells),
        "age": partial(_by_age, cells),
        "coverage": partial(_coverage, intervals),
        "shares": partial(_shares, cells),
    }
    return {name: make for name, make in makers.items() if name != "coverage" or len(intervals)}


def _findings(cells: pd.DataFrame) -> Section:
    """Every fifth year, and the last."""
    errors = scores.errors(cells[cells["horizon"] > 0], [])
    is_last = errors["year"] == errors["year"].max()
    cards = [
        Finding(
            f"From {row.start} to {row.year}",
            f"{row.model:.1f}%",
            f"Constant shares: {row.constant_shares:.1f}%",
        )
        for row in errors[is_last].itertuples()
    ]
    shown = errors[is_last | (errors["horizon"] % 5 == 0)]
    columns = {_AHEAD: shown["horizon"]}
    for method, (words, _) in _methods(cells).items():
        columns[words] = shown[method].map("{:.2f}%".format, "ignore")
    columns["Model over constant shares"] = shown["ratio"].map("{:.2f}".format, "ignore")
    spans = shown["start"].astype(str) + " to " + shown["year"].astype(str)
    text = (
        "Half the sum of the absolute differences by sex, age and position, over all persons. "
        "Each method's shares are applied to the observed population."
    )
    table = pd.DataFrame(columns).fillna("").set_axis(spans)
    return Section("Persons in the wrong position", text, findings=cards, table=table)


def _by_horizon(cells: pd.DataFrame) -> Section:
    errors = scores.errors(cells, [])
    frames = {
        f"From {start}": [
            _line(own["horizon"], own[key], *look) for key, look in _methods(cells).items()
        ]
        for start, own in errors.groupby("start")
    }
    axes = {"xaxis": _horizon_axis(errors), "yaxis": _error_axis(errors)}
    text = "A model misses at the start if it evens out couples, or has other definitions."
    return Section("By horizon", text, _menu(frames, **axes), narrow=True)


def _by_position(cells: pd.DataFrame) -> Section:
    errors = scores.errors(_at_the_end(cells), ["position"])
    frames = {
        label: [
            {"type": "bar", "orientation": "h", "name": words, "marker": {"color": colour}}
            | {"x": own[key].round(3).tolist(), "y": list(map(_words, own["position"]))}
            for key, (words, colour) in _methods(cells).items()
        ]
        for label, own in _by_span(errors)
    }
    axes = {"xaxis": _error_axis(errors), "yaxis": axis(autorange="reversed", showgrid=False)}
    text = "Each position's part of the whole error, in the last year."
    return Section("By position", text, _menu(frames, **axes), narrow=True)


def _by_age(cells: pd.DataFrame) -> Section:
    errors = scores.errors(_at_the_end(cells), ["age"])
    frames = {
        label: [_line(own["age"], own[key], *look) for key, look in _methods(cells).items()]
        for label, own in _by_span(errors)
    }
    axes = {"xaxis": axis(type="category", showgrid=False), "yaxis": _error_axis(errors)}
    text = "The error among the persons of each age, in the last year."
    return Section("By age", text, _menu(frames, **axes), narrow=True)


def _coverage(intervals: pd.DataFrame) -> Section:
    found = scores.coverage(intervals[intervals["horizon"] > 0], ["horizon"])
    sources = {key: look for key, look in SOURCES.items() if key in set(found[SOURCE])}
    frames = {}
    for start, own in reversed(list(found.groupby("start"))):  # the last has most before it
        for column in ("weighted", "unweighted"):
            rows = {key: own[own[SOURCE] == key] for key in sources}
            frames[f"From {start}, {column}"] = [
                _line(rows[key]["horizon"], rows[key][column], *look)
                for key, look in sources.items()
            ]
    aim = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": INTERVAL, "y1": INTERVAL}
    layout = {
        "xaxis": _horizon_axis(found),
        "yaxis": axis("Per cent within the interval", range=[0, 103]),
        "shapes": [aim | {"line": {"color": INK, "width": 1, "dash": "dot"}}],
    }
    text = (
        f"The shares by sex, age and position that the {INTERVAL}% intervals held, weighted by "
        "their persons or not. Errors in sample have seen these counts."
    )
    return Section("Coverage of the intervals", text, _menu(frames, **layout), narrow=True)


def _shares(cells: pd.DataFrame) -> Section:
    """A small panel for each position."""
    last = _at_the_end(cells)
    looks = {"observed": ("Observed", INK), MODEL: LOOKS[MODEL], CONSTANT: ("At the start", GREY)}
    positions, across = last["position"].unique(), 3
    rows = -(-len(positions) // across)
    layout: dict[str, Any] = {"annotations": [], "height": 170 + 210 * rows}
    numbers = ["" if index == 0 else str(index + 1) for index in range(len(positions))]
    for position, number in zip(positions, numbers, strict=True):
        layout[f"xaxis{number}"] = axis(showgrid=False, dtick=20, automargin=False)
        layout[f"yaxis{number}"] = axis(rangemode="tozero", ticksuffix="%", automargin=False)
        place = {"xref": f"x{number} domain", "yref": f"y{number} domain", "x": 0, "y": 1}
        corner = {"xanchor": "left", "yanchor": "bottom", "showarrow": False}
        layout["annotations"].append({"text": _words(position)} | place | corner)
    frames: dict[str, list[dict[str, Any]]] = {}
    for label, both in _by_span(last):
        for sex, who in (("F", "Women"), ("M", "Men")):
            own = both[both["sex"] == sex]
            sizes = own.groupby("age")["observed"].transform("sum").replace(0, np.nan)
            shares = 100 * own[list(looks)].div(sizes, axis=0)
            ages = own["age"].str.extract(r"(\d+)")[0].astype(int)
            frames[f"{who}, {label.lower()}"] = [
                _line(ages[chosen], shares[key][chosen], *look)
                | {"xaxis": f"x{number}", "yaxis": f"y{number}", "showlegend": not number}
                | {"legendgroup": key, "mode": "markers" if key == "observed" else "lines"}
                for position, number in zip(positions, numbers, strict=True)
                for chosen in [own["position"] == position]
                for key, look in reversed(looks.items())
            ]
    for index, number in enumerate(numbers):
        panels = (traces[index * len(looks) :][: len(looks)] for traces in frames.values())
        top = np.nanmax([0.1, *(y for panel in panels for trace in panel for y in trace["y"])])
        layout[f"yaxis{number}"]["range"] = [-0.03 * top, 1.06 * top]
    layout["grid"] = {"rows": rows, "columns": across, "pattern": "independent", "ygap": 0.3}
    layout["margin"] = {"l": 48, "r": 16, "t": 30, "b": 30}
    layout["legend"] = _LEGEND | {"y": -0.15 / rows}
    drawn = _menu(frames, **layout)
    drawn["layout"]["updatemenus"][0]["y"] = 1 + 0.14 / rows
    text = "Each position's share in the last year, by the lowest age of the group."
    return Section("Observed and forecast shares", text, drawn)


def _methods(cells: pd.DataFrame) -> dict[str, tuple[str, str]]:
    return {method: look for method, look in LOOKS.items() if cells[method].notna().any()}


def _at_the_end(cells: pd.DataFrame) -> pd.DataFrame:
    return cells[cells["year"] == cells["year"].max()]


def _by_span(frame: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    return [
        (f"From {start} to {end}", own) for (start, end), own in frame.groupby(["start", "year"])
    ]


def _words(group: str) -> str:
    words = " or ".join(str(POSITIONS[name].meaning["label"]) for name in group.split("+"))
    return words.capitalize()


def _line(x: pd.Series, y: pd.Series, name: str, colour: str) -> dict[str, Any]:
    style = {
        "mode": "lines+markers",
        "line": {"color": colour},
        "marker": {"size": 5, "color": colour},
    }
    return {"type": "scatter", "name": name, "x": x.tolist(), "y": y.round(3).tolist()} | style


def _horizon_axis(frame: pd.DataFrame) -> dict[str, Any]:
    last = frame["horizon"].max().item()
    return axis(_AHEAD, range=[-0.02 * last, 1.02 * last], showgrid=False, dtick=-(-last // 15))


def _error_axis(errors: pd.DataFrame) -> dict[str, Any]:
    return axis(_WRONG, range=[0, 1.06 * float(errors[list(LOOKS)].max().max()) or 1])


def _menu(frames: Mapping[str, list[dict[str, Any]]], **layout: Any) -> Figure:
    layout.setdefault("legend", _LEGEND)
    layout.setdefault("height", 460)
    base = figure(next(iter(frames.values())), **layout)
    changes = {
        label: {"data": [{"x": trace["x"], "y": trace["y"]} for trace in traces]}
        for label, traces in frames.items()
    }
    return with_choices(base, changes, slider=False)
