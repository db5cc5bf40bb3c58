"""Figures of who lives with whom, from the simulated persons."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from .page import Section
from .records import Snapshot
from .style import BLUE, GREY, Figure, axis, figure, with_choices

LARGEST_SIZE = 6
OLDEST_SHOWN = 100
# With fewer records than this, a map by single years of age would be mostly noise.
RECORDS_FOR_SINGLE_AGES = 50_000
# Viridis, from light to dark. The stops crowd near zero so that thin cells still show.
_SHADES = ("#fbf8c4", "#b5de2b", "#35b779", "#26828e", "#3e4989", "#440154")
HEAT = [[(index / (len(_SHADES) - 1)) ** 2, shade] for index, shade in enumerate(_SHADES)]


def sizes(snapshots: Sequence[Snapshot]) -> Section:
    labels = [*map(str, range(1, LARGEST_SIZE)), f"{LARGEST_SIZE}+"]
    traces, means = [], []
    for snapshot in snapshots:
        size, weight = (snapshot.households[name].to_numpy() for name in ("size", "households"))
        counts = np.bincount(np.minimum(size, LARGEST_SIZE), weight, LARGEST_SIZE + 1)[1:]
        if total := counts.sum():
            means.append(f"{(size * weight).sum() / total:.2f} in {snapshot.year}")
        traces.append(
            {
                "type": "bar",
                "name": str(snapshot.year),
                "x": labels,
                "y": counts.round().tolist(),
                "text": [f"{count / (total or 1):.0%}" for count in counts],
                "textposition": "outside",
                "textfont": {"size": 11},
                "cliponaxis": False,
                "marker": {"color": BLUE if snapshot is snapshots[-1] else GREY},
                "hovertemplate": "%{y:,.0f} households of %{x}",
            }
        )
    drawn = figure(
        traces, showlegend=True, xaxis=axis("Members", type="category"), yaxis=axis("Households")
    )
    text = f"The simulated households' mean size is {' and '.join(means)}. " if means else ""
    return Section("Household sizes", text + _source(snapshots), drawn, narrow=True)


def oldest_youngest(snapshots: Sequence[Snapshot]) -> Section:
    tables = {snapshot.year: snapshot.households for snapshot in snapshots}
    names = {"oldest_age": "Oldest member", "youngest_age": "Youngest member"}
    text = (
        "Private households. Those who live alone lie on the diagonal, couples just below it, "
        "and families with children a generation lower. The darkest shade has no upper limit. "
    )
    drawn = _age_map(tables, "households", names, lowest=(15, 0))
    return Section(
        "The oldest and the youngest member", text + _source(snapshots), drawn, narrow=True
    )


def couples(snapshots: Sequence[Snapshot]) -> Section:
    tables = {snapshot.year: snapshot.couples for snapshot in snapshots}
    year, last = list(tables.items())[-1]
    names = {"woman_age": "Woman", "man_age": "Man"}
    text = "Couples of a woman and a man. "
    if len(last):
        gap = np.average(last["man_age"] - last["woman_age"], weights=last["couples"])
        text += f"In {year} he is on average {abs(gap):.1f} years "
        text += "older. " if gap >= 0 else "younger. "
    drawn = _age_map(tables, "couples", names, lowest=(15, 15))
    drawn["layout"]["height"] = 520
    return Section("The ages of couples", text + _source(snapshots), drawn, narrow=True)


def _age_map(
    tables: Mapping[int, pd.DataFrame], unit: str, names: Mapping[str, str], lowest: tuple[int, int]
) -> Figure:
    """A heat map for each year. `names` gives the columns of the two ages, and their words."""
    records = min(map(len, tables.values()))
    width = 1 if records >= RECORDS_FOR_SINGLE_AGES else 5
    across, up = (np.arange(least, OLDEST_SHOWN + 1, width) for least in lowest)
    grids = {}
    for year, table in tables.items():
        x, y = (
            (np.minimum(table[column].to_numpy(int), OLDEST_SHOWN) - least) // width
            for column, least in zip(names, lowest, strict=True)
        )
        shown = (x >= 0) & (y >= 0)
        cells, weights = (y * len(across) + x)[shown], table[unit].to_numpy()[shown]
        grids[year] = np.bincount(cells, weights, len(up) * len(across)).reshape(len(up), -1)
    # A few cells, such as those who live alone, would otherwise leave all others pale.
    filled = np.concatenate([grid[grid > 0] for grid in grids.values()])
    darkest = np.quantile(filled, 0.985) if len(filled) else 1
    x_name, y_name = names.values()
    band = "" if width == 1 else f" (each \N{PLUS-MINUS SIGN}{width // 2})"
    trace = {
        "type": "heatmap",
        "x": (across + (width - 1) / 2).tolist(),
        "y": (up + (width - 1) / 2).tolist(),
        "zmin": 0,
        "zmax": darkest,
        "colorscale": HEAT,
        "colorbar": {"thickness": 10, "outlinewidth": 0, "xpad": 2},
        "hoverongaps": False,
        "hovertemplate": f"%{{z:,.0f}} {unit}<br>{x_name} %{{x}}, {y_name.lower()} %{{y}}"
        f"{band}<extra></extra>",
    }
    frames = {
        str(year): {"data": [{"z": np.ma.masked_array(grid.round(2), grid <= 0).tolist()}]}
        for year, grid in grids.items()
    }
    base = figure([trace], xaxis=axis(f"{x_name}'s age"), yaxis=axis(f"{y_name}'s age"))
    return with_choices(base, frames, slider=True)


def _source(snapshots: Sequence[Snapshot]) -> str:
    replicated = snapshots[0].run.info["options"]["replicates"] > 1
    source = "the micro stage's first replicate" if replicated else "the micro stage"
    if (one_in := max(snapshot.one_in for snapshot in snapshots)) == 1:
        return f"From {source}."
    return f"Estimated from about one in {one_in} of the households of {source}."
