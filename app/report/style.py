"""Words and colours for positions, and what all figures share.

Figures are built as plain dicts, because validating Plotly's objects would cost seconds.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...data.model.model import Model
from ...data.states import meanings as roles
from ...data.states.meanings import Meanings

Figure = dict[str, Any]
Item = TypeVar("Item")

# Okabe and Ito's colours, which stay apart under colour blindness: for runs and other series
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#222222", "#f0e442")
BLUE, VERMILION = PALETTE[:2]
GREY, INK, GRID = "#9aa3ad", "#1d2733", "#e9ecef"

# The first and last shade of each role, in the order of stacking. Tints of the palette above run
# together for a reader who is blind to green; these do not, and a test holds that.
_SHADES = {
    "child": ("#e8bd10", "#fff2b0"),
    "married": ("#14468c", "#a5cdf8"),
    "cohabiting": ("#2f6b2a", "#c5e6a0"),
    "lone_parent": ("#7a2456", "#e0a1c8"),
    "alone": ("#e07020",),
    "other": ("#b7b9ab",),
    "lodger": ("#6b5b53",),
    "institution": ("#1c1c1c",),
}
_WORDS = {
    "alone": "living alone",
    "lone_parent": "lone parent",
    "institution": "in an institution",
}
_PARENTS = {
    roles.NO_UNION: " of a lone parent",
    roles.COHABITING: " of a cohabiting couple",
    roles.MARRIED: " of a married couple",
}


class Look(NamedTuple):
    """How a position is shown in a figure."""

    words: str
    colour: str


def position_looks(model: Model) -> dict[str, Look]:
    """Each position's words and colour: a hue for each role, lighter with more children."""
    meanings = model.meanings
    if meanings is None:
        return {name: Look(name, nth_colour(index)) for index, name in enumerate(model.positions)}
    given = {name.upper(): meaning.label for name, meaning in meanings.settings.positions.items()}
    indices = range(len(model.positions))
    words = [given[model.positions[p].upper()] or _words(meanings, p) for p in indices]
    repeats, looks = Counter(words), {}
    for kind, shades in _SHADES.items():
        members = [p for p in indices if _kind(meanings, p) == kind]
        members.sort(key=lambda p: (meanings.children[p], -meanings.union[p]))
        for rank, p in enumerate(members):
            name, shade = model.positions[p], rank / max(len(members) - 1, 2)
            colour = _mix(shades[0], shades[-1], shade)
            looks[name] = Look(words[p] + (f" ({name})" if repeats[words[p]] > 1 else ""), colour)
    return looks


def nth_colour(index: int) -> str:
    turn, place = divmod(index, len(PALETTE))
    return _mix(PALETTE[place], "#ffffff", turn / (turn + 1.2))


def plain(text: str) -> str:
    """Text that Plotly shows as it is, and takes for neither markup nor mathematics."""
    return escape(text, quote=False).replace("$", "&#36;")


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many items, evenly spaced, with the first and the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[place] for place in places]


def regular(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many items, two or more, at equal steps. Only that to the last may be shorter."""
    stride = max(math.ceil((len(items) - 1) / (most - 1)), 1)
    return [*items[:-1:stride], *items[-1:]]


def axis(title: str = "", /, **keys: Any) -> dict[str, Any]:
    base = {"automargin": True, "gridcolor": GRID, "zeroline": False, "ticklabelstandoff": 3}
    return base | {"title": {"text": title, "standoff": 8}} | keys


def year_axis(years: Sequence[int]) -> dict[str, Any]:
    dense = {"dtick": 1} if len(years) > 1 and years[-1] - years[0] < 8 else {}
    return axis(tickformat="d", showgrid=False, ticks="outside", tickcolor=GREY, **dense)


def figure(traces: Sequence[Mapping[str, Any]], *, height: int = 420, **layout: Any) -> Figure:
    base = {
        "height": height,
        "margin": {"l": 8, "r": 16, "t": 12, "b": 8},
        "font": {"family": "system-ui, Segoe UI, Helvetica, Arial, sans-serif", "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hoverlabel": {"namelength": -1, "bgcolor": "white", "font": {"color": INK}},
    }
    return {"data": list(traces), "layout": base | layout}


def with_choices(base: Figure, frames: Mapping[str, Figure], *, slider: bool) -> Figure:
    """Add a slider that starts at the last frame, or a menu that starts at the first.

    A frame holds what changes in each trace, under "data", and perhaps a "layout". Plotly does
    not rescale between frames, so an axis that should follow needs its range in each.
    """
    active = len(frames) - 1 if slider else 0
    shown = list(frames.values())[active]
    data = [trace | change for trace, change in zip(base["data"], shown["data"], strict=True)]
    layout = base["layout"] | shown.get("layout", {})
    if len(frames) == 1:
        return {"data": data, "layout": layout}
    at_once = {"mode": "immediate", "frame": {"duration": 0}, "transition": {"duration": 0}}
    steps = [
        {"label": plain(label), "method": "animate", "args": [[str(index)], at_once]}
        for index, label in enumerate(frames)
    ]
    if slider:
        layout["sliders"] = [{"steps": steps, "active": active, "pad": {"t": 50}}]
    else:
        place = {"x": 0, "xanchor": "left", "y": 1.02, "yanchor": "bottom"}
        layout["updatemenus"] = [{"buttons": steps, "active": active} | place]
    kinds = [{"type": trace["type"]} for trace in data]
    named = [
        frame | {"name": str(index), "data": list(map(dict.__or__, kinds, frame["data"]))}
        for index, frame in enumerate(frames.values())
    ]
    return {"data": data, "layout": layout, "frames": named}


def _kind(meanings: Meanings, position: int) -> str:
    if meanings.role[position] != roles.PARTNER:
        return roles.ROLES[meanings.role[position]]
    return "cohabiting" if meanings.union[position] == roles.COHABITING else "married"


def _words(meanings: Meanings, position: int) -> str:
    role, union = meanings.role[position], int(meanings.union[position])
    kind = _kind(meanings, position)
    words = (
        "couple" if role == roles.PARTNER and union == roles.ANY_UNION else _WORDS.get(kind, kind)
    )
    if role == roles.CHILD:
        return words + _PARENTS.get(union, "")
    count, more = int(meanings.children[position]), meanings.open_ended[position]
    fewest = int(role == roles.LONE_PARENT)
    if role not in (roles.PARTNER, roles.LONE_PARENT) or (more and count == fewest):
        return words
    if more:
        return f"{words}, with children" if count == 1 else f"{words}, {count}+ children"
    return f"{words}, {count or 'no'} {'child' if count == 1 else 'children'}"


def _mix(colour: str, other: str, share: float) -> str:
    pairs = zip(bytes.fromhex(colour[1:]), bytes.fromhex(other[1:]), strict=True)
    return "#" + bytes(round(own + share * (added - own)) for own, added in pairs).hex()
