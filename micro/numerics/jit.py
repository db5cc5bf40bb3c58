"""The one place that sets Numba's options."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic
from numba.misc.appdirs import AppDirs

Function = TypeVar("Function", bound=Callable[..., Any])

MANY_KERNELS = 4

# Kernels allocate nothing, so they can do without reference counts, which would cost more than
# the work itself each time a tuple of arrays is passed on.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

# Numba notices a change in a kernel's own file, but not in the files of those it calls.
_MICRO = Path(__file__).parents[1]
_SOURCES = [path.read_bytes() for path in sorted(_MICRO.rglob("*.py"))]
_SOURCES = [text for text in _SOURCES if b"@kernel" in text or b"@inner" in text]
_SOURCES.append((_MICRO.parent / "data" / "states" / "meanings.py").read_bytes())
_STAMP = hashlib.sha256(b"".join(_SOURCES)).hexdigest()[:12]
# Not in the package: pip would leave the folder behind, and it would hide a later installation.
_HOME = numba.config.CACHE_DIR or AppDirs("kinfold", appauthor=False).user_cache_dir
_CACHE = Path(_HOME) / f"kernels-{_STAMP}"


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk where that is possible."""
    users_choice, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_CACHE)
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written to
        return numba.njit(**_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_choice


def inner(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """In a kernel, ``prefetch(array, index)`` starts to load an element, and does not wait."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        offset = builder.mul(arguments[1], builder.extract_value(array.strides, 0))
        address = builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [offset])
        whole = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [address.type, whole, whole, whole])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, whole(0), whole(3), whole(1)])  # read, keep, data

    return numba.void(array, numba.int64), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """In a kernel, the index of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return numba.int64(numba.uint64), generate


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
