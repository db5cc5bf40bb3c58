"""Known yearly totals of couples' events, which set the gross flows of a new model."""

from collections import defaultdict
from typing import NamedTuple

from ..reading.sources import Table
from ..reading.tables import Row, refuse_duplicate, refuse_thousands_marks
from ..states.labels import read_label
from ..states.meanings import COHABITING, MARRIED


class CoupleEvent(NamedTuple):
    union: int
    begins: bool  # or else it ends the union


EVENTS = {
    "marriages": CoupleEvent(MARRIED, True),
    "marital_separations": CoupleEvent(MARRIED, False),
    "new_cohabitations": CoupleEvent(COHABITING, True),
    "cohabitants_separations": CoupleEvent(COHABITING, False),
}
SYNONYMS = {"divorces": "marital_separations"}


class EventTotal(NamedTuple):
    """The mean number of couples a year who have an event."""

    name: str
    couples: float
    row: Row  # the first that gives it

    @property
    def event(self) -> CoupleEvent:
        return EVENTS[self.name]


def event_rows(table: Table) -> dict[str, list[Row]]:
    """Each event's rows, checked."""
    rows = table.rows("year", "event", "total", aliases={"couples": "total"}, strict=True)
    if not table.typed:
        refuse_thousands_marks(rows, "total")
    by_event: dict[str, list[Row]] = defaultdict(list)
    seen: dict[object, int] = {}
    for row in rows:
        if (year := row.amount("year")) % 1:
            raise row.error(f"{year:g} is not a calendar year")
        word = row.cells["event"].replace(" ", "_")
        row.cells["event"] = SYNONYMS.get(word.lower(), word)
        name = list(EVENTS)[read_label(row, "event", "event", list(EVENTS))]
        refuse_duplicate(row, (year, name), seen)
        if not row.amount("total"):
            raise row.error("a total must be above 0. If it is unknown, leave the row out.")
        by_event[name].append(row)
    return by_event


def read_event_totals(table: Table, years: range) -> list[EventTotal]:
    """Each event's mean over those of `years` that the table has. Other years are left out."""
    totals = []
    for name, own in event_rows(table).items():
        near = [row for row in own if int(row.amount("year")) in years]
        if not near:
            raise own[0].error(
                f"the rates are fitted at the start, so {name} need a year from {years[0]} to "
                f"{years[-1]}"
            )
        mean = sum(row.amount("total") for row in near) / len(near)
        totals.append(EventTotal(name, mean, near[0]))
    return totals
