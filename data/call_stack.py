"""Room for deep calls.

CPython keeps its frames in blocks of 16 kB. It gets one from the system whenever a call crosses a
block's edge, and hands it back on return. Imports and Numba's compiler do that all the time.
"""

from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")


def with_room(work: Callable[..., Result], *arguments: Any) -> Result:
    """This frame needs just over 1 MB, and so gets a block of 2. The rest is for `work`."""
    return work(*arguments)


with_room.__code__ = with_room.__code__.replace(co_stacksize=1 << 17)
