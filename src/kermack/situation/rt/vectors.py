"""A number type for compiled code that holds one value for each of four series, and is worked on all at once.

Its arithmetic goes lane by lane, so no series can affect another. An array of vectors is an array of floats whose
last axis has `LANES` entries. Numba's own loops over that axis would be too short for LLVM to vectorise.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from kermack.engines.compiler.jit import routine

Vector: TypeAlias = Any
LANES = 4
_IN_LLVM = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_WHOLE, _BITS_OF_WHOLE = 2.0**52, 0x4330000000000000  # a whole number added to this stands in its last bits
_LOG_TWO, _ROOT_TWO = math.log(2), math.sqrt(2)
_EXP_SERIES = 1 / np.array([math.factorial(term) for term in range(13, -1, -1)])
_ATANH_SERIES = 2 / np.arange(21.0, 0, -2)


class _VectorType(numba.types.Type):  # type: ignore[misc]
    pass


_VECTOR = _VectorType("vector")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _IN_LLVM))


def _compiled(name: str, result: Any, lower: Callable[..., Any]) -> Callable[..., Vector]:
    """A function of up to four arguments that exists only in compiled code."""

    def function(*_: Any) -> None:
        raise TypeError(f"only compiled code can call {name}")

    function.__name__ = function.__qualname__ = name
    type_callable(function)(lambda _: lambda first, second=None, third=None, fourth=None: result)
    lower_builtin(function, numba.types.VarArg(numba.types.Any))(lower)
    return function


def _as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A plain number goes to every lane."""
    if kind == _VECTOR:
        return value
    number, nothing = context.cast(builder, value, kind, numba.float64), ir.Constant(_IN_LLVM, None)
    first = builder.insert_element(nothing, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, nothing, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _vectors(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    return [_as_vector(context, builder, *own) for own in zip(signature.args, args, strict=True)]


def _address(context: Any, builder: Any, kinds: Any, args: Any) -> Any:
    """Of the vector at some indices of an array. None may be negative."""
    assert (kinds[0].layout, kinds[0].ndim) == ("C", len(args))
    array = context.make_array(kinds[0])(context, builder, args[0])
    place = context.get_constant(numba.intp, 0)
    for size, kind, index in zip(
        cgutils.unpack_tuple(builder, array.shape), kinds[1:], args[1:], strict=False
    ):
        place = builder.add(builder.mul(place, size), context.cast(builder, index, kind, numba.intp))
    return builder.gep(builder.bitcast(array.data, _IN_LLVM.as_pointer()), [place])


def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, signature.args, args), align=8)


def _put(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = _as_vector(context, builder, signature.args[-1], args[-1])
    builder.store(value, _address(context, builder, signature.args[:-1], args[:-1]), align=8)
    return context.get_dummy_value()


def _at_least(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value, least = _vectors(context, builder, signature, args)
    return builder.select(builder.fcmp_ordered("<", value, least), least, value)


def _instruction(name: str) -> Callable[..., Vector]:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_IN_LLVM, [_IN_LLVM] * len(args))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, _vectors(context, builder, signature, args))

    return _compiled(name, _VECTOR, lower)


def _exponent(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    biased = builder.lshr(builder.bitcast(args[0], _BITS), _BITS([52] * LANES))
    as_float = builder.bitcast(builder.or_(biased, _BITS([_BITS_OF_WHOLE] * LANES)), _IN_LLVM)
    return builder.fsub(as_float, _IN_LLVM([_WHOLE + 1023] * LANES))


def _power_of_two(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    biased = builder.bitcast(builder.fadd(args[0], _IN_LLVM([_WHOLE + 1023] * LANES)), _BITS)
    return builder.bitcast(builder.shl(biased, _BITS([52] * LANES)), _IN_LLVM)


def _define_operator(function: Any, instruction: str) -> None:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, signature, args))

    type_callable(function)(lambda _: lambda left, right: _VECTOR if _VECTOR in (left, right) else None)
    number = numba.types.Number
    for kinds in ((_VectorType, _VectorType), (_VectorType, number), (number, _VectorType)):
        lower_builtin(function, *kinds)(lower)


get = _compiled("get", _VECTOR, _get)  # get(array, *indices)
put = _compiled("put", numba.void, _put)  # put(array, *indices, value)
in_every_lane = _compiled("in_every_lane", _VECTOR, lambda *lowering: _vectors(*lowering)[0])
at_least = _compiled("at_least", _VECTOR, _at_least)
sqrt, fused = _instruction("sqrt"), _instruction("fmuladd")  # fused(a, b, c) is a·b + c
exponent = _compiled("exponent", _VECTOR, _exponent)  # ⌊log₂ x⌋
power_of_two = _compiled("power_of_two", _VECTOR, _power_of_two)  # of a whole number
for _name, _operation in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _operation)
    _define_operator(getattr(operator, f"i{_name}"), _operation)


@routine
def exp(x: Vector) -> Vector:
    """To 1e-13, of x held between −700 and 700. The C library's would take one lane at a time."""
    x = 0.0 - at_least(0.0 - at_least(x, -700.0), -700.0)
    doublings, series = (x * (1 / _LOG_TWO) + 1.5 * _WHOLE) - 1.5 * _WHOLE, in_every_lane(0.0)
    for term in range(len(_EXP_SERIES)):
        series = fused(series, x - doublings * _LOG_TWO, _EXP_SERIES[term])
    return series * power_of_two(doublings)


@routine
def log(x: Vector) -> Vector:
    """Of a positive x = m·2ᵉ, with m between √½ and √2, where ln m is 2 atanh((m − 1) / (m + 1))."""
    doublings, series = exponent(x * _ROOT_TWO), in_every_lane(0.0)
    power = power_of_two(doublings)
    z = (x - power) / (x + power)
    for term in range(len(_ATANH_SERIES)):
        series = fused(series, z * z, _ATANH_SERIES[term])
    return fused(doublings, _LOG_TWO, z * series)
