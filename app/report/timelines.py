"""A few simulated lives, each as a line through the years."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from ...data.runs.run_folder import Run
from ..lives.timelines import Entry, Life
from .page import Section
from .style import GREY, GRID, INK, axis, figure, plain, position_looks

# By event: its sign when simulated and when imputed, and its words
SIGNS = {
    "union": ("●", "○", "moves in with a partner"),
    "marriage": ("◆", "◇", "marries"),
    "child": ("▼", "▽", "has a child"),
    "separation": ("■", "□", "separates"),
    "widowhood": ("★", "☆", "the partner dies"),
    "living_apart": ("«", "«", "parted by an institution or emigration"),
    "reunion": ("»", "»", "reunited"),
    "immigration": ("→", "→", "immigrates"),
    "emigration": ("↗", "↗", "emigrates"),
    "death": ("†", "†", "dies"),
}
ROW_HEIGHT, SIGN_HEIGHT = 72, 0.17


def timelines(run: Run, lives: Sequence[Life]) -> Section:
    title, start = "Sample lives", run.info["start"]
    if not lives:
        return Section(title, "The simulation has nobody to follow.")
    spells: dict[str | None, list[tuple[int, Life, Entry]]] = defaultdict(list)
    for row, life in enumerate(lives):
        for entry in life.entries:
            spells[entry.position].append((row, life, entry))
    events = spells.pop(None, [])
    bars = [
        {
            "type": "bar",
            "orientation": "h",
            "name": plain(look.words),
            "base": [entry.year for *_, entry in held],
            "x": [(entry.until or entry.year) + 1 - entry.year for *_, entry in held],
            "y": [row for row, *_ in held],
            "width": 0.26,
            "customdata": [_when(life, entry) for _, life, entry in held],
            "marker": {"color": look.colour, "line": {"color": "#c4c9cf", "width": 0.5}},
            "hovertemplate": "%{customdata}",
        }
        for name, look in position_looks(run.model).items()
        if (held := spells[name])
    ]
    years = [entry.year for life in lives for entry in life.entries]
    first, last = min(start, *years) - 1, run.info["options"]["end"] + 1
    shapes = [
        {"type": "line", "x0": max(life.birth_year, first), "x1": last, "y0": row, "y1": row}
        | {"line": {"color": GREY, "width": 1, "dash": "dot"}, "layer": "below"}
        for row, life in enumerate(lives)
    ]
    before = {"x0": first, "x1": start, "y0": 0, "y1": 1, "yref": "paper", "layer": "below"}
    shapes.insert(
        0, {"type": "rect", "fillcolor": GRID, "opacity": 0.6, "line": {"width": 0}} | before
    )
    labels = [f"{'Woman' if one.sex == 'F' else 'Man'}<br>born {one.birth_year}" for one in lives]
    drawn = figure(
        [*bars, _signs(events)],
        height=50 + ROW_HEIGHT * len(lives),
        barmode="overlay",
        showlegend=True,
        hovermode="closest",
        shapes=shapes,
        xaxis=axis(range=[first, last], tickformat="d", fixedrange=True),
        yaxis=axis(range=[len(lives) - 0.7, -0.75], showgrid=False, fixedrange=True)
        | {"tickvals": list(range(len(lives))), "ticktext": labels},
    )
    shown = {entry.event for *_, entry in events}
    key = ", ".join(f"{sign} {words}" for name, (sign, _, words) in SIGNS.items() if name in shown)
    drawn["layout"]["meta"] = f"{key}. Hollow signs are imputed." if key else ""
    text = "The bars are household positions at the end of each year. " + (
        key and f"Signs: {key}. "
    )
    text += (
        "The shaded years lie before the jump-off, and a hollow sign is imputed. Of that past, a "
        "run holds only the present union, the latest marriage and the children who were alive."
    )
    if not run.info["event_years"]:
        text += " Without the event log, only what the snapshots tell is drawn."
    return Section(title, text, drawn)


def _signs(events: Sequence[tuple[int, Life, Entry]]) -> dict[str, Any]:
    """Those of one year stand on each other."""
    stacked: Counter[tuple[int, int]] = Counter()
    heights = []
    for row, _, entry in events:
        heights.append(row - 0.25 - SIGN_HEIGHT * stacked[row, entry.year])
        stacked[row, entry.year] += 1
    return {
        "type": "scatter",
        "mode": "text",
        "showlegend": False,
        "x": [entry.year + 0.5 for *_, entry in events],
        "y": heights,
        "text": [SIGNS[entry.event][entry.imputed] for *_, entry in events],
        "textfont": {"size": 14, "color": INK},
        "customdata": [
            f"{_when(life, entry)}: {SIGNS[entry.event][2]}{' (imputed)' * entry.imputed}"
            for _, life, entry in events
        ],
        "hovertemplate": "%{customdata}<extra></extra>",
    }


def _when(life: Life, entry: Entry) -> str:
    years = f"{entry.year}-{entry.until}" if (entry.until or 0) > entry.year else entry.year
    return f"person_id {life.person_id}, {years}, aged {entry.year - life.birth_year}"
