"""Keep from a model what was not known at its start. `new_model` itself ignores later counts."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...data.inputs.event_totals import event_rows
from ...data.reading.sources import TableSource, open_table
from ...data.states.templates import STEP


def options_known_at(start: int, options: Mapping[str, Any], notes: list[str]) -> dict[str, Any]:
    known = dict(options)
    if options.get("events") is not None:
        known["events"] = _events_up_to(options["events"], start, notes)
    return known


def _events_up_to(source: TableSource, start: int, notes: list[str]) -> pd.DataFrame | None:
    """An event is left out if none of its totals is of the last years before the start."""
    kept = []
    for name, rows in event_rows(open_table(source, "events")).items():
        past = [(int(row.amount("year")), name, row.amount("total")) for row in rows]
        past = [total for total in past if total[0] <= start]
        if any(year > start - STEP for year, *_ in past):
            kept += past
        else:
            notes.append(
                f"The model from {start} has no total of {name.replace('_', ' ')}, as there is "
                f"none for {start - STEP + 1} to {start}."
            )
    return pd.DataFrame(kept, columns=["year", "event", "total"]) if kept else None
