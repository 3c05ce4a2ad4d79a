"""The periodic stiffness of pixels and voxels, without a matrix."""

from .memory import elastic_bytes
from .solve import compile_kernels, elastic_voxels

__all__ = ["compile_kernels", "elastic_bytes", "elastic_voxels"]
