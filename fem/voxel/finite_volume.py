"""Finite volumes: a resistor network with a node at each voxel's centre.

Entry (a, i, j, k) of a field on faces belongs to the face between voxel (i, j, k) and the next one
along axis a. Currents run up the gradient, as in the energy.
"""

import numpy as np
from numpy.typing import DTypeLike

from ...core.arrays import Floats
from .grid import Grid, phase_table
from .kernels.finite_volume import (
    add_face_gradient,
    apply_conductance,
    face_conductances,
    face_currents,
)
from .kernels.threads import run_threaded


class ConductanceMatrix:
    """The conductance matrix of a grid whose phases conduct as `sigma`."""

    def __init__(self, grid: Grid, sigma: Floats, dtype: DTypeLike) -> None:
        self.grid, self.dtype = grid, np.dtype(dtype)
        self.conductance = grid.zeros(dtype, 3)
        with np.errstate(divide="ignore"):
            resistivity = phase_table(1 / sigma, void=np.inf).astype(dtype)
        arguments = grid.index, resistivity, grid.weights.astype(dtype), grid.width
        run_threaded(face_conductances, len(grid.index), grid.threads, *arguments, self.conductance)

    def apply(self, u: Floats, gradient: Floats, out: Floats) -> float:
        """The energy of `gradient`·x + u, with u wrapped. Half its derivative is left in `out`."""
        grid = self.grid
        energy = run_threaded(
            apply_conductance, len(u), grid.threads, u, gradient, self.conductance, grid.width, out
        )
        if grid.plates:
            out[0] = 0
        return float(energy)

    def currents(self, u: Floats, gradient: Floats) -> Floats:
        """The currents of the potential `gradient`·x + u, in single precision."""
        grid = self.grid
        out = grid.zeros(np.float32, 3)
        arguments = u, gradient.astype(self.dtype), self.conductance, grid.width
        run_threaded(face_currents, len(u), grid.threads, *arguments, out)
        return out


def add_gradient(grid: Grid, potential: Floats, uniform: Floats, flux: Floats) -> None:
    """Add the currents of `potential` at σ = 1, and a `uniform` flux, to `flux`."""
    grid.fill_ghosts(potential)
    numbers = grid.weights.astype(flux.dtype), uniform.astype(flux.dtype)
    run_threaded(
        add_face_gradient,
        len(potential),
        grid.threads,
        potential,
        *numbers,
        grid.sides,
        grid.width > grid.sides[2],
        flux,
    )
