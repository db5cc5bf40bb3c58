"""What the reader of a backtest must be told."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...data.inputs.age_bands import Count
from ...data.space import StateSpace
from ...data.states.templates import covered_by
from .grid import Grid
from .share_errors import USUAL_DRIFT_YEARS
from .trials import MODEL, Trial

NOTED_LOSS = 0.01  # of a position's persons, between the table and the model's start
_DEFINITIONS = {
    "CHLD": ("children", "--child-limit, or --child-limit none"),
    "INST": ("residents of institutions", "--institution-age"),
}


def on_the_grid(grid: Grid, scored: Sequence[Sequence[Count]], space: StateSpace) -> list[str]:
    notes = []
    if merged := [name for name in grid.positions if name not in space.positions]:
        notes.append(
            f"The counts do not part {', '.join(merged)}, so errors within are not seen, and the "
            "share errors have none."
        )
    if any(_is_finer(counts, grid) for counts in scored):
        notes.append(f"Some counts have finer positions than these: {', '.join(grid.positions)}.")
    if grid.ages.tolist() != space.ages.tolist():
        notes.append(f"The ages are compared in the groups {', '.join(grid.age_labels)}.")
    return notes


def on_the_trials(trials: Sequence[Trial], grid: Grid, options: Mapping[str, Any]) -> list[str]:
    notes, first = [], trials[0]
    for name, (who, option) in _DEFINITIONS.items():
        group = grid.group_of[covered_by(name).argmax()]
        observed, kept = (
            own[0, ..., group].sum() for own in (first.observed, first.expected[MODEL])
        )
        if observed - kept > NOTED_LOSS * observed:
            notes.append(
                f"In {first.start} the table has {observed:,.0f} {who}, and the model "
                f"{kept:,.0f}. The others count as errors. To keep the table's definition, give "
                f"{option}."
            )
    notes.append(
        "The models know the later births, deaths and migration that the UN or your tables give. "
        "Only the shares of the positions are tested."
    )
    if breaks := [year for year in options.get("breaks", ()) if year > first.start + 1]:
        years = ", ".join(map(str, sorted(breaks)))
        notes.append(f"A break after a start ({years}) adds to the errors of all three methods.")
    if len({lead for trial in trials for lead in trial.horizons[1:]}) == 1:
        notes.append(
            "One horizon cannot tell how errors grow, so the share errors assume drift_years = "
            f"{USUAL_DRIFT_YEARS:g}."
        )
    if len(trials) == 1:
        notes.append("Give several starts to test the backtest's own errors out of sample.")
    return notes


def _is_finer(counts: Sequence[Count], grid: Grid) -> bool:
    sizes = grid.members.sum(axis=1)[grid.group_of]
    return any(
        one.persons and one.positions.sum() < sizes[one.positions.argmax()] for one in counts
    )
