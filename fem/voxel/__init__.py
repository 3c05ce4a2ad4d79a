"""Matrix-free finite elements on pixels and voxels."""

from .memory import solve_bytes, sweep_bytes
from .solve import solve_voxels
from .sweep import sweep_voxels

__all__ = ["solve_bytes", "solve_voxels", "sweep_bytes", "sweep_voxels"]
