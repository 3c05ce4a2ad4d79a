"""Passes over whole fields: table look-ups, updates of the iteration, and inner products."""

import numpy as np
from numpy.typing import NDArray

from ....core.arrays import Floats
from .simd import WIDTH, kernel, load, splat, store, total, widen


@kernel
def look_up(values: Floats, index: NDArray[np.uint16], out: Floats) -> None:
    for k in range(len(index)):
        out[k] = values[index[k]]


@kernel
def update_direction(
    start: int, stop: int, u: Floats, p: Floats, z: Floats, alpha: float, beta: float, width: int
) -> None:
    """u −= αp, and then p = z + βp, with the ghosts of its rows filled."""
    _, rows, pitch = u.shape
    step, turn = splat(u, alpha), splat(u, beta)
    for i in range(start, stop):
        for at in range(i * rows * pitch, (i + 1) * rows * pitch, WIDTH):
            direction = load(p, at)
            store(u, at, load(u, at) - step * direction)
            store(p, at, load(z, at) + turn * direction)
        for j in range(rows):
            p[i, j, width] = p[i, j, 0]


@kernel
def update_residual(start: int, stop: int, r: Floats, z: Floats, alpha: float) -> None:
    """r −= αz."""
    step = splat(r, alpha)
    for at in range(start * r[0].size, stop * r[0].size, WIDTH):
        store(r, at, load(r, at) - step * load(z, at))


@kernel
def dot(start: int, stop: int, a: Floats, b: Floats) -> float:
    sums = widen(splat(a, 0))
    for at in range(start * a[0].size, stop * a[0].size, 2 * WIDTH):
        sums += widen(load(a, at) * load(b, at) + load(a, at + WIDTH) * load(b, at + WIDTH))
    return total(sums)


@kernel
def multiply(start: int, stop: int, a: Floats, b: Floats, out: Floats) -> None:
    a, b, out = a[start:stop], b[start:stop], out[start:stop]
    for k in range(len(out)):
        out[k] = a[k] * b[k]


@kernel
def add_products(rows: Floats, sums: Floats) -> None:
    """sums += rows @ rows.T, for a few rows of whole pairs of vectors."""
    count, length = rows.shape
    for m in range(count):
        for n in range(m + 1):
            even = odd = splat(rows, 0)
            for k in range(0, length, 2 * WIDTH):
                p, q = m * length + k, n * length + k
                even += load(rows, p) * load(rows, q)
                odd += load(rows, p + WIDTH) * load(rows, q + WIDTH)
            sums[m, n] = sums[n, m] = sums[m, n] + total(even + odd)
