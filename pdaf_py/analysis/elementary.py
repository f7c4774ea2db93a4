"""Elementary functions of vectors. Those of the C library take one number at a time."""

import math
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic, register_jitable

from pdaf_py.analysis.lanes import LANES, Vector, fma, splat, where

inline = register_jitable(forceinline=True)
"""Lets kernels call a small function, whose code goes into theirs."""

_BITS = ir.VectorType(ir.IntType(64), LANES)
_SHIFTER = 1.5 * 2.0**52  # adding it rounds to an integer, which the lowest bits then hold
_LN2 = 0.6931471803691238, 1.9082149292705877e-10  # the first part has exact multiples
_ROOT_HALF = 0x3FE6A09E667F3BCD
_EXP = tuple(1 / math.factorial(n) for n in range(12, 0, -1))
_ATANH = tuple(1 / n for n in range(19, 1, -2))


def _each(number: int) -> Any:
    return ir.Constant(_BITS, [number] * LANES)


@intrinsic
def _power_of_two(typing: Any, shifted: Any) -> Any:
    """2 to the integer that `shifted` holds beside _SHIFTER."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        biased = builder.add(builder.bitcast(args[0], _BITS), _each(1023))
        return builder.bitcast(builder.shl(biased, _each(52)), args[0].type)

    return shifted(shifted), generate


@intrinsic
def _exponent(typing: Any, a: Any) -> Any:
    """2**52 + 1023 + e, for the e that brings a / 2**e nearest to 1."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        moved = builder.add(builder.bitcast(args[0], _BITS), _each((1023 << 52) - _ROOT_HALF))
        bits = builder.or_(builder.lshr(moved, _each(52)), _each((1023 + 52) << 52))
        return builder.bitcast(bits, args[0].type)

    return a(a), generate


@inline
def maximum(a: Vector, b: Vector | float) -> Vector:
    """NaN in `a` stays NaN."""
    return where(a < b, b, a)


@inline
def minimum(a: Vector, b: Vector | float) -> Vector:
    """NaN in `a` stays NaN."""
    return where(a > b, b, a)


@inline
def exp(a: Vector) -> Vector:
    """Good to 1e-15. The argument is first brought within -700 to 700."""
    x = minimum(maximum(a, -700.0), 700.0)
    shifted = fma(x, 1 / math.log(2), _SHIFTER)
    twos = _SHIFTER - shifted
    rest = fma(twos, _LN2[1], fma(twos, _LN2[0], x))
    square, c = rest * rest, _EXP
    # Two chains of half the length run side by side.
    even = fma(fma(fma(fma(fma(square, c[0], c[2]), square, c[4]), square, c[6]), square, c[8]),
               square, c[10])  # fmt: skip
    odd = fma(fma(fma(fma(fma(square, c[1], c[3]), square, c[5]), square, c[7]), square, c[9]),
              square, c[11])  # fmt: skip
    return fma(fma(even, rest, odd), rest, 1.0) * _power_of_two(shifted)


@inline
def log(a: Vector) -> Vector:
    """Good to 1e-15 from 1e-300 to 1e300. It is NaN for 0, less than that and infinity."""
    twos = _exponent(a) - (2.0**52 + 1023)
    near_one = a * _power_of_two(_SHIFTER - twos)
    s = (near_one - 1.0) / (near_one + 1.0)
    square, series = s * s, splat(0.0)
    for coefficient in _ATANH:
        series = fma(series, square, coefficient)
    return where(a > 0.0, fma(twos, math.log(2), 2.0 * fma(s * square, series, s)), math.nan)
