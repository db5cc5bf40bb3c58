"""Which figures a run has, and how each is made."""

from collections.abc import Callable
from functools import cache

from ...data.runs.run_folder import Run
from . import families, members, rates, stocks
from .page import Section
from .records import Snapshot
from .style import spread

SNAPSHOT = "a snapshot of the micro stage"
# What each figure needs beyond the macro stage, in the order of the page
NEEDS = {
    "households": "a model with household meanings",
    "positions": "",
    "pyramid": "",
    "sizes": SNAPSHOT,
    "oldest_youngest": SNAPSHOT,
    "couples": SNAPSHOT,
    "macro_micro": "the micro stage",
    "consistency": "a consistency step",
    "bridge": "the bridge stage",
    "families": SNAPSHOT,
}
# Families are followed through so many snapshots, each of which must be read from end to end.
SNAPSHOTS_FOLLOWED, SNAPSHOTS_IF_LARGE = 7, 4


def figure_makers(run: Run) -> dict[str, Callable[[], Section]]:
    """The figures that this run has, by name. None is made until it is called."""

    @cache
    def snapshot(year: int) -> Snapshot:
        return Snapshot(run, year)

    def snapshots(most: int) -> list[Snapshot]:
        return [snapshot(year) for year in spread(run.snapshots, most)]

    def followed() -> list[Snapshot]:
        large = snapshot(run.snapshots[0]).one_in > 1
        return snapshots(SNAPSHOTS_IF_LARGE if large else SNAPSHOTS_FOLLOWED)

    makers: dict[str, Callable[[], Section]] = {
        "positions": lambda: stocks.positions(run),
        "pyramid": lambda: stocks.pyramid(run),
    }
    if run.model.meanings:
        makers["households"] = lambda: stocks.households(run)
    if run.info["options"]["consistency"] != "none":
        makers["consistency"] = lambda: rates.consistency(run)
    if "bridge/events" in run.tables:
        makers["bridge"] = lambda: rates.bridge(run)
    if "micro/differences" in run.tables:
        makers["macro_micro"] = lambda: stocks.macro_micro(run)
    if run.snapshots:
        makers["sizes"] = lambda: members.sizes(snapshots(2))
        makers["oldest_youngest"] = lambda: members.oldest_youngest(snapshots(2))
        makers["couples"] = lambda: members.couples(snapshots(2))
        makers["families"] = lambda: families.families(run.model, followed())
    return {name: makers[name] for name in NEEDS if name in makers}
