"""A SIMD vector type for numba: eight numbers at a time.

It stands in for numba's automatic vectorization, which gives up on loops that write through many
pointers, as a stencil or a butterfly does. benchmarks/simd.py measures the gain. `Vector` is LLVM's
own vector type, so it compiles for any processor. Arrays are C-contiguous and addressed by flat
offset, without bounds checks.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ....core.compiled import kernel as kernel

WIDTH = 8

inlined = numba.njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True)


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        scalar = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(scalar, WIDTH))


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """The entries of `array` from `offset` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=1)

    return Vector(array.dtype)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Overwrite the entries of `array` from `offset` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=1)

    return types.void(array, types.intp, Vector(array.dtype)), emit


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start to bring the cache line at `offset` into the second-level cache. It cannot fault."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(_address(context, builder, array, *values), byte)
        builder.call(function, [address, word(0), word(2), word(1)])

    return types.void(array, types.intp), emit


@intrinsic
def splat(_: Any, array: Any, number: Any) -> Any:
    """`number` in each lane, in the precision of `array`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(signature.return_type)(ir.Undefined)
        vector = builder.insert_element(vector, values[1], ir.IntType(32)(0))
        return _shuffle(builder, vector, vector, [0] * WIDTH)

    return Vector(array.dtype)(array, array.dtype), emit


@intrinsic
def widen(_: Any, vector: Any) -> Any:
    """The same numbers in double precision."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fpext(values[0], context.get_value_type(signature.return_type))

    return Vector(types.float64)(vector), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """Sum over the entries."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = values[0]
        for step in (4, 2, 1):
            across = _shuffle(builder, sums, sums, [lane ^ step for lane in range(WIDTH)])
            sums = builder.fadd(sums, across)
        return builder.extract_element(sums, ir.IntType(32)(0))

    return vector.dtype(vector), emit


@intrinsic
def shifted(_: Any, before: Any, vector: Any) -> Any:
    """`vector` moved up by one, with the last lane of `before` in front."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[1], list(range(WIDTH - 1, 2 * WIDTH - 1)))

    return vector(before, vector), emit


@intrinsic
def transposed(_: Any, array: Any, offset: Any, pitch: Any) -> Any:
    """The eight columns of the square block at `offset`, whose rows are `pitch` apart."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, start, step = values
        starts = [builder.add(start, builder.mul(step, step.type(row))) for row in range(WIDTH)]
        rows = [builder.load(_address(context, builder, array, data, s), align=1) for s in starts]
        # These three pairs of patterns are single instructions on most processors.
        for distance, low, high in (
            (1, [0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]),
            (2, [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]),
            (4, [0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]),
        ):
            rows = [
                _shuffle(
                    builder, rows[r & ~distance], rows[r | distance], high if r & distance else low
                )
                for r in range(WIDTH)
            ]
        columns = [rows[r] for r in (0, 2, 1, 3, 4, 6, 5, 7)]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(Vector(array.dtype), WIDTH)(array, types.intp, types.intp), emit


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    if kind.layout != "C":
        raise TypeError("vectors need a contiguous array")
    data = context.make_array(kind)(context, builder, array).data
    vector = context.get_value_type(Vector(kind.dtype))
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), WIDTH)(picks))


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @type_callable(symbol)
    def infer(_: Any) -> Callable[..., Any]:
        return lambda a, b: a if isinstance(a, Vector) and a == b else None

    @lower_builtin(symbol, Vector, Vector)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=("contract",))


for _symbols, _instruction in (
    ((operator.add, operator.iadd), "fadd"),
    ((operator.sub, operator.isub), "fsub"),
    ((operator.mul, operator.imul), "fmul"),
):
    for _symbol in _symbols:
        _define(_symbol, _instruction)
