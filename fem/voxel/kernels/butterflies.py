"""The complex FFT inside the Hartley transform, on a strip of columns that stays in the cache.

Each row of `work` holds `WIDTH` real parts and then `WIDTH` imaginary parts, so that each lane of a
vector carries its own transform.
"""

from typing import Any

import numpy as np

from ....core.arrays import Floats, Ints
from .simd import WIDTH, inlined, load, prefetch, splat, store

STRIP = 2 * WIDTH


@inlined
def fourier(
    work: Floats, length: int, radices: Ints, twiddles: Floats, following: Floats, fetched: int
) -> None:
    """Decimation in time: each pass merges `radix` transforms of length `span`.

    Meanwhile about a strip's worth of `following`, from the offset `fetched` on, enters the cache.
    """
    span = 1
    for radix in radices:
        stride = length // (radix * span)
        for offset in range(span):
            rows, power = (offset, stride, span), offset * stride
            for at in range(fetched, fetched + stride * STRIP, 64 // work.itemsize):
                prefetch(following, at)
            fetched += stride * STRIP
            if radix == 4:
                _radix4(work, rows, twiddles, power)
            elif radix == 3:
                _radix3(work, rows, twiddles, power)
            elif radix == 2:
                _radix2(work, rows, twiddles, power)
            else:
                _radix5(work, rows, twiddles, power)
        span *= radix


@inlined
def fourier_to_hartley(work: Floats, length: int) -> None:
    """From the Fourier transform of a + ib to the Hartley transforms of a and of b."""
    half = splat(work, 0.5)
    for k in range(1, (length + 1) // 2):
        even, odd = _butterfly(get(work, k), get(work, length - k))
        plus, minus = _rotated_butterfly(_scaled(even, half), _scaled(odd, half))
        put(work, k, minus)
        put(work, length - k, plus)


@inlined
def _radix2(work: Floats, rows: tuple[int, int, int], twiddles: Floats, power: int) -> None:
    first, count, span = rows
    w1 = _twiddle(twiddles, power)
    for block in range(count):
        at = first + 2 * span * block
        y0, y1 = _butterfly(get(work, at), _times(get(work, at + span), w1))
        put(work, at, y0)
        put(work, at + span, y1)


@inlined
def _radix3(work: Floats, rows: tuple[int, int, int], twiddles: Floats, power: int) -> None:
    first, count, span = rows
    w1, w2 = _twiddle(twiddles, power), _twiddle(twiddles, 2 * power)
    cosine, sine = splat(work, -0.5), splat(work, np.sqrt(0.75))
    for block in range(count):
        at = first + 3 * span * block
        x0 = get(work, at)
        even, odd = _butterfly(
            _times(get(work, at + span), w1), _times(get(work, at + 2 * span), w2)
        )
        y1, y2 = _rotated_butterfly(_plus(x0, _scaled(even, cosine)), _scaled(odd, sine))
        put(work, at, _plus(x0, even))
        put(work, at + span, y1)
        put(work, at + 2 * span, y2)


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
        a, b = _butterfly(get(work, at), _times(get(work, at + 2 * span), w2))
        c, d = _butterfly(_times(get(work, at + span), w1), _times(get(work, at + 3 * span), w3))
        (y0, y2), (y1, y3) = _butterfly(a, c), _rotated_butterfly(b, d)
        put(work, at, y0)
        put(work, at + span, y1)
        put(work, at + 2 * span, y2)
        put(work, at + 3 * span, y3)


@inlined
def _radix5(work: Floats, rows: tuple[int, int, int], twiddles: Floats, power: int) -> None:
    first, count, span = rows
    w1, w2 = _twiddle(twiddles, power), _twiddle(twiddles, 2 * power)
    w3, w4 = _twiddle(twiddles, 3 * power), _twiddle(twiddles, 4 * power)
    c1, c2 = splat(work, np.cos(0.4 * np.pi)), splat(work, np.cos(0.8 * np.pi))
    s1, s2 = splat(work, np.sin(0.4 * np.pi)), splat(work, np.sin(0.8 * np.pi))
    for block in range(count):
        at = first + 5 * span * block
        x0 = get(work, at)
        a, b = _butterfly(_times(get(work, at + span), w1), _times(get(work, at + 4 * span), w4))
        c, d = _butterfly(
            _times(get(work, at + 2 * span), w2), _times(get(work, at + 3 * span), w3)
        )
        y1, y4 = _rotated_butterfly(_plus(x0, combination(a, c1, c, c2)), combination(b, s1, d, s2))
        y2, y3 = _rotated_butterfly(
            _plus(x0, combination(a, c2, c, c1)), combination(b, s2, d, splat(work, 0) - s1)
        )
        put(work, at, _plus(x0, _plus(a, c)))
        put(work, at + span, y1)
        put(work, at + 2 * span, y2)
        put(work, at + 3 * span, y3)
        put(work, at + 4 * span, y4)


# Complex numbers are pairs of vectors.


@inlined
def get(work: Floats, row: int) -> Any:
    return load(work, row * STRIP), load(work, row * STRIP + WIDTH)


@inlined
def put(work: Floats, row: int, z: Any) -> None:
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
def combination(a: Any, s: Any, b: Any, t: Any) -> Any:
    return a[0] * s + b[0] * t, a[1] * s + b[1] * t


@inlined
def _butterfly(a: Any, b: Any) -> Any:
    """a + b and a − b."""
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inlined
def _rotated_butterfly(a: Any, b: Any) -> Any:
    """a − ib and a + ib."""
    return (a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])
