"""The one place that sets Numba's options."""

import hashlib
import operator
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.extending import lower_builtin
from numba.misc.appdirs import AppDirs

from ...data.call_stack import with_room

Function = TypeVar("Function", bound=Callable[..., Any])

MANY_KERNELS = 4


# Kernels allocate nothing, so they can do without reference counts, which would cost more than
# the work itself each time a tuple of arrays is passed on.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# Nor do they have array expressions, for which Numba would search every one as it compiles.
_OPTIONS["no_rewrites"] = True

# Numba notices a change in a kernel's own file, but not in the files of those it calls.
_MICRO = Path(__file__).parents[1]
_SOURCES = [path.read_bytes() for path in sorted(_MICRO.rglob("*.py"))]
_SOURCES = [text for text in _SOURCES if re.search(b"@(kernel|inner|intrinsic)", text)]
_SOURCES.append((_MICRO.parent / "data" / "states" / "meanings.py").read_bytes())
_STAMP = hashlib.sha256(b"".join(_SOURCES)).hexdigest()[:12]
# Not in the package: pip would leave the folder behind, and it would hide a later installation.
_HOME = numba.config.CACHE_DIR or AppDirs("kinfold", appauthor=False).user_cache_dir
_CACHE = Path(_HOME) / f"kernels-{_STAMP}"


def is_first_time() -> bool:
    """Whether no kernel has been compiled and kept so far."""
    return next(_CACHE.rglob("*.nbi"), None) is None


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk where that is possible."""
    users_choice, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_CACHE)
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written to
        compiled = numba.njit(**_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_choice
    compiled.compile = partial(with_room, compiled.compile)
    return compiled


def inner(function: Function) -> Function:
    """Compile a function that only kernels call: once, and not for each width of whole number."""
    compiled = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    for_types = compiled.get_call_template
    compiled.get_call_template = lambda types, named: for_types(tuple(map(_widened, types)), named)
    return compiled


def _widened(kind: Any) -> Any:
    kind = numba.types.unliteral(kind)
    return numba.int64 if isinstance(kind, numba.types.Integer) and kind.bitwidth < 64 else kind


def index_from_the_start_only(records: np.dtype) -> None:
    """In kernels, arrays of these records take no negative index.

    Numba's test for one would lengthen every step along a chain of links.
    """

    @lower_builtin(operator.getitem, numba.from_dtype(records)[::1], numba.types.Integer)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        index = context.cast(builder, arguments[1], signature.args[1], numba.int64)
        return builder.gep(array.data, [index])


@contextmanager
def on_first_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if the simulation has to be compiled.

    A kernel that only some models need is compiled when one does. That is soon done, and not said.
    """

    class Listener(event.Listener):
        depth = kernels = 0

        def on_start(self, _: object) -> None:
            self.depth += 1
            self.kernels += self.depth == 1
            if self.depth == 1 and self.kernels == MANY_KERNELS:
                announce()

        def on_end(self, _: object) -> None:
            self.depth -= 1

    with event.install_listener("numba:compile", Listener()):
        yield
