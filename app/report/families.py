"""A few simulated women through time, with everyone who shares their household."""

from collections import defaultdict
from collections.abc import Sequence

from ...data.model.model import Model
from ...data.states.meanings import ALONE, CHILD, LONE_PARENT, PARTNER
from .page import Section
from .records import Record, Snapshot, with_housemates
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
    records = with_housemates(snapshots, women)
    cells: dict[str, list[tuple[float, Record]]] = defaultdict(list)  # by position, with the row
    labels, row = {}, 0.0
    for number, woman in enumerate(women, start=1):
        members = _members(records, woman)
        longest = sorted(members, key=lambda person: -len(members[person]))[:MOST_ROWS]
        for person in filter(longest.__contains__, members):
            tie = _tie(members[person], members[woman])
            labels[row] = f"<b>Woman {number}</b>" if person == woman else tie
            for record in members[person]:
                cells[record.position].append((row, record))
            row += 1
        row += 0.7
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": plain(look.words),
            "base": [years.index(record.year) - 0.49 for _, record in held],
            "x": [0.98] * len(held),
            "y": [place for place, _ in held],
            "width": 0.9,
            "text": [str(record.age) for _, record in held],
            "customdata": [str(record.person_id) for _, record in held],
            "textposition": "inside",
            "insidetextanchor": "middle",
            "textangle": 0,
            "marker": {"color": look.colour},
            "hovertemplate": "person_id %{customdata}, aged %{text}",
        }
        for name, look in position_looks(model).items()
        if (held := cells[name])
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
    else:
        text += " A woman's row ends if she dies or emigrates."
    return Section(title, text, drawn)


def _choose(model: Model, snapshot: Snapshot) -> list[int]:
    """From each role, a woman in its commonest position."""
    assert model.meanings is not None
    role_of = dict(zip(model.positions, model.meanings.role.tolist(), strict=True))
    by_role: dict[int, int] = {}
    for position, woman in snapshot.women(*AGES).items():
        by_role.setdefault(role_of[position], woman)
    return [by_role[role] for role in ROLES if role in by_role]


def _members(records: Sequence[Record], woman: int) -> dict[int, list[Record]]:
    """By person: her records, then those of her housemates in the order of their arrival."""
    members = {woman: [record for record in records if record.person_id == woman]}
    homes = {(own.year, own.household_id) for own in members[woman] if own.household_id is not None}
    for record in sorted(records, key=lambda record: (record.year, -record.age, record.person_id)):
        if record.person_id != woman and (record.year, record.household_id) in homes:
            members.setdefault(record.person_id, []).append(record)
    return members


def _tie(records: Sequence[Record], hers: Sequence[Record]) -> str:
    """What a housemate is to the woman, by the records of each."""
    person = records[-1]
    partners = {record.partner_id for record in hers} - {None}
    parents, theirs = ({one.mother_id, one.father_id} - {None} for one in (hers[0], person))
    for holds, words in (
        (person.person_id in partners, ("partner", "partner")),
        (person.person_id in parents, ("mother", "father")),
        (hers[0].person_id in theirs, ("daughter", "son")),
        (theirs & parents, ("sister", "brother")),
        (theirs & partners, ("stepdaughter", "stepson")),
        (any(one.partner_id in parents for one in records), ("stepmother", "stepfather")),
    ):
        if holds:
            return words[person.sex == "M"]
    return "other"
