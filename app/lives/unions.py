"""The risk of separation by a union's duration, from snapshots and the next years' logs."""

from collections.abc import Collection, Sequence

import numpy as np

from ...data.buffers import is_known
from ...data.runs.row_groups import RowGroup, label_codes
from ...data.runs.run_folder import Run
from ...data.space import Floats, Ints
from .counts import means, tally
from .references import Measure, Row, reference_rows
from .sample import NONE, Sample, fraction, groups_of, in_threads, whole_numbers

UNIONS = ("married", "cohabiting")
LONGEST = 20
QUICK_RECORDS = 1_000_000
_NOT_SEPARATION = ("death", "emigration", "institution")


def followed(run: Run, year: int) -> list[int]:
    """The snapshots before a year whose next year has a log."""
    return [
        start for start in run.snapshots if start < year and start + 1 in run.info["event_years"]
    ]


def count_separations(sample: Sample, start: int, past: Collection[str]) -> Floats:
    """By union, in the sample's replicate. Each partner counts."""
    run, replicate = sample.run, sample.replicate
    groups = groups_of(run, "persons", replicate, start)
    if sample.is_quick:  # evenly spaced, since the rows are in the order of arrival
        step = fraction(groups, QUICK_RECORDS)
        groups = groups[min(step, len(groups)) // 2 :: step]
    logs = groups_of(run, "events", replicate, start + 1)
    parted = np.concatenate([[NONE], *(_parted(log, groups) for log in logs)])
    parted.sort()
    weddings = ["marriage_year"] if "marriage_year" in past else []

    def count(group: RowGroup) -> Floats:
        table = group.read(["person_id", "union_start", "marital_status", *weddings])
        table = table.filter(is_known(table["union_start"]))
        ids, began = whole_numbers(table["person_id"]), whole_numbers(table["union_start"])
        is_married = label_codes(table["marital_status"].fill_null("never_married"), UNIONS) == 0
        wed = whole_numbers(table[weddings[0]]) if weddings else NONE
        began = np.where(is_married, wed, began)
        rows = np.flatnonzero(began > start - LONGEST)
        ids, steps = ids[rows], start - began[rows] + LONGEST * ~is_married[rows]
        parts = parted[parted.searchsorted(ids, "right") - 1] == ids
        return tally(steps, parts, 2 * LONGEST).reshape(2, 2, LONGEST).swapaxes(0, 1)

    return sum(in_threads(count, groups), np.zeros((2, 2, LONGEST)))


def _parted(log: RowGroup, among: Sequence[RowGroup]) -> Ints:
    """Those whose first row without a partner is not due to a death or the like."""
    table = log.read(["person_id", "cause", "partner_id"])
    ids, wanted = whole_numbers(table["person_id"]), np.zeros(len(table), bool)
    for low, high in (group.id_range for group in among):
        wanted |= (ids >= low) & (ids <= high)
    rows = np.flatnonzero(wanted & ~is_known(table["partner_id"]))
    causes = label_codes(table["cause"], _NOT_SEPARATION)[rows]
    ids, first = np.unique(ids[rows], return_index=True)
    return ids[causes[first] < 0]


def separations(counts: Floats, run: Run, starts: Sequence[int], past: Collection[str]) -> Measure:
    if not run.info["event_years"]:
        return Measure([], "Separations need the event log. Run again without --no-events.")
    if not starts:
        return Measure([], "Separations need an earlier snapshot, with a year of events after it.")
    rows: list[Row] = []
    for union, (parted, exposed) in zip(UNIONS, counts, strict=True):
        if not parted.any():
            continue
        rows += means(union, range(1, LONGEST + 1), np.array([parted, exposed]))
        given = [row for row in reference_rows("separations") if row.group == union]
        for source in dict.fromkeys(row.source for row in given):
            own = [row for row in given if row.source == source]
            expected = sum(row.value * exposed[row.step - 1] for row in own)
            level = float(parted.sum() / expected) if expected else 1
            rows += [row._replace(value=row.value * level) for row in own]
    years = f"the year after each of {len(starts)} snapshots" if starts[1:] else starts[0] + 1
    if not rows:
        return Measure([], f"No union of a known duration ends in a separation in {years}.")
    note = (
        f"The yearly risk of separation in {years}, by calendar years since the wedding or, for "
        "cohabitants, since they moved in. Only shapes are compared: each reference is scaled to "
        "the run's number of separations."
    )
    if "marriage_year" not in past:
        note += " Marriages are left out, as this run does not record their years."
    return Measure(rows, note)
