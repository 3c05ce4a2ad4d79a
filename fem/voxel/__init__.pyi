from .image import stored_labels as stored_labels
from .memory import solve_bytes as solve_bytes
from .memory import sweep_bytes as sweep_bytes
from .solve import solve_voxels as solve_voxels
from .sweep import sweep_voxels as sweep_voxels
from .warm_up import compile_kernels as compile_kernels
from .zeta import zeta_voxels as zeta_voxels
