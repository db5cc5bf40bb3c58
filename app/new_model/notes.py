"""What a new model tells its user: where its rates come from, and what to beware of."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...data.model.model import Model
from ...data.space import StateSpace
from ...data.states.meanings import CHILD
from ...data.states.templates import (
    DONOR,
    covered_by,
)
from ...macro.consistency.closed.children import surplus_children
from ...macro.fitting.past_shares import Counts, jumps
from .history import KINDS
from .jump_off import Start

NOTED_MISS = 0.02  # the relative difference from the input that is worth a note
NOTED_GAP = 0.1  # the same for a known total of events, which is only one target of many
HIGHEST_OTHER_SHARE = 0.25  # with more in OTHR, the positions say little about households
BY_FAMILY = (
    "{:.0%} of the persons live in homes of several families. So the rates are by family position, "
    "and who lives with whom follows the person file's households."
)


def about_rates(counts: Counts, space: StateSpace, damping: float, label_shift: int) -> list[str]:
    """`label_shift` is 1 if the table names each count by the 1 January after it."""
    borrowed = f"The rates of changing position are BORROWED from {DONOR}, and scaled so that"
    if len(counts.years) == 1:
        return [
            f"{borrowed} the shares by sex and age stay near those observed. They are no estimates "
            "for this population, and hold no trend: households change with age structure, "
            "mortality, fertility and migration alone."
        ]

    def labelled(years: Sequence[int]) -> str:
        return " and ".join(str(year + label_shift) for year in years)

    first, last = counts.years[[0, -1]] + label_shift
    breaks = [year for year in counts.breaks if counts.years[0] < year <= counts.years[-1]]
    notes = [
        f"{borrowed} cohorts change as those before them did, by {len(counts.years)} counts from "
        f"{'1 January ' * label_shift}{first} to {last}"
        + f", with new definitions in {labelled(breaks)}" * bool(breaks)
        + (
            f". Their trend goes on, and each year keeps {damping:g} of it."
            if damping
            else ". The rates then stay as they are."
        )
    ]
    found = [
        f"{', '.join(np.compress(own, space.positions))} in {labelled([year])}"
        for year, own in zip(counts.years, jumps(counts), strict=True)
        if own.any() and year not in breaks
    ]
    return notes + [f"Taken for jumps, and not for trend: {'; '.join(found)}."] * bool(found)


def about_positions(begin: Start) -> list[str]:
    by_position, notes = begin.persons.sum(axis=(0, 1)), []
    for name, what in KINDS.items():
        if not by_position[covered_by(name)].any():
            notes.append(f"Nobody is {what} at the start, so the rates bring nobody there.")
    share = by_position[covered_by("OTHR")].sum() / by_position.sum()
    if share > HIGHEST_OTHER_SHARE and begin.person_file is None:
        notes.append(
            f"{share:.0%} of all persons are OTHR, and a table does not tell their families. So "
            "the number and the size of their households are unreliable. Start from a person file."
        )
    return notes


def about_children(model: Model) -> list[str]:
    assert model.meanings is not None
    persons, children = model.stocks.sum(axis=(0, 1)), model.meanings.role == CHILD
    missing = -surplus_children(model.meanings, persons)[children].sum()
    if missing <= NOTED_MISS * persons[children].sum():
        return []
    return [
        f"The parents' positions call for {missing:,.0f} more children than there are. The first "
        "five years must make up for that, which distorts the rates. Fewer positions may help."
    ]


def about_known_totals(counts: pd.DataFrame) -> list[str]:
    return [
        f"The rates are fitted to {wanted:,.0f} {event.replace('_', ' ')} a year, and give "
        f"{found:,.0f} in the first five years."
        + " The shares or the other totals contradict it."
        * (abs(found / wanted - 1) > NOTED_GAP)
        for event, wanted, found in counts[["event", "wanted", "fitted"]].to_numpy().tolist()
    ]


def about_components(components: pd.DataFrame) -> list[str]:
    notes = []
    for name in ("births", "deaths", "net_migration"):
        found, wanted = components[name], components[f"wanted_{name}"]
        # Net migration may be near zero, and then a miss matters only beside the births.
        size = np.maximum(wanted.abs(), components["wanted_births"] * (name == "net_migration"))
        if ((found - wanted).abs() > NOTED_MISS * size).any():
            worst = (found - wanted).abs().idxmax()
            notes.append(
                f"The households cannot give the wanted {name.replace('_', ' ')}: "
                f"{found[worst]:,.0f} against {wanted[worst]:,.0f} in the five years from "
                f"{components['start'][worst]}."
            )
    return notes
