"""Hartley transforms of planes that stay in the cache, sixteen columns at a time.

The transform is real, is its own inverse up to a factor, and diagonalizes symmetric periodic
stencils. Eight columns serve as the real part of a complex FFT and eight as the imaginary part, so
each lane holds its own transform.

This stands in for ducc0's transforms, which copy every line in and out of a buffer and take several
times as long on planes of this size (benchmarks/hartley.py). They still serve for the lengths that
have a prime factor above 5.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ....core.arrays import Floats, Ints
from .simd import WIDTH, inlined, kernel, load, splat, store, transposed

STRIP = 2 * WIDTH


class Plan(NamedTuple):
    entries: int  # read and written
    order: Ints  # the entry that each position starts with
    radices: Ints
    twiddles: Floats  # (length, 2): cosines and negated sines


def plan(count: int, mirrored: bool, dtype: DTypeLike) -> Plan | None:
    """The plan for `count` entries, if their length has only small factors.

    `mirrored` continues them evenly about both ends, which makes it a cosine transform of type I.
    """
    length = cofactor = 2 * (count - 1) if mirrored else count
    radices = []
    for radix in (5, 3, 4, 2):
        while cofactor % radix == 0:
            radices.append(radix)
            cofactor //= radix
    if cofactor > 1 or count < WIDTH:
        return None
    order = np.arange(length).reshape(radices).T.ravel()
    order = np.minimum(order, length - order) if mirrored else order
    angles = 2 * np.pi * np.arange(length) / length
    twiddles = np.column_stack([np.cos(angles), -np.sin(angles)]).astype(dtype)
    return Plan(count, order, np.array(radices), twiddles)


@kernel
def transform_planes(start: int, stop: int, planes: Floats, down: Plan, along: Plan) -> None:
    rows = max(len(down.order), len(along.order)) + WIDTH
    work = np.zeros((rows, STRIP), planes.dtype)
    turned = np.zeros((along.entries, (down.entries // STRIP + 1) * STRIP), planes.dtype)
    for i in range(start, stop):
        transform_columns(planes[i], turned, along.entries, down, work)
        transform_columns(turned, planes[i], down.entries, along, work)


@kernel
def transform_columns(source: Floats, target: Floats, width: int, plan: Plan, work: Floats) -> None:
    """Write the transform of each of the first `width` columns of `source` as a row of `target`.

    `work` has `STRIP` columns, and a row for each position of the plan and `WIDTH` more.
    """
    length, pitch = len(plan.order), target.shape[1]
    for column in range(0, width, STRIP):
        for position in range(length):
            at = plan.order[position] * source.shape[1] + column
            _put(work, position, (load(source, at), load(source, at + WIDTH)))
        _fourier(work, plan)
        _fourier_to_hartley(work, length)
        for row in range(plan.entries, plan.entries + WIDTH):
            _put(work, row, (splat(work, 0), splat(work, 0)))
        for first in range(column, min(column + STRIP, width), WIDTH):
            for row in range(0, plan.entries, WIDTH):
                block = transposed(work, row * STRIP + first - column, STRIP)
                for lane in range(WIDTH):
                    if first + lane < width:
                        store(target, (first + lane) * pitch + row, block[lane])


@inlined
def _fourier(work: Floats, plan: Plan) -> None:
    """Decimation in time: each pass merges `radix` transforms of length `span`."""
    length, span = len(plan.order), 1
    for radix in plan.radices:
        stride = length // (radix * span)
        for offset in range(span):
            rows, power = (offset, stride, span), offset * stride
            if radix == 4:
                _radix4(work, rows, plan.twiddles, power)
            elif radix == 3:
                _radix3(work, rows, plan.twiddles, power)
            elif radix == 2:
                _radix2(work, rows, plan.twiddles, power)
            else:
                _radix5(work, rows, plan.twiddles, power)
        span *= radix


@inlined
def _fourier_to_hartley(work: Floats, length: int) -> None:
    """From the Fourier transform of a + ib to the Hartley transforms of a and of b."""
    half = splat(work, 0.5)
    for k in range(1, (length + 1) // 2):
        even, odd = _butterfly(_get(work, k), _get(work, length - k))
        plus, minus = _rotated_butterfly(_scaled(even, half), _scaled(odd, half))
        _put(work, k, minus)
        _put(work, length - k, plus)


@inlined
def _radix2(work: Floats, rows: tuple[int, int, int], twiddles: Floats, power: int) -> None:
    first, count, span = rows
    w1 = _twiddle(twiddles, power)
    for block in range(count):
        at = first + 2 * span * block
        y0, y1 = _butterfly(_get(work, at), _times(_get(work, at + span), w1))
        _put(work, at, y0)
        _put(work, at + span, y1)


@inlined
def _radix3(work: Floats, rows: tuple[int, int, int], twiddles: Floats, power: int) -> None:
    first, count, span = rows
    w1, w2 = _twiddle(twiddles, power), _twiddle(twiddles, 2 * power)
    cosine, sine = splat(work, -0.5), splat(work, np.sqrt(0.75))
    for block in range(count):
        at = first + 3 * span * block
        x0 = _get(work, at)
        even, odd = _butterfly(
            _times(_get(work, at + span), w1), _times(_get(work, at + 2 * span), w2)
        )
        y1, y2 = _rotated_butterfly(_plus(x0, _scaled(even, cosine)), _scaled(odd, sine))
        _put(work, at, _plus(x0, even))
        _put(work, at + span, y1)
        _put(work, at + 2 * span, y2)


@inlined
def _radix4(work: Floats, rows: tuple[int, int, int], twiddles: Floats, power: int) -> None:
    first, count, span = rows
    w1, w2, w3 = (
        _twiddle(twiddles, power),
        _twiddle(twiddles, 2 * power),
        _twiddle(twiddles, 3 * power),
    )
    for block in range(count):
        at = first + 4 * span * block
        a, b = _butterfly(_get(work, at), _times(_get(work, at + 2 * span), w2))
        c, d = _butterfly(_times(_get(work, at + span), w1), _times(_get(work, at + 3 * span), w3))
        (y0, y2), (y1, y3) = _butterfly(a, c), _rotated_butterfly(b, d)
        _put(work, at, y0)
        _put(work, at + span, y1)
        _put(work, at + 2 * span, y2)
        _put(work, at + 3 * span, y3)


@inlined
def _radix5(work: Floats, rows: tuple[int, int, int], twiddles: Floats, power: int) -> None:
    first, count, span = rows
    w1, w2 = _twiddle(twiddles, power), _twiddle(twiddles, 2 * power)
    w3, w4 = _twiddle(twiddles, 3 * power), _twiddle(twiddles, 4 * power)
    c1, c2 = splat(work, np.cos(0.4 * np.pi)), splat(work, np.cos(0.8 * np.pi))
    s1, s2 = splat(work, np.sin(0.4 * np.pi)), splat(work, np.sin(0.8 * np.pi))
    for block in range(count):
        at = first + 5 * span * block
        x0 = _get(work, at)
        a, b = _butterfly(_times(_get(work, at + span), w1), _times(_get(work, at + 4 * span), w4))
        c, d = _butterfly(
            _times(_get(work, at + 2 * span), w2), _times(_get(work, at + 3 * span), w3)
        )
        y1, y4 = _rotated_butterfly(
            _plus(x0, _combination(a, c1, c, c2)), _combination(b, s1, d, s2)
        )
        y2, y3 = _rotated_butterfly(
            _plus(x0, _combination(a, c2, c, c1)), _combination(b, s2, d, splat(work, 0) - s1)
        )
        _put(work, at, _plus(x0, _plus(a, c)))
        _put(work, at + span, y1)
        _put(work, at + 2 * span, y2)
        _put(work, at + 3 * span, y3)
        _put(work, at + 4 * span, y4)


# Complex numbers are pairs of vectors.


@inlined
def _get(work: Floats, row: int) -> Any:
    return load(work, row * STRIP), load(work, row * STRIP + WIDTH)


@inlined
def _put(work: Floats, row: int, z: Any) -> None:
    store(work, row * STRIP, z[0])
    store(work, row * STRIP + WIDTH, z[1])


@inlined
def _twiddle(twiddles: Floats, power: int) -> Any:
    return splat(twiddles, twiddles[power, 0]), splat(twiddles, twiddles[power, 1])


@inlined
def _plus(a: Any, b: Any) -> Any:
    return a[0] + b[0], a[1] + b[1]


@inlined
def _times(a: Any, b: Any) -> Any:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def _scaled(a: Any, real: Any) -> Any:
    return a[0] * real, a[1] * real


@inlined
def _combination(a: Any, s: Any, b: Any, t: Any) -> Any:
    return a[0] * s + b[0] * t, a[1] * s + b[1] * t


@inlined
def _butterfly(a: Any, b: Any) -> Any:
    """a + b and a − b."""
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inlined
def _rotated_butterfly(a: Any, b: Any) -> Any:
    """a − ib and a + ib."""
    return (a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])
