"""The shared arrays as tidy tables: pandas frames for users, and Arrow tables for files."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ..space import SEXES, Floats, Ints, StateSpace

_NULLABLE = {
    pa.int64(): pd.Int64Dtype(),
    pa.int16(): pd.Int16Dtype(),
    pa.bool_(): pd.BooleanDtype(),
}


def exact_frame(table: pa.Table, may_lack: Callable[[str, pa.ChunkedArray], bool]) -> pd.DataFrame:
    """Whole numbers and booleans keep their type in the columns that may lack values.

    Pandas would make decimals of ids with nulls, and long ids would lose digits.
    """
    columns = (
        column.to_pandas(types_mapper=_NULLABLE.get if may_lack(name, column) else None)
        for name, column in zip(table.column_names, table.columns, strict=True)
    )
    return pd.DataFrame(dict(enumerate(columns))).set_axis(table.column_names, axis=1)


def labelled(labels: Sequence[str], codes: Ints) -> pd.Series:
    return pd.Series(labels).take(codes).reset_index(drop=True)


class Labels(NamedTuple):
    """A column of text, as codes into names that are all different."""

    names: Sequence[str]
    codes: np.ndarray


Columns = dict[str, np.ndarray | Labels]


class Cells(NamedTuple):
    """The cells of an array that are not zero."""

    places: Ints  # flat, and in order
    values: Floats


def nonzero_cells(values: Floats) -> Cells:
    places = np.flatnonzero(values != 0)
    return Cells(places, values.take(places))


def as_frame(columns: Columns) -> pd.DataFrame:
    return pd.DataFrame(
        {name: labelled(*of) if isinstance(of, Labels) else of for name, of in columns.items()}
    )


def as_table(columns: Columns) -> pa.Table:
    """Text stays in codes, which Parquet stores as they are."""

    def coded(labels: Labels) -> pa.Array:
        names = pa.array(labels.names, pa.string())
        return pa.DictionaryArray.from_arrays(labels.codes, names, safe=False)

    return pa.table(
        {name: coded(of) if isinstance(of, Labels) else of for name, of in columns.items()}
    )


def stock_columns(space: StateSpace, years: Ints, stocks: Floats) -> Columns:
    """Every cell of stocks with the axes (year, sex, age group, position)."""
    year, sex, age, position = np.indices(stocks.shape, np.int32).reshape(4, -1)
    return {
        "year": years[year],
        "sex": Labels(SEXES, sex),
        "age": space.ages[age],
        "position": Labels(space.positions, position),
        "persons": stocks.ravel(),
    }


def flow_columns(space: StateSpace, starts: Ints, name: str, parts: Iterable[Cells]) -> Columns:
    """The rows of one array of flows for each start."""
    return _rows(starts, _flow_keys(space), space.flow_shape, name, parts)


def rate_columns(space: StateSpace, starts: Ints, rates: Iterable[Floats]) -> Columns:
    """Rates per person-year. Immigrants are counted in persons, and so left out."""
    is_rate = np.arange(space.flow_shape[-1]) != space.immigrants
    parts = (nonzero_cells(np.where(is_rate, flows, 0)) for flows in rates)
    return flow_columns(space, starts, "rate", parts)


def probability_columns(space: StateSpace, starts: Ints, matrices: Iterable[Floats]) -> Columns:
    """The nonzero cells of one array (sex, cohort, origin, position or exit) for each start."""
    ends = np.array([*space.positions, *space.exits], object)
    keys = _cohort_keys(space) | {
        "origin": _coded(ends[space.moves, None]),
        "destination": _coded(ends),
    }
    shape = (*space.flow_shape[:3], len(ends))
    return _rows(starts, keys, shape, "probability", map(nonzero_cells, matrices))


def stock_frame(space: StateSpace, years: Ints, stocks: Floats) -> pd.DataFrame:
    return as_frame(stock_columns(space, years, stocks))


def flow_frame(space: StateSpace, starts: Ints, **flows: Floats) -> pd.DataFrame:
    """A column for each array of (interval, *flows), and a row where any of them is not zero."""
    happens = np.logical_or.reduce([values != 0 for values in flows.values()])
    shape = happens.shape[1:]  # sums over the cohorts have only the first
    keys = _flow_keys(space) | {"age": space.cohorts[: shape[1], None, None]}
    columns = _rows(starts, keys, shape, next(iter(flows)), map(nonzero_cells, happens))
    return as_frame(columns | {name: values[happens] for name, values in flows.items()})


def rate_frame(space: StateSpace, starts: Ints, rates: Floats) -> pd.DataFrame:
    return as_frame(rate_columns(space, starts, rates))


def _coded(names: np.ndarray) -> Labels:
    distinct, codes = np.unique(names, return_inverse=True)
    return Labels(distinct.tolist(), codes.reshape(names.shape).astype(np.int16))


def _cohort_keys(space: StateSpace) -> Columns:
    sexes = np.array(SEXES, object)[:, None, None, None]
    return {"sex": _coded(sexes), "age": space.cohorts[:, None, None]}


def _flow_keys(space: StateSpace) -> Columns:
    kind, origin, destination = map(_coded, space.event_names)
    return {"kind": kind} | _cohort_keys(space) | {"origin": origin, "destination": destination}


def _rows(
    starts: Ints, keys: Columns, shape: tuple[int, ...], name: str, parts: Iterable[Cells]
) -> Columns:
    """A row for each of the cells. The keys broadcast to the shape of their arrays."""
    cells = list(parts)
    places = np.concatenate([part.places for part in cells])

    def of_rows(key: np.ndarray) -> np.ndarray:
        return np.broadcast_to(key, shape).ravel()[places]

    columns: Columns = {
        "start": np.repeat(starts[: len(cells)], [len(part.places) for part in cells])
    }
    for title, key in keys.items():
        columns[title] = (
            key._replace(codes=of_rows(key.codes)) if isinstance(key, Labels) else of_rows(key)
        )
    return columns | {name: np.concatenate([part.values for part in cells])}
