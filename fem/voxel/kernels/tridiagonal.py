"""Tridiagonal solves across the planes, as one recursion up and one down."""

import numpy as np

from ....core.arrays import Floats
from .simd import WIDTH, kernel, load, store

LINES_PER_BATCH = 256  # lines solved together: they stay in the cache for all three passes


@kernel
def solve_lines(start: int, stop: int, lines: Floats, coefficients: Floats) -> None:
    n, count = lines.shape
    up, down = np.empty(LINES_PER_BATCH, lines.dtype), np.empty(LINES_PER_BATCH, lines.dtype)
    for first in range(start * LINES_PER_BATCH, stop * LINES_PER_BATCH, LINES_PER_BATCH):
        width = min(LINES_PER_BATCH, count - first)
        up[:] = down[:] = 0
        for i in range(n):  # what arrives at each end from one copy of the source
            for k in range(0, width, WIDTH):
                rho, at = load(coefficients, first + k), first + k
                store(up, k, load(lines, i * count + at) + rho * load(up, k))
                store(down, k, load(lines, (n - 1 - i) * count + at) + rho * load(down, k))
        _combine(up, coefficients[2, first:], down, coefficients[3, first:], width)
        for i in range(n):
            for k in range(0, width, WIDTH):
                at = i * count + first + k
                value = load(lines, at) + load(coefficients, first + k) * load(up, k)
                store(up, k, value)
                store(lines, at, value)
        _combine(up, coefficients[4, first:], down, coefficients[5, first:], width)
        for i in range(n - 1, -1, -1):
            for k in range(0, width, WIDTH):
                at = i * count + first + k
                value = load(lines, at) + load(coefficients, first + k) * load(up, k)
                store(up, k, value)
                store(lines, at, value * load(coefficients, count + first + k))


@kernel
def _combine(x: Floats, a: Floats, y: Floats, b: Floats, width: int) -> None:
    for k in range(width):
        x[k] = a[k] * x[k] + b[k] * y[k]
