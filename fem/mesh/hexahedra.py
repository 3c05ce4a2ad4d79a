"""An image solved by dolfinx and PETSc, with one bilinear or trilinear element to a voxel.

This is the discretization of the FFT solver's upper bound, by another road: a check on that
solver, and a way to spread one image over many machines.
"""

from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError
from ...generators.structures.voxels import Voxels
from ...theory.percolation.clusters import label_clusters
from ..results import Boundary, Conductivities, Solution
from .directions import basis_of, projector_on
from .startup import require_shared_memory, start_petsc

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_BYTES_PER_VOXEL = {2: 900, 3: 1800}


def solve_hexahedra(
    voxels: Voxels, sigma: Conductivities, *, bc: Boundary = "periodic", comm: "Intracomm"
) -> Solution:
    """The upper bound on the tensor. Every rank passes the same whole image."""
    values = np.array([sigma[label] for label in voxels.labels], dtype=float)
    if np.isinf(values).any():
        raise InputError("on images, an infinite conductivity needs the fft method")
    dim, count = voxels.dim, voxels.index.size
    require_shared_memory(
        f"a solve of {count:,} voxels", count * _BYTES_PER_VOXEL[dim], count * 8, comm
    )
    start_petsc(comm)
    from .bricks import Bricks, energies

    # With fewer than three voxels a side, two cells would meet on more than one face.
    repeats = [3 if n < 3 and bc == "periodic" else 1 for n in voxels.shape]
    index, unit = np.tile(voxels.index, repeats), values.max() or 1.0
    spacing = voxels.spacing / voxels.spacing.max()
    upper = np.zeros((dim, dim))
    for axis in [None] if bc == "periodic" else range(dim):
        live, pinned, gradients = _conducting(index, values, spacing, axis)
        if gradients.size:
            bricks = Bricks(index, values / unit, spacing, live, pinned, axis)
            upper += unit * gradients @ energies(bricks, gradients, comm) @ gradients.T
    return Solution(
        tensor=upper,
        lower=None,
        upper=upper,
        sigma=sigma,
        fractions=voxels.fractions,
        bc=bc,
        method=f"dolfinx on {count:,} {'quadrilaterals' if dim == 2 else 'hexahedra'}",
        cells=count,
        phi2=voxels.fractions[voxels.labels[1]] if len(voxels.labels) == 2 else None,
        notes=("the dolfinx method gives the upper bound alone",),
    )


def _conducting(
    index: Ints, values: Floats, spacing: Floats, axis: int | None
) -> tuple[Bools, Ints, Floats]:
    """The voxels that can carry a current across, one voxel of each periodic cluster of them, and
    the mean gradients (d, m) that drive a current. Elements conduct through corners."""
    dim = index.ndim
    gradients: Floats = np.eye(dim) if axis is None else np.eye(dim)[:, [axis]]
    pinned = np.zeros(int(axis is None), int)
    if values.all():
        return np.ones(index.shape, bool), pinned, gradients
    clusters = label_clusters((values > 0)[index], 3**dim - 1, periodic=axis is None)
    crosses = clusters.wraps.any(axis=1) if axis is None else clusters.spans[:, axis]
    if axis is None:
        pinned = np.array([np.argmax(clusters.labels == c + 1) for c in np.flatnonzero(crosses)])
        windings = clusters.windings[crosses].reshape(-1, dim) * index.shape * spacing
        gradients = basis_of(projector_on(windings))
    return np.r_[False, crosses][clusters.labels], pinned, gradients[:, : dim * crosses.any()]
