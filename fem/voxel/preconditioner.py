"""The exact inverse of the uniform medium's stiffness matrix, K⁻¹: the preconditioner.

Each plane is transformed. For each wave that leaves a symmetric tridiagonal system across the
planes, which factors as g(1 − ρS)(1 − ρS⁻¹) with S the shift: one recursion up and one down. They
start from what the periodic or mirrored images of the right-hand side would have contributed.
"""

import numpy as np
from numpy.typing import DTypeLike

from ...core.arrays import Floats
from .grid import Grid, aligned_zeros
from .kernels import hartley
from .kernels.threads import run_threaded
from .kernels.tridiagonal import LINES_PER_BATCH, solve_lines


class PoissonSolver:
    def __init__(self, grid: Grid, dtype: DTypeLike) -> None:
        self._grid = grid
        self._first = int(grid.plates)
        self._counts = grid.sides[1:] if grid.cell_centred else (grid.index.shape[1], grid.width)
        self._mirrored = [grid.plates and not grid.cell_centred and n > 1 for n in self._counts]
        self._plans = [
            None if grid.plates and grid.cell_centred else hartley.plan(count, mirrored, dtype)
            for count, mirrored in zip(self._counts, self._mirrored, strict=True)
        ]
        # Transforming there and back multiplies by the period of the extended sequence.
        self._periods = [2 * n if grid.plates and n > 1 else n for n in grid.sides[1:]]
        self._lines = aligned_zeros((6, *grid.index.shape[1:]), dtype)
        self._lines[:, : self._counts[0], : self._counts[1]] = self._line_coefficients()

    def solve(self, field: Floats) -> None:
        """Overwrite a right-hand side, which is zero in the padding, with its solution."""
        planes, threads = field[self._first :], self._grid.threads
        if len(planes) == 0:
            return
        if self._mirrored[0]:
            planes[:, :: self._counts[0] - 1] *= 2  # nodes on a sealed side have half a share
        if self._mirrored[1]:
            planes[:, :, : self._counts[1] : self._counts[1] - 1] *= 2
        self._transform(planes, forward=True)
        means = self._solve_means(planes[:, 0, 0].astype(float))
        lines = planes.reshape(len(planes), -1)
        batches = -(-lines.shape[1] // LINES_PER_BATCH)
        run_threaded(solve_lines, batches, threads, lines, self._lines.reshape(6, -1))
        planes[:, 0, 0] = means
        self._transform(planes, forward=False)

    def _transform(self, planes: Floats, forward: bool) -> None:
        grid = self._grid
        if all(self._plans):
            run_threaded(hartley.transform_planes, len(planes), grid.threads, planes, *self._plans)
            return
        from ducc0 import fft

        view = planes[:, : self._counts[0], : self._counts[1]]
        axes = [axis for axis in (1, 2) if view.shape[axis] > 1]
        if axes and grid.plates:
            kind = (2 if forward else 3) if grid.cell_centred else 1
            fft.dct(view, kind, axes, out=view, nthreads=grid.threads)
        elif axes:
            fft.separable_hartley(view, axes, out=view, nthreads=grid.threads)

    def _line_coefficients(self) -> list[Floats]:
        """For each wave: ρ, 1/g, and the four numbers that start the recursions."""
        grid = self._grid
        waves = (
            np.arange(n) / period for n, period in zip(self._counts, self._periods, strict=True)
        )
        k1, k2 = (4 * np.sin(np.pi * wave) ** 2 for wave in np.ix_(*waves))
        blend = 0.0 if grid.cell_centred else 1 / 6  # the mass matrix is 1 − blend × stiffness
        m1, m2 = 1 - blend * k1, 1 - blend * k2
        w0, w1, w2 = grid.weights
        symbol_at_0 = w1 * k1 * m2 + w2 * m1 * k2  # the symbol at 0 and at π across the planes
        symbol_at_pi = 4 * w0 * m1 * m2 + (1 - 4 * blend) * symbol_at_0
        symbol_at_0[0, 0] = symbol_at_pi[0, 0]  # singular, and left to _solve_means
        a, b = np.sqrt(symbol_at_pi), np.sqrt(symbol_at_0)
        rho, gain = (a - b) / (a + b), 4 / ((a + b) ** 2 * np.prod(self._periods))
        n = len(grid.index) - self._first
        zero, decay = np.zeros_like(rho), rho**n
        if not grid.plates:
            end = 1 / (1 - rho**2)
            return [rho, gain, 1 / (1 - decay), zero, rho * end, end / (1 - decay)]
        reflection = (
            1.0 if grid.cell_centred else rho
        )  # the plates lie half a step or a whole one away
        start = reflection / (1 - (decay * reflection) ** 2)
        return [
            rho,
            gain,
            start * decay * reflection,
            -start,
            -1 / (1 + rho) * grid.cell_centred,
            zero,
        ]

    def _solve_means(self, source: Floats) -> Floats:
        """The wave that is constant in each plane: integrate twice."""
        grid = self._grid
        lengths = np.ones(len(source) + 1)
        lengths[[0, -1]] = 1.0 if grid.plates and not grid.cell_centred else 0.5
        slope = -np.cumsum(np.append(0.0, source if grid.plates else source - source.mean()))
        slope -= lengths @ slope / lengths.sum()
        means = np.cumsum(lengths * slope)[:-1] / (grid.weights[0] * np.prod(self._periods))
        return means if grid.plates else means - means.mean()
