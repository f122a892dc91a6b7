"""Compiling the generic engines with Numba, and calling a model's compiled rates from them."""

import ctypes
import hashlib
import math
import pickle
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core.caching import CompileResultCacheImpl, FunctionCache, UserProvidedCacheLocator
from numba.core.registry import cpu_target
from numba.core.serialize import dumps
from numba.extending import intrinsic, lower_builtin, type_callable

from kermack._types import Floats
from kermack.engines.compiler.dispatchers import Engine, Routine
from kermack.runtime.first_use import machine_code_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# void f(double time, double *work, double *state, double *out)
SIGNATURE = ir.FunctionType(ir.VoidType(), [ir.DoubleType(), *[ir.DoubleType().as_pointer()] * 3])
# The same, with a time for each lane. A lane holds one run, and the processor steps several lanes at once.
LANES_SIGNATURE = ir.FunctionType(ir.VoidType(), [ir.DoubleType().as_pointer()] * 4)
LANES = 64
_VECTOR = 8  # the most numbers that one instruction takes

_FROM_PYTHON = ctypes.CFUNCTYPE(None, ctypes.c_double, *[ctypes.c_void_p] * 3)
_LINE = 128  # bytes; some processors fetch their 64 in pairs
_CLEARED_QUICKLY = 2**18  # bytes
_configuring = threading.Lock()


class _CheckedFile:
    """Damaged machine code would run, and two first runs at once can each leave theirs under the other's key."""

    def __init__(self, file: Any) -> None:
        self._file, self.flush = file, file.flush

    def save(self, key: Any, data: Any) -> None:
        content = dumps(data)
        self._file.save(key, (key, hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        own_key, digest, content = self._file.load(key) or (None, None, b"")
        if own_key != key or hashlib.sha256(content).digest() != digest:
            return None
        if b"NRT_" in content:  # it calls Numba's runtime, which is set up along with the compiler
            cpu_target.target_context.refresh()
        return pickle.loads(content)


class _InOurFolder(CompileResultCacheImpl):  # type: ignore[misc]
    """Numba's next choice would be beside the source, where a change in a routine would go unnoticed."""

    _locator_classes = (UserProvidedCacheLocator,)


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A cache that is damaged, full or read-only costs a compilation, and nothing more."""

    _impl_class = _InOurFolder

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFile(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own would first set up the whole compiler, which takes a quarter of a second."""
        try:
            return self._load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)


def routine(function: Function) -> Function:
    """A part of an engine. It is compiled into the engines that call it."""
    return cast(Function, Routine(function))


def inlined(function: Function) -> Function:
    """A routine that returns a view of an array, which only inlining allows without reference counts."""
    return cast(Function, Routine(function, inline="always"))


def engine(function: Function) -> Function:
    """An entry point, whose machine code is kept in the user's cache."""
    compiled = Engine(function)
    with _configuring:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(machine_code_folder())
        with suppress(RuntimeError, OSError):  # with nowhere to write, it is compiled at each start
            compiled._cache = _ForgivingCache(function)
        numba.config.CACHE_DIR = previous
    return cast(Function, compiled)


def call(address: int, time: Floats | float, work: Floats, state: Floats, out: Floats) -> None:
    """One of a kernel's functions. This body serves Python, and the two functions below serve compiled code."""
    _FROM_PYTHON(address)(time, work.ctypes.data, state.ctypes.data, out.ctypes.data)


def _type_call(_: Any) -> Any:
    def typer(address: Any, time: Any, work: Any, state: Any, out: Any) -> Any:
        assert all(array.layout == "C" and array.dtype == numba.float64 for array in (work, state, out))
        in_lanes = isinstance(time, numba.types.Array)
        return numba.void(numba.int64, time if in_lanes else numba.float64, work, state, out)

    return typer


def _lower_call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    passed = [
        context.make_array(kind)(context, builder, value).data
        if isinstance(kind, numba.types.Array)
        else value
        for kind, value in zip(signature.args[1:], args[1:], strict=True)
    ]
    kind = LANES_SIGNATURE if isinstance(signature.args[1], numba.types.Array) else SIGNATURE
    builder.call(builder.inttoptr(args[0], kind.as_pointer()), passed)
    return context.get_dummy_value()


def _float_as_bits(_: Any, number: Any) -> Any:
    return numba.uint64(numba.float64), lambda context, builder, signature, args: builder.bitcast(
        args[0], ir.IntType(64)
    )


def _bits_as_float(_: Any, bits: Any) -> Any:
    return numba.float64(numba.uint64), lambda context, builder, signature, args: builder.bitcast(
        args[0], ir.DoubleType()
    )


def _lowest_bit(_: Any, bits: Any) -> Any:
    return numba.int64(numba.uint64), lambda context, builder, signature, args: builder.cttz(
        args[0], ir.IntType(1)(0)
    )


type_callable(call)(_type_call)
lower_builtin(call, numba.types.VarArg(numba.types.Any))(_lower_call)
float_as_bits: Callable[..., np.uint64] = intrinsic(_float_as_bits)
bits_as_float: Callable[..., float] = intrinsic(_bits_as_float)
lowest_bit: Callable[..., int] = intrinsic(_lowest_bit)


@routine
def whole_vectors(lanes: int) -> int:
    """A loop that goes on over a few idle lanes is quicker than one that ends with single numbers."""
    return min(LANES, (lanes + _VECTOR - 1) // _VECTOR * _VECTOR)


def own_zeros(shape: int | Sequence[int], dtype: Any = np.float64) -> Any:
    """Zeros on cache lines of their own. Two threads that write to one line take turns, and a vector across two is slow."""
    size = math.prod([shape] if isinstance(shape, int | np.integer) else shape) * np.dtype(dtype).itemsize
    # NumPy lets go of the GIL to clear memory, and getting it back can take far longer than a small array does.
    room = (
        bytearray(size + 3 * _LINE) if size < _CLEARED_QUICKLY else np.zeros(size + 3 * _LINE, np.uint8).data
    )
    start = 2 * _LINE - ctypes.addressof(ctypes.c_char.from_buffer(room)) % _LINE
    return np.ndarray(shape, dtype, room, start)


def specialised(compiled: Any, example: tuple[Any, ...]) -> Callable[..., Any]:
    """An engine's machine code for arguments of exactly these types, with no dispatch at each call."""
    return compiled.compile(tuple(map(numba.typeof, example)))
