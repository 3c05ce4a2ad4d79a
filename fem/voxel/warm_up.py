"""Compiling the voxel solver's loops ahead of their first use."""

import numpy as np

from ...generators.structures.voxels import Voxels
from . import elasticity
from .solve import solve_voxels
from .sweep import sweep_voxels


def compile_kernels() -> None:
    """Solve small images, so that the loops of the usual solves are in the cache on disk.

    Those for tensors are left to their first use.
    """
    rng = np.random.default_rng(0)
    for side in (8, 18):  # the smaller is solved in double precision, and the larger in single
        voxels = Voxels.of(rng.random((side,) * 3) < 0.7)
        solve_voxels(voxels, {0: 1.0, 1: 2.0})
        solve_voxels(voxels, {0: 0.0, 1: 1.0})
    solve_voxels(voxels, {0: 1.0, 1: 1e9})
    sweep_voxels(voxels, [2.0])
    elasticity.compile_kernels()
