"""Finite volumes: a resistor network with a node at each voxel's centre.

Entry (a, i, j, k) of a field on faces belongs to the face between voxel (i, j, k) and the next one
along axis a. Currents run up the gradient, as in the energy.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ...core.arrays import Floats, Ints
from .grid import Grid, look_up, table
from .kernels.simd import WIDTH, inlined, kernel, load, share, shifted, splat, store, total, widen


class Network:
    """The conductance matrix of a grid whose phases conduct as `sigma`."""

    def __init__(self, grid: Grid, sigma: Floats, dtype: DTypeLike) -> None:
        self.grid, self.dtype = grid, np.dtype(dtype)
        self.conductance = grid.zeros(dtype, 3)
        with np.errstate(divide="ignore"):
            resistivity = table(1 / sigma, void=np.inf).astype(dtype)
        arguments = grid.index, resistivity, grid.weights.astype(dtype), grid.width
        share(_conductances, len(grid.index), grid.threads, *arguments, self.conductance)

    def apply(self, u: Floats, rise: Floats, out: Floats) -> float:
        """The energy of `rise`·x + u, with u wrapped. Half its derivative is left in `out`."""
        grid = self.grid
        energy = share(_apply, len(u), grid.threads, u, rise, self.conductance, grid.width, out)
        if grid.plates:
            out[0] = 0
        return float(energy)

    def currents(self, u: Floats, rise: Floats) -> Floats:
        """The currents of the potential `rise`·x + u, in single precision."""
        grid = self.grid
        out = grid.zeros(np.float32, 3)
        arguments = u, rise.astype(self.dtype), self.conductance, grid.width
        share(_currents, len(u), grid.threads, *arguments, out)
        return out


def add_gradient(grid: Grid, potential: Floats, uniform: Floats, flux: Floats) -> None:
    """Add the currents of `potential` at σ = 1, and a `uniform` flux, to `flux`."""
    grid.wrap(potential)
    numbers = grid.weights.astype(flux.dtype), uniform.astype(flux.dtype)
    share(
        _add_gradient,
        len(potential),
        grid.threads,
        potential,
        *numbers,
        grid.sides,
        grid.width > grid.sides[2],
        flux,
    )


@kernel
def _conductances(
    start: int,
    stop: int,
    index: Ints,
    resistivity: Floats,
    weights: Floats,
    width: int,
    out: Floats,
) -> None:
    """Two half voxels in series. Faces inside the plates are left out."""
    planes, rows, pitch = index.shape
    here, beyond = np.empty(pitch, out.dtype), np.empty((3, pitch), out.dtype)
    for i in range(start, stop):
        for j in range(rows):
            look_up(resistivity, index[i, j], here)
            look_up(resistivity, index[(i + 1) % planes, j], beyond[0])
            look_up(resistivity, index[i, (j + 1) % rows], beyond[1])
            look_up(resistivity, index[i, j, 1:], beyond[2])
            beyond[2, width - 1] = here[0]
            for axis in range(3):
                twice = weights[axis] + weights[axis]
                for k in range(width):
                    series = here[k] + beyond[axis, k]
                    out[axis, i, j, k] = twice / series if series > 0 else series


@kernel
def _apply(
    start: int, stop: int, u: Floats, rise: Floats, g: Floats, width: int, out: Floats
) -> float:
    planes, rows, pitch = u.shape
    ex, ey, ez, energy = splat(u, rise[0]), splat(u, rise[1]), splat(u, rise[2]), 0.0
    for i in range(start, stop):
        for j in range(rows):
            row = (i * rows + j) * pitch
            back, front = (
                ((i - 1) % planes - i) * rows * pitch,
                ((i + 1) % planes - i) * rows * pitch,
            )
            left, right = ((j - 1) % rows - j) * pitch, ((j + 1) % rows - j) * pitch
            sums = previous = splat(u, 0)
            for p in range(row, row + width + 1, WIDTH):
                c = load(u, p)
                x, y = load(u, p + front) - c + ex, load(u, p + right) - c + ey
                z = load(u, p + 1) - c + ez
                jx, jy, jz = load(g, p) * x, load(g, u.size + p) * y, load(g, 2 * u.size + p) * z
                sums += jx * x + jy * y + jz * z
                net = load(g, p + back) * (c - load(u, p + back) + ex) - jx
                net += load(g, u.size + p + left) * (c - load(u, p + left) + ey) - jy
                store(out, p, net + (shifted(previous, jz) - jz))
                previous = jz
            energy += total(widen(sums))
            out[i, j, 0] += out[i, j, width]
            out[i, j, width] = 0
    return energy


@kernel
def _currents(
    start: int, stop: int, u: Floats, rise: Floats, g: Floats, width: int, out: Floats
) -> None:
    for i in range(start, stop):
        for j in range(u.shape[1]):
            for axis in range(3):
                beyond, step = _next_row(u, i, j, axis), rise[axis]
                for k in range(width):
                    out[axis, i, j, k] = g[axis, i, j, k] * (beyond[k] - u[i, j, k] + step)


@kernel
def _add_gradient(
    start: int,
    stop: int,
    u: Floats,
    weights: Floats,
    uniform: Floats,
    sides: Any,
    sealed: bool,
    flux: Floats,
) -> None:
    for i in range(start, stop):
        for j in range(sides[1]):
            for axis in range(3):
                if axis == 1 and j + 1 == sides[1] < u.shape[1]:
                    continue  # a sealed side
                beyond, weight, offset = _next_row(u, i, j, axis), weights[axis], uniform[axis]
                for k in range(sides[2] - (axis == 2 and sealed)):
                    flux[axis, i, j, k] += weight * (beyond[k] - u[i, j, k]) + offset


@inlined
def _next_row(u: Floats, i: int, j: int, axis: int) -> Floats:
    """The neighbours along `axis` of the row (i, j)."""
    return u[(i + (axis == 0)) % len(u), (j + (axis == 1)) % u.shape[1], int(axis == 2) :]
