"""A few simulated women through time, with everyone who shares their household."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ...data.model.model import Model
from ...data.states.meanings import ALONE, CHILD, LONE_PARENT, PARTNER
from .page import Section
from .records import Snapshot
from .style import INK, axis, figure, plain, position_looks

# One woman is followed from each of these roles.
ROLES = (CHILD, ALONE, PARTNER, LONE_PARENT)
AGES = (18, 40)
MOST_ROWS = 13
ROW_HEIGHT = 21


def families(model: Model, snapshots: Sequence[Snapshot]) -> Section:
    title, years = "Sample families", [snapshot.year for snapshot in snapshots]
    women = _choose(model, snapshots[0])
    if not women:
        return Section(title, "The simulation has no young woman to follow.")
    records = pd.concat(s.with_housemates(women).assign(year=s.year) for s in snapshots)
    blocks, labels, row = [], {}, 0.0
    for number, woman in enumerate(women, start=1):
        members = _members(records, woman)
        longest = members["person_id"].value_counts(sort=False).nlargest(MOST_ROWS).index
        members = members[members["person_id"].isin(longest)]
        for _, person in members.groupby("person_id", sort=False):
            own = person["person_id"].iloc[0] == woman
            labels[row] = f"<b>Woman {number}</b>" if own else person["tie"].iloc[-1]
            blocks.append(person.assign(row=row))
            row += 1
        row += 0.7
    cells = pd.concat(blocks)
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": plain(look.words),
            "base": [years.index(year) - 0.49 for year in held["year"]],
            "x": [0.98] * len(held),
            "y": held["row"].tolist(),
            "width": 0.9,
            "text": held["age"].astype(str).tolist(),
            "customdata": held["person_id"].astype(str).tolist(),
            "textposition": "inside",
            "insidetextanchor": "middle",
            "textangle": 0,
            "marker": {"color": look.colour},
            "hovertemplate": "person_id %{customdata}, aged %{text}",
        }
        for name, look in position_looks(model).items()
        if len(held := cells[cells["position"] == name])
    ]
    ticks = {"showgrid": False, "fixedrange": True, "tickfont": {"color": INK}}
    drawn = figure(
        traces,
        height=50 + round(ROW_HEIGHT * row),
        barmode="overlay",
        showlegend=True,
        xaxis=axis(side="top", range=[-0.55, len(years) - 0.5], **ticks)
        | {"tickvals": list(range(len(years))), "ticktext": list(map(str, years))},
        yaxis=axis(range=[row - 1, -0.6], **ticks)
        | {"tickvals": list(labels), "ticktext": list(labels.values())},
    )
    text = (
        f"Simulated women aged {AGES[0]} to {AGES[1]} in {years[0]}, drawn at random from "
        f"different positions, and up to {MOST_ROWS - 1} others while they share her household. "
        "The numbers are ages."
    )
    if len(years) == 1:
        text += " A run with more snapshots follows them through time."
    return Section(title, text, drawn)


def _choose(model: Model, snapshot: Snapshot) -> list[int]:
    """From each role, a woman in its commonest position."""
    assert model.meanings is not None
    role_of = dict(zip(model.positions, model.meanings.role.tolist(), strict=True))
    women = snapshot.women(*AGES)
    by_role = women.groupby(women["position"].map(role_of))["person_id"].first()
    return [int(by_role[role]) for role in ROLES if role in by_role]


def _members(records: pd.DataFrame, woman: int) -> pd.DataFrame:
    """Her records, then those of her housemates in the order of their arrival, with their `tie`."""
    own = records[records["person_id"] == woman]
    homes = own[["year", "household_id"]].dropna()
    others = records[records["person_id"] != woman].merge(homes)
    others = others.sort_values(["year", "age", "person_id"], ascending=[True, False, True])
    her, partners = own.iloc[0], set(own["partner_id"].dropna())
    parents = {her[link] for link in ("mother_id", "father_id") if pd.notna(her[link])}

    def tie(person: Any) -> str:
        theirs = {link for link in (person.mother_id, person.father_id) if pd.notna(link)}
        for holds, words in (
            (person.person_id in partners, ("partner", "partner")),
            (person.person_id in parents, ("mother", "father")),
            (woman in theirs, ("daughter", "son")),
            (theirs & parents, ("sister", "brother")),
            (theirs & partners, ("stepdaughter", "stepson")),
        ):
            if holds:
                return words[person.sex == "M"]
        return "other"

    return pd.concat([own, others.assign(tie=[tie(person) for person in others.itertuples()])])
