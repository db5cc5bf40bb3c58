"""Narrow whole numbers that are safe to calculate with."""

from typing import Any

import numpy as np

_COMPARISONS = {np.equal, np.not_equal, np.less, np.less_equal, np.greater, np.greater_equal}


class Widening(np.ndarray):
    """A view whose arithmetic is in 64 bits. In its own 16, an age of 40 times 1000 is negative."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        is_narrow_enough = ufunc in _COMPARISONS or method == "at"  # "at" writes to its input
        return getattr(ufunc, method)(
            *map(_plain if is_narrow_enough else widened, inputs), **options
        )

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _plain(values: Any) -> Any:
    return np.asarray(values) if isinstance(values, Widening) else values


def widened(values: Any) -> Any:
    if isinstance(values, Widening) and values.dtype.kind == "i":
        return np.asarray(values, dtype=np.int64)
    return _plain(values)
