"""The report of a probabilistic forecast: fan charts, and where the uncertainty comes from."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from ...data.inputs.forecast_labels import Positions
from ...macro.forecast.statistics import paths_needed
from ..query.forecast_results import Forecast
from .page import Finding, Section, build_page
from .style import BLUE, GREY, VERMILION, Figure, axis, figure, plain, with_choices, year_axis

BANDS = {95: "#d6e7f3", 80: "#a5cbe4", 50: "#69a9d1"}
SOURCES = {"shares": BLUE, "population": VERMILION, "interaction": GREY}
# Each kind's households, and its persons
_WORDS = {
    "married": ("Married couples", "Spouses"),
    "cohabiting": ("Cohabiting couples", "Cohabitants"),
    "couple": ("Couples", "Partners"),
    "alone": ("One-person households", "Living alone"),
    "lone_parent": ("Lone parents", "Lone parents"),
    "other": ("Other households", "In other positions"),
    "child": ("", "Children"),
    "institution": ("", "In institutions"),
}


def page(forecast: Forecast) -> str:
    options, years = forecast.info["options"], forecast.years
    title = ", ".join(filter(None, [forecast.model.name, options["scenario"]]))
    subtitle = (
        f"A probabilistic forecast from {years[0]} to {years[-1]}, in {options['paths']:,} paths"
    )
    figures = {name: make() for name, make in figure_makers(forecast).items()}
    sections = {"findings": _findings(forecast), **figures, "provenance": _provenance(forecast)}
    return build_page(title, subtitle, sections)


def figure_makers(forecast: Forecast) -> dict[str, Callable[[], Section]]:
    """The figures that this forecast has, by name."""
    households, persons = _quantities(forecast)
    text = (
        "The solid line is the median, and the dotted one the projection without errors. "
        "Each band holds the stated part of the paths in each year."
    )
    if len(_bands(forecast)) < len(BANDS):
        text += f" It takes {paths_needed(max(BANDS))} paths to draw every band."
    makers = {
        "households": lambda: Section(
            "Private households", text, _fans(forecast, households), narrow=True
        ),
        "persons": lambda: Section("Persons", text, _fans(forecast, persons), narrow=True),
        "mean_size": lambda: Section(
            "Mean household size",
            "Persons in private households, for each of those households.",
            _fans(forecast, {"Persons per household": "mean_size"}, ".2f"),
            narrow=True,
        ),
        "variance": lambda: _variance(forecast, households or persons),
    }
    return makers if households else {name: makers[name] for name in ("persons", "variance")}


def _findings(forecast: Forecast) -> Section:
    households, persons = _quantities(forecast)
    first, last, cards, rows = forecast.years[0], forecast.years[-1], [], {}
    interval = [80] if 80 in _bands(forecast) else []
    headlines = {"Persons": "persons"}
    if households:
        headlines = {"Private households": "households", **headlines, "Mean size": "mean_size"}
    for label, quantity in headlines.items():
        end = forecast.summary(quantity, interval=interval).iloc[-1]
        form = ".2f" if quantity == "mean_size" else ",.0f"
        remark = "Too few paths for an interval"
        if interval:
            remark = f"80% between {end['lower_80']:{form}} and {end['upper_80']:{form}}"
        cards.append(Finding(label, f"{end['median']:{form}}", remark))
    for label, quantity in (households or persons).items():
        summary = forecast.summary(quantity, interval=interval)
        start, end = summary.iloc[0], summary.iloc[-1]
        fewer = forecast.probability(f"{quantity} < today", year=last)["probability"].item()
        bounds = [f"{bound:,.0f}" for bound in end.filter(like="_80")]
        rows[label] = {
            str(first): f"{start['median']:,.0f}",
            f"Median, {last}": f"{end['median']:,.0f}",
            "80% interval": "\N{EN DASH}".join(bounds),
            "Coefficient of variation": "" if pd.isna(end["cv"]) else f"{end['cv']:.1%}",
            f"Chance of fewer than in {first}": _chance(fewer, forecast.info["options"]["paths"]),
        }
    text = " ".join(["Medians and prediction intervals.", *forecast.info["notes"]])
    return Section(f"In {last}", text, findings=cards, table=pd.DataFrame(rows).T)


def _bands(forecast: Forecast) -> dict[int, str]:
    """Those for which the paths are enough."""
    paths = forecast.info["options"]["paths"]
    return {percent: colour for percent, colour in BANDS.items() if paths >= paths_needed(percent)}


def _chance(share: float, paths: int) -> str:
    """A sample of paths cannot show that anything is certain."""
    if paths < 300:  # what happens in no path may still have a chance of 3 / paths
        return f"{round(share * paths)} of {paths} paths"
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def _provenance(forecast: Forecast) -> Section:
    facts = {"model": forecast.info["model"]} | forecast.info["options"]
    shown = {
        name.replace("_", " ").capitalize(): {True: "yes", False: "no"}[value]
        if isinstance(value, bool)
        else value
        for name, value in facts.items()
        if value is not None
    }
    text = f"By kinfold {forecast.info['version']}."
    return Section("How this was made", text, table=pd.Series(shown).to_frame())


def _quantities(forecast: Forecast) -> tuple[dict[str, str], dict[str, str]]:
    """By their words, the counts of households and of persons."""
    model, persons = forecast.model, {"All persons": "persons"}
    oldest = model.space.open_age
    for low, high in ((0, 20), (20, 65)):
        if high <= oldest:
            persons[f"Aged {low}-{high - 1}"] = f"persons({low}-{high - 1})"
    persons |= {f"Aged {age} and over": f"persons({age}+)" for age in (65, 80) if age <= oldest}
    if model.meanings is None:
        return {}, persons | {f"In {label}": f"persons({label})" for label in model.positions}
    households = {"All households": "households"}
    kinds = Positions.of(model.positions, model.meanings).kinds
    for kind, (of_households, of_persons) in _WORDS.items():
        if kind in kinds:
            persons[of_persons] = f"persons({kind})"
            households |= {of_households: f"households({kind})"} if of_households else {}
    return households, persons


def _fans(forecast: Forecast, quantities: Mapping[str, str], form: str = ",.0f") -> Figure:
    years, bands = forecast.years, _bands(forecast)
    line = {"type": "scatter", "mode": "lines", "x": years}
    hover = f"%{{y:{form}}} in %{{x}}"
    traces: list[dict[str, Any]] = []
    columns = []
    for percent, colour in bands.items():
        edge = line | {"line": {"width": 0, "color": colour}, "hovertemplate": hover}
        edge |= {"name": f"{percent}%", "legendgroup": str(percent)}
        traces += [edge | {"showlegend": False}, edge | {"fill": "tonexty", "fillcolor": colour}]
        columns += [f"lower_{percent}", f"upper_{percent}"]
    styles = {"median": {"color": "#14468c"}, "projection": {"color": VERMILION, "dash": "dot"}}
    for name, style in styles.items():
        traces.append(line | {"name": name, "line": style, "hovertemplate": hover})
    frames = {}
    for label, quantity in quantities.items():
        values = forecast.summary(quantity, interval=list(bands))[[*columns, *styles]].round(3)
        low, high = values.min().min(), values.max().max()
        room = max(0.05 * (high - low), 0.005 * high) or 1
        scale = axis(plain(label), range=[max(low - room, 0), high + room])
        frames[label] = {
            "data": [{"y": values[name].tolist()} for name in values],
            "layout": {"yaxis": scale},
        }
    return with_choices(figure(traces, xaxis=year_axis(years)), frames, slider=False)


def _variance(forecast: Forecast, quantities: Mapping[str, str]) -> Section:
    last = forecast.years[-1]
    parts = pd.concat([forecast.variance(quantity, year=last) for quantity in quantities.values()])
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "y": list(map(plain, quantities)),
            "x": parts[name].fillna(0).round(4).tolist(),
            "marker": {"color": colour},
            "hovertemplate": "%{x:.0%}",
        }
        for name, colour in SOURCES.items()
    ]
    drawn = figure(
        traces,
        barmode="relative",
        xaxis=axis("Part of the variance", tickformat=".0%"),
        yaxis=axis(autorange="reversed"),
    )
    text = (
        f"The variance in {last} that comes from how people live (shares), and from how many "
        "there are of each sex and age (population)."
    )
    return Section("Sources of uncertainty", text, drawn, narrow=True)
