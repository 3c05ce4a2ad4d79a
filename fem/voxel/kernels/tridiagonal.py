"""Tridiagonal solves across the planes, as one recursion up and one down.

Each column of `lines` (planes, waves) is one system. `coefficients` (2, waves) holds its ratio ρ
and its gain. The kernels run over batches of columns.
"""

from ....core.arrays import Floats, Ints
from .simd import WIDTH, kernel, load, store

LINES_PER_BATCH = 256  # lines solved together: they stay in the cache for both recursions


@kernel
def sum_along_lines(
    start: int, stop: int, lines: Floats, coefficients: Floats, reach: Ints, ends: Floats
) -> None:
    """Set `ends` (2, waves) to Σ ρᵐ × source, counting m from the last and the first plane.

    Sources beyond a batch's `reach` add nothing.
    """
    planes, waves = lines.shape
    for batch in range(start, stop):
        first, last = batch * LINES_PER_BATCH, min((batch + 1) * LINES_PER_BATCH, waves)
        ends[:, first:last] = 0
        for m in range(min(reach[batch], planes) - 1, -1, -1):
            for k in range(first, last, WIDTH):
                rho = load(coefficients, k)
                store(ends, k, load(lines, (planes - 1 - m) * waves + k) + rho * load(ends, k))
                store(ends, waves + k, load(lines, m * waves + k) + rho * load(ends, waves + k))


@kernel
def recur_along_lines(
    start: int, stop: int, lines: Floats, coefficients: Floats, ends: Floats
) -> None:
    """Solve in place. `ends` (2, waves) starts the recursions up and down, and is overwritten."""
    planes, waves = lines.shape
    for batch in range(start, stop):
        first, last = batch * LINES_PER_BATCH, min((batch + 1) * LINES_PER_BATCH, waves)
        for i in range(planes):
            for k in range(first, last, WIDTH):
                value = load(lines, i * waves + k) + load(coefficients, k) * load(ends, k)
                store(ends, k, value)
                store(lines, i * waves + k, value)
        for i in range(planes - 1, -1, -1):
            for k in range(first, last, WIDTH):
                value = load(lines, i * waves + k) + load(coefficients, k) * load(ends, waves + k)
                store(ends, waves + k, value)
                store(lines, i * waves + k, value * load(coefficients, waves + k))
