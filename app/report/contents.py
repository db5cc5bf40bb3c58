"""Which figures a run has, and how each is made."""

from collections.abc import Callable
from functools import cache, partial

from ...data.runs.run_folder import Run
from ..lives.measures import measure
from ..lives.references import Measure
from ..lives.timelines import sample_lives
from ..lives.unions import followed as followed_by_a_log
from . import families, lives, members, rates, stocks, timelines
from .page import Section
from .records import Snapshot
from .style import regular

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
    "consistency": "a consistency step, and rates by position",
    "bridge": "the bridge stage",
    "families": SNAPSHOT,
    "lives": SNAPSHOT,  # the words and credits for the next five
    **dict.fromkeys(lives.CHARTS, SNAPSHOT),
    "timelines": SNAPSHOT,
}
# Families are followed through so many snapshots, each of which must be read from end to end.
SNAPSHOTS_FOLLOWED, SNAPSHOTS_IF_LARGE = 7, 4
# Separations are counted after so many of the latest snapshots, or after one if they are large.
SNAPSHOTS_OF_UNIONS = 6
LIVES_DRAWN = 4


def figure_makers(run: Run) -> dict[str, Callable[[], Section]]:
    """The figures that this run has, by name. None is made until it is called."""

    @cache
    def snapshot(year: int) -> Snapshot:
        return Snapshot(run, year)

    def snapshots(most: int) -> list[Snapshot]:
        return [snapshot(year) for year in regular(run.snapshots, most)]

    def followed() -> list[Snapshot]:
        large = snapshot(run.snapshots[0]).one_in > 1
        return snapshots(SNAPSHOTS_IF_LARGE if large else SNAPSHOTS_FOLLOWED)

    @cache
    def measures() -> dict[str, Measure]:
        last = snapshot(run.snapshots[-1])
        starts = followed_by_a_log(run, last.year)[
            -1 if last.one_in > 1 else -SNAPSHOTS_OF_UNIONS :
        ]
        return measure(run, last.year, [last.relatives], starts)

    def introduction() -> Section:
        one_in = snapshot(run.snapshots[-1]).relatives.one_in
        return lives.introduction(measures(), one_in, run.info["options"]["replicates"] > 1)

    def chart(name: str) -> Section:
        return lives.chart(name, measures()[name])

    makers: dict[str, Callable[[], Section]] = {
        "positions": lambda: stocks.positions(run),
        "pyramid": lambda: stocks.pyramid(run),
    }
    if run.model.meanings:
        makers["households"] = lambda: stocks.households(run)
    if run.info["options"]["consistency"] != "none" and run.model.of_rates is run.model:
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
        makers |= {"lives": introduction} | {name: partial(chart, name) for name in lives.CHARTS}
        makers["timelines"] = lambda: timelines.timelines(
            run, sample_lives(snapshot(run.snapshots[-1]).relatives, LIVES_DRAWN)
        )
    return {name: makers[name] for name in NEEDS if name in makers}
