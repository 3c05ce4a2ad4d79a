"""Fully integrated trilinear elements, one to a voxel, without a matrix.

Sums and differences of a voxel's eight corner values give the amplitudes of x, y, z, xy, xz, yz and
xyz in it. The gradients of these seven modes are orthogonal, so the element's energy is σ times a
weighted sum of their squares.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from ...core.arrays import Bools, Floats
from .grid import Grid, phase_table
from .kernels.threads import run_threaded
from .kernels.trilinear import apply_stiffness, energy_products, flatten_clusters


class StiffnessMatrix:
    """The stiffness matrix of a grid whose phases conduct as `sigma`."""

    def __init__(self, grid: Grid, sigma: Floats, dtype: DTypeLike) -> None:
        self.grid, self.dtype = grid, np.dtype(dtype)
        self._sigma = grid.phase_field(sigma, dtype)

    def apply(self, u: Floats, gradient: Floats, out: Floats) -> float:
        """The energy of `gradient`·x + u, with u wrapped. Half its derivative is left in `out`."""
        grid = self.grid
        arguments = u, gradient, self._sigma, _mode_weights(grid), grid.width, out
        energy = run_threaded(apply_stiffness, len(u), grid.threads, *arguments)
        if grid.plates:
            out[0] = 0
        return float(energy)


def energies(grid: Grid, sigma: Floats, fields: Sequence[Floats], gradients: Floats) -> Floats:
    """⟨σ ∇φᵢ·∇φⱼ⟩ for the potentials φᵢ = gradients[i]·x + fields[i], in double precision."""
    dtype = np.result_type(*fields)
    # Always three, so that one compiled kernel serves.
    three = (*(grid.cast(field, dtype) for field in fields),) * 3
    arguments = (
        three[:3],
        gradients,
        grid.index,
        phase_table(np.sqrt(sigma)),
        np.sqrt(_mode_weights(grid)),
    )
    return run_threaded(energy_products, len(grid.index), grid.threads, *arguments) / grid.size


def flatten_perfect_conductors(grid: Grid, perfect: Bools, u: Floats, gradient: Floats) -> None:
    """Make `gradient`·x + u constant on each cluster of the `perfect` phases; none may span."""
    flatten_clusters(grid.phase_field(perfect, bool), grid.width, u, gradient)
    grid.fill_ghosts(u)


def _mode_weights(grid: Grid) -> Floats:
    x, y, z = grid.weights
    return np.array([9 * z, 9 * y, 3 * (y + z), 9 * x, 3 * (x + z), 3 * (x + y), x + y + z]) / 144
