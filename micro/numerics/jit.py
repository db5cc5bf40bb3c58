"""The one place that sets Numba's options."""

import hashlib
import operator
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic, lower_builtin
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


def is_first_time() -> bool:
    """Whether no kernel has been compiled and kept so far."""
    return next(_CACHE.rglob("*.nbi"), None) is None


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


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """In a kernel, ``prefetch(array, index)`` starts to load an element of a flat array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        address = builder.bitcast(builder.gep(array.data, [arguments[1]]), cgutils.voidptr_t)
        whole = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [address.type, whole, whole, whole])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        # To read data, into the second cache: it can wait for many more lines at a time.
        builder.call(function, [address, whole(0), whole(2), whole(1)])

    return numba.void(array, numba.int64), generate


@intrinsic
def bytes_below(_: Any, values: Any, row: Any, limits: Any, own_row: Any) -> Any:
    """In a kernel, compare a row of 16 bytes with a row of limits, and give a bit for each.

    Everything is below a limit of 255.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sixteen = ir.VectorType(ir.IntType(8), 16)

        def loaded(place: int) -> Any:
            array = context.make_array(signature.args[place])(context, builder, arguments[place])
            rows = builder.bitcast(array.data, sixteen.as_pointer())
            return builder.load(builder.gep(rows, [arguments[place + 1]]), align=1)

        own, most = loaded(0), sixteen([254] * 16)
        own = builder.select(builder.icmp_unsigned("<", own, most), own, most)
        return builder.bitcast(builder.icmp_unsigned("<", own, loaded(2)), ir.IntType(16))

    return numba.uint16(values, numba.int64, limits, numba.int64), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """In a kernel, the index of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return numba.int64(numba.uint64), generate


@intrinsic
def highest_bit(_: Any, bits: Any) -> Any:
    """In a kernel, the index of the highest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.xor(builder.ctlz(arguments[0], cgutils.true_bit), ir.IntType(64)(63))

    return numba.int64(numba.uint64), generate


@intrinsic
def bit_count(_: Any, bits: Any) -> Any:
    """In a kernel, how many bits are set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.uint64), generate


@intrinsic
def give_way(_: Any) -> Any:
    """In a kernel, let another thread have this core if it wants it. Not on Windows."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if hasattr(os, "sched_yield"):
            kind = ir.FunctionType(cgutils.int32_t, [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return numba.void(), generate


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
