"""What alignment did in a year, as a table from which another simulation can do the same."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from ...data.space import SEXES, Floats, Ints, StateSpace
from .phases import ACCOUNTS, Phase

TARGETS = ("persons", "population", "events", "relative_risk", "rounding")
NONE = -999  # in place of a label


class Multipliers(NamedTuple):
    """One phase's, all in logarithms."""

    of_targets: Floats
    of_relative_risks: Floats  # by a record's cell, what brings them to a mean of 1; or empty
    # The persons whose fate the rounding changed, and the multipliers on their own odds
    rounded: Ints
    of_rounded: Floats


def as_batch(space: StateSpace, year: dict[Phase, Multipliers]) -> pa.RecordBatch:
    """A row for each multiplier that is not zero. `key` is its place, and the labels explain it."""
    of_targets, of_risks = _labels(space)
    rows: list[Ints] = [np.zeros((6, 0), np.int64)]
    values: list[Floats] = [np.zeros(0)]
    for phase, found in year.items():
        for known, numbers in ((of_targets, found.of_targets), (of_risks, found.of_relative_risks)):
            keys = np.flatnonzero(numbers)
            rows.append(np.vstack([np.full(len(keys), phase), keys, known[:, keys]]))
            values.append(numbers[keys])
        rounding = [phase, 0, TARGETS.index("rounding"), NONE, NONE, NONE]
        rows.append(np.tile(rounding, (len(found.rounded), 1)).T)
        rows[-1][1] = found.rounded
        values.append(found.of_rounded)
    phase, key, target, sex, age, position = np.concatenate(rows, axis=1)
    return pa.record_batch(
        {
            "phase": _labelled(phase, [one.name.lower() for one in Phase]),
            "target": _labelled(target, TARGETS),
            "sex": _labelled(sex, SEXES),
            "age": pa.array(age.astype(np.int16), mask=age == NONE),
            "position": _labelled(position, space.positions),
            "key": key,
            "multiplier": np.concatenate(values),
        }
    )


def from_table(space: StateSpace, table: pa.Table, *, paired: bool) -> dict[Phase, Multipliers]:
    """The rounding holds for the same persons with the same draws, and so only if `paired`."""
    phases, targets = (
        pc.index_in(table[column].cast(pa.string()), pa.array(labels)).to_numpy()
        for column, labels in (("phase", [one.name.lower() for one in Phase]), ("target", TARGETS))
    )
    keys, values = table["key"].to_numpy(), table["multiplier"].to_numpy()
    is_risk, is_rounding = (targets == TARGETS.index(name) for name in TARGETS[-2:])
    sizes, year = [labels.shape[1] for labels in _labels(space)], {}
    for phase in Phase:
        own = phases == phase
        of_targets, of_risks = (
            np.bincount(keys[own & rows], values[own & rows], size).astype(float)
            for rows, size in zip((~is_risk & ~is_rounding, is_risk), sizes, strict=True)
        )
        rounded = own & is_rounding & paired
        year[phase] = Multipliers(of_targets, of_risks, keys[rounded], values[rounded])
    return year


@cache
def _labels(space: StateSpace) -> tuple[Ints, Ints]:
    """The target, sex, age and position of each place in `of_targets` and `of_relative_risks`."""

    def grid(target: str, ages: ArrayLike, positions: ArrayLike) -> Ints:
        axes = np.meshgrid([TARGETS.index(target)], [0, 1], ages, positions, indexing="ij")
        return np.reshape(axes, (4, -1))

    cohorts, positions = [*space.cohorts, NONE], np.arange(len(space.positions))
    of_targets = [
        grid("persons", cohorts, positions),
        grid("population", cohorts, [NONE]),
        grid("events", [NONE], [NONE] * ACCOUNTS),
    ]
    ages = np.arange(len(space.annual.cohorts))
    return np.concatenate(of_targets, axis=1), grid("relative_risk", ages, positions)


def _labelled(codes: Ints, labels: tuple[str, ...] | list[str]) -> pa.Array:
    indices = pa.array(codes.astype(np.int8), mask=codes < 0)
    return pa.DictionaryArray.from_arrays(indices, pa.array(labels, pa.string()))
