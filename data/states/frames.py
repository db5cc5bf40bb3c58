"""The shared arrays as tidy pandas frames."""

from collections.abc import Callable, Sequence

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


def stock_frame(space: StateSpace, years: Ints, stocks: Floats) -> pd.DataFrame:
    """Every cell of stocks with the axes (year, sex, age group, position)."""
    year, sex, age, position = np.indices(stocks.shape).reshape(4, -1)
    return pd.DataFrame(
        {
            "year": years[year],
            "sex": labelled(SEXES, sex),
            "age": space.ages[age],
            "position": labelled(space.positions, position),
            "persons": stocks.ravel(),
        }
    )


def flow_frame(space: StateSpace, starts: Ints, **flows: Floats) -> pd.DataFrame:
    """A column for each array of (interval, *flows), and a row where any of them is not zero."""
    cells = np.nonzero(np.logical_or.reduce([values != 0 for values in flows.values()]))
    interval, sex, cohort, position, column = cells
    event = position * space.flow_shape[-1] + column
    kind, origin, destination = (
        labelled(names.ravel().tolist(), event) for names in space.event_names
    )
    return pd.DataFrame(
        {
            "start": starts[interval],
            "kind": kind,
            "sex": labelled(SEXES, sex),
            "age": space.cohorts[cohort],
            "origin": origin,
            "destination": destination,
        }
        | {name: values[cells] for name, values in flows.items()}
    )


def rate_frame(space: StateSpace, starts: Ints, rates: Floats) -> pd.DataFrame:
    """Rates per person-year. Immigrants are counted in persons, and so left out."""
    frame = flow_frame(space, starts, rate=rates)
    return frame[frame["kind"] != "N"].reset_index(drop=True)


def probability_frame(space: StateSpace, starts: Ints, probabilities: Floats) -> pd.DataFrame:
    """The nonzero cells of an array (interval, sex, cohort, origin, position or exit)."""
    interval, sex, cohort, origin, destination = cells = np.nonzero(probabilities)
    return pd.DataFrame(
        {
            "start": starts[interval],
            "sex": labelled(SEXES, sex),
            "age": space.cohorts[cohort],
            "origin": labelled(space.positions, origin),
            "destination": labelled((*space.positions, *space.exits), destination),
            "probability": probabilities[cells],
        }
    )
