"""A run's lives beside the references."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.progress import Progress, silent
from ...data.runs.past_columns import past_columns
from ...data.runs.row_groups import person_schema
from ...data.runs.run_folder import Run
from ..query.choices import choose_years
from ..query.database import RunSource, as_run
from . import families, kin, unions
from .references import Measure, Row, sources
from .sample import Sample, read_sample

MOST_RECORDS = 6_000_000  # of a snapshot. More are sampled.
CAUTION = (
    "The references are of particular countries and years, so a sound model of another may differ. "
    "The default relative risks were derived from those of HFD Norway 1990, NSFG and SSB, which "
    "are therefore no independent test. NSFG's figures were computed by a model, and are not "
    "published ones."
)
# The names of each measure's columns for group, step and value
COLUMNS = {
    "parity": (None, "children", "share"),
    "birth_intervals": (None, "years", "share"),
    "separations": ("union", "years", "risk"),
    "leaving_home": ("sex", "age", "share"),
    "kin": ("kin", "age", "mean"),
}


@dataclass(frozen=True)
class Lives:
    """A run's lives beside references. Get one from `lives`.

    Each measure's frame also has `source`, which is ``run`` or a reference, and `records`: how many
    the run's value rests on. It is empty if the run cannot give the measure.

    Attributes
    ----------
    parity : children (4 is open) and share, of women aged 45 to 49.
    birth_intervals : years (10 is open) and share.
    separations : union, years and the yearly risk.
    leaving_home : sex, age and the share who live with a parent.
    kin : kin, age and the mean number who are living.
    sources : source, whether it is independent of the default relative risks, and its credit.
    notes : by measure, what it counts or why it is empty; and under ``sources`` a caution.
    """

    parity: pd.DataFrame
    birth_intervals: pd.DataFrame
    separations: pd.DataFrame
    leaving_home: pd.DataFrame
    kin: pd.DataFrame
    sources: pd.DataFrame
    notes: dict[str, str]


def lives(
    run: RunSource,
    *,
    year: int | None = None,
    replicate: int | None = None,
    progress: Progress = silent,
) -> Lives:
    """Set a run's parity, birth intervals, separations, leaving home and kin beside references.

    Parameters
    ----------
    year : a snapshot; by default the last. That of the jump-off shows the imputed past.
    replicate : by default all are pooled.
    """
    run = as_run(run)
    replicates = replicates_of(run, replicate)
    year = choose_years("last" if year is None else year, run.snapshots, "snapshot")[-1]

    def samples() -> Iterable[Sample]:
        for done, number in enumerate(replicates):
            progress("Reading lives", done, len(replicates))
            yield read_sample(run, number, year, MOST_RECORDS)
        progress("Reading lives", len(replicates), len(replicates))

    found = measure(run, year, samples(), unions.followed(run, year))
    return Lives(
        **{name: _frame(name, one.rows) for name, one in found.items()},
        sources=pd.DataFrame(sources(), columns=["source", "independent", "credit"]),
        notes={name: one.note for name, one in found.items()} | {"sources": CAUTION},
    )


def measure(
    run: Run, year: int, samples: Iterable[Sample], starts: list[int]
) -> dict[str, Measure]:
    """From a sample of each replicate. Separations are those after the snapshots of `starts`."""
    past = past_columns(person_schema(run))
    has_past = bool(past) and run.model.settings.memory.past
    counters = (
        families.count_parity,
        families.count_intervals,
        families.count_at_home,
        kin.count_kin,
    )
    counts, parted = [], np.zeros((len(unions.UNIONS), 2, unions.LONGEST))
    for sample in samples:
        counts.append([count(sample) for count in counters])
        for start in starts:
            parted += unions.count_separations(sample, start, past)
    parity, intervals, at_home, living = (np.sum(own, axis=0) for own in zip(*counts, strict=True))
    return {
        "parity": families.parity(parity, run, year, has_past),
        "birth_intervals": families.birth_intervals(intervals, run, year),
        "separations": unions.separations(parted, run, starts, past),
        "leaving_home": families.leaving_home(at_home, year),
        "kin": kin.living_kin(living, run, year, has_past),
    }


def replicates_of(run: Run, replicate: int | None) -> list[int]:
    if not run.snapshots:
        cause = "this run has no person records: it stopped before the micro stage."
        raise InputError(cause, str(run.path))
    count = run.info["options"]["replicates"]
    if replicate is None:
        return list(range(count))
    if not isinstance(replicate, Integral) or replicate not in range(count):
        raise InputError(f"there is no replicate {replicate!r}. This run has {count}, from 0.")
    return [int(replicate)]


def across(frame: pd.DataFrame) -> pd.DataFrame:
    """A measure with a column for each source."""
    *keys, _, value, _ = frame.columns
    wide = frame.pivot_table(value, keys, "source", sort=False)
    wide["records"] = frame.dropna(subset="records").set_index(keys)["records"]
    return wide.reset_index()


def _frame(name: str, rows: list[Row]) -> pd.DataFrame:
    group, step, value = COLUMNS[name]
    frame = pd.DataFrame(rows, columns=[group or "group", step, "source", value, "records"])
    frame = frame.astype({step: int, value: float, "records": "Int64"})
    return frame if group else frame.drop(columns="group")
