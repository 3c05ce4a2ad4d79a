"""Eight numbers at a time: a vector type for numba, and threads for its kernels.

Left to itself the compiler gives up on loops that write through many pointers, as a stencil or a
butterfly does. `Lanes` is LLVM's own vector type, so it compiles for any processor. Arrays are
C-contiguous and addressed by flat offset, without bounds checks.

numba renews a cached kernel only when its own file changes. After editing what other files' kernels
call, delete this folder's __pycache__.
"""

import operator
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any

import numba
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

# No fast-math: infinities keep their meaning, and differences are taken before products.
kernel = numba.njit(cache=True, nogil=True, error_model="numpy")
inlined = numba.njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True)


def share(work: Callable[..., Any], count: int, threads: int, *arguments: Any) -> Any:
    """Sum of `work(start, stop, *arguments)` over one part of range(count) for each thread."""
    parts = max(min(threads, count), 1)
    first, *others = pairwise(count * part // parts for part in range(parts + 1))
    running = [_pool(threads - 1).submit(work, *part, *arguments) for part in others]
    results = [work(*first, *arguments), *(job.result() for job in running)]
    return None if results[0] is None else sum(results)


@cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers)


if hasattr(os, "register_at_fork"):  # a forked child has none of the pool's threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        scalar = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(scalar, WIDTH))


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """The entries of `array` from `offset` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=1)

    return Lanes(array.dtype)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """Overwrite the entries of `array` from `offset` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=1)

    return types.void(array, types.intp, Lanes(array.dtype)), emit


@intrinsic
def splat(_: Any, array: Any, number: Any) -> Any:
    """`number` in each lane, in the precision of `array`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(signature.return_type)(ir.Undefined)
        vector = builder.insert_element(vector, values[1], ir.IntType(32)(0))
        return _shuffle(builder, vector, vector, [0] * WIDTH)

    return Lanes(array.dtype)(array, array.dtype), emit


@intrinsic
def widen(_: Any, lanes: Any) -> Any:
    """The same numbers in double precision."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fpext(values[0], context.get_value_type(signature.return_type))

    return Lanes(types.float64)(lanes), emit


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """Sum over the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        for step in (4, 2, 1):
            across = _shuffle(builder, vector, vector, [lane ^ step for lane in range(WIDTH)])
            vector = builder.fadd(vector, across)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return lanes.dtype(lanes), emit


@intrinsic
def shifted(_: Any, before: Any, lanes: Any) -> Any:
    """`lanes` moved up by one, with the last lane of `before` in front."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[1], list(range(WIDTH - 1, 2 * WIDTH - 1)))

    return lanes(before, lanes), emit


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

    return types.UniTuple(Lanes(array.dtype), WIDTH)(array, types.intp, types.intp), emit


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    if kind.layout != "C":
        raise TypeError("lanes need a contiguous array")
    data = context.make_array(kind)(context, builder, array).data
    vector = context.get_value_type(Lanes(kind.dtype))
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), WIDTH)(picks))


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @type_callable(symbol)
    def infer(_: Any) -> Callable[..., Any]:
        return lambda a, b: a if isinstance(a, Lanes) and a == b else None

    @lower_builtin(symbol, Lanes, Lanes)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=("contract",))


for _symbols, _instruction in (
    ((operator.add, operator.iadd), "fadd"),
    ((operator.sub, operator.isub), "fsub"),
    ((operator.mul, operator.imul), "fmul"),
):
    for _symbol in _symbols:
        _define(_symbol, _instruction)
