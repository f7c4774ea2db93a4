"""An explicit vector of doubles for compiled kernels.

Each lane is computed as if it were alone, with the same instructions, so a value's bits do not
depend on its lane or on its neighbours. That is what makes the analysis independent of the ranks.
Arithmetic, comparisons and `abs` work on vectors, also beside numbers. Nothing here checks bounds.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_jitable,
    register_model,
    type_callable,
)

_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = 8 if "+avx512f" in _FEATURES else 4

Vector: TypeAlias = Any
Quad: TypeAlias = tuple[Vector, Vector, Vector, Vector]
_IR = ir.VectorType(ir.DoubleType(), LANES)
_INT32 = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float64x{LANES}")


class _MaskType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"boolx{LANES}")


_vector, _mask = _VectorType(), _MaskType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _IR)


@register_model(_MaskType)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, ir.VectorType(ir.IntType(1), LANES))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Where `array[index]` starts, in a C-ordered array. An axis left out must be the lanes."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, args[0])
    if isinstance(index_type, types.BaseTuple):
        indices = zip(cgutils.unpack_tuple(builder, args[1]), index_type, strict=True)
    else:
        indices = zip([args[1]], [index_type], strict=True)
    offset, axes = context.get_constant(types.intp, 0), 0
    for (index, kind), size in zip(indices, cgutils.unpack_tuple(builder, array.shape)):  # noqa: B905
        offset = builder.add(
            builder.mul(offset, size), context.cast(builder, index, kind, types.intp)
        )
        axes += 1
    if axes < array_type.ndim:
        offset = builder.mul(offset, context.get_constant(types.intp, LANES))
    return builder.gep(array.data, [offset], inbounds=True)


def _call(builder: Any, name: str, args: Any) -> Any:
    kind = ir.FunctionType(_IR, [_IR] * len(args))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, args)


def _repeat(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(ir.Constant(_IR, ir.Undefined), scalar, _INT32(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INT32, LANES), None))


def _as_vectors(context: Any, builder: Any, kinds: Any, args: Any) -> list[Any]:
    return [
        arg
        if kind == _vector
        else _repeat(builder, context.cast(builder, arg, kind, types.float64))
        for kind, arg in zip(kinds, args, strict=True)
    ]


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The vector that starts at `array[index]`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.load(builder.bitcast(address, _IR.as_pointer()), align=8)

    return _vector(array, index), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector, starting at `array[index]`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(address, _IR.as_pointer()), align=8)

    return types.void(array, index, _vector), generate


@intrinsic
def load_one(typing: Any, array: Any, index: Any) -> Any:
    """The single number `array[index]`, in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _repeat(builder, builder.load(_address(context, builder, signature, args)))

    return _vector(array, index), generate


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """A number in every lane."""
    return _vector(types.float64), lambda context, builder, _, args: _repeat(builder, args[0])


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, "fmuladd", _as_vectors(context, builder, signature.args, args))

    return _vector(a, b, c), generate


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    return _vector(a), lambda context, builder, _, args: _call(builder, "sqrt", args)


@intrinsic
def where(typing: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if a comparison holds and `otherwise` if not. None holds for NaN."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(args[0], *_as_vectors(context, builder, signature.args[1:], args[1:]))

    return _vector(_mask, then, otherwise), generate


@intrinsic
def anywhere(typing: Any, condition: Any) -> Any:
    """Whether a comparison holds in some lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_mask), generate


@intrinsic
def vectors(typing: Any, array: Any) -> Any:
    """A C-ordered (..., LANES) array as one of vectors, without that axis. It owns no memory."""
    if not (isinstance(array, types.Array) and array.is_c_contig and array.dtype == types.float64):
        return None
    kind = types.Array(_vector, array.ndim - 1, "C", aligned=False)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        numbers = context.make_array(array)(context, builder, args[0])
        view = context.make_array(kind)(context, builder)
        context.populate_array(
            view,
            data=builder.bitcast(numbers.data, _IR.as_pointer()),
            shape=cgutils.unpack_tuple(builder, numbers.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, numbers.strides)[:-1],
            itemsize=8 * LANES,
            meminfo=None,
        )
        return view._getvalue()

    return kind(array), generate


# A quad is four vectors, kept in registers: one row of the tile of a matrix product.


@register_jitable(forceinline=True)
def load_quad(array: np.ndarray, i: int, j: int) -> Quad:
    """array[i, j : j + 4] of a (rows, columns, LANES) array."""
    a, b = load(array, (i, j)), load(array, (i, j + 1))
    return a, b, load(array, (i, j + 2)), load(array, (i, j + 3))


@register_jitable(forceinline=True)
def store_quad(array: np.ndarray, i: int, j: int, quad: Quad) -> None:
    store(array, (i, j), quad[0])
    store(array, (i, j + 1), quad[1])
    store(array, (i, j + 2), quad[2])
    store(array, (i, j + 3), quad[3])


@register_jitable(forceinline=True)
def load_each(array: np.ndarray, i: int, j: int) -> Quad:
    """The numbers array[i, j : j + 4] of a matrix, each in every lane of a vector."""
    a, b = load_one(array, (i, j)), load_one(array, (i, j + 1))
    return a, b, load_one(array, (i, j + 2)), load_one(array, (i, j + 3))


@register_jitable(forceinline=True)
def fma_quad(a: Vector, b: Quad, c: Quad) -> Quad:
    return fma(a, b[0], c[0]), fma(a, b[1], c[1]), fma(a, b[2], c[2]), fma(a, b[3], c[3])


def _define_binary(operations: tuple[Callable[..., Any], ...], result: Any, emit: Any) -> None:
    """For two vectors, or a vector and a number."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *_as_vectors(context, builder, signature.args, args))

    def typer(a: Any, b: Any) -> Any:
        fits = all(kind == _vector or isinstance(kind, types.Number) for kind in (a, b))
        return result if fits and _vector in (a, b) else None

    for operation in operations:
        type_callable(operation)(lambda context: typer)
        for kinds in ((_vector, _vector), (_vector, types.Number), (types.Number, _vector)):
            lower_builtin(operation, *kinds)(lower)


def _define_unary(operation: Callable[..., Any], emit: Callable[[Any, Any], Any]) -> None:
    type_callable(operation)(lambda context: lambda a: _vector if a == _vector else None)
    lower_builtin(operation, _vector)(lambda context, builder, _, args: emit(builder, args[0]))


_define_binary((operator.add, operator.iadd), _vector, ir.IRBuilder.fadd)
_define_binary((operator.sub, operator.isub), _vector, ir.IRBuilder.fsub)
_define_binary((operator.mul, operator.imul), _vector, ir.IRBuilder.fmul)
_define_binary((operator.truediv, operator.itruediv), _vector, ir.IRBuilder.fdiv)
_define_binary((operator.lt,), _mask, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define_binary((operator.gt,), _mask, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define_binary((operator.le,), _mask, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))
_define_binary((operator.ge,), _mask, lambda builder, a, b: builder.fcmp_ordered(">=", a, b))
_define_unary(operator.neg, lambda builder, a: builder.fneg(a))
_define_unary(abs, lambda builder, a: _call(builder, "fabs", [a]))


def aligned(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    raw = np.zeros(size + 8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % 64 // 8
    return raw[start : start + size].reshape(shape)


def round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple
