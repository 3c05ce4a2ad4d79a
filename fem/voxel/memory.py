"""What a solve or a sweep will allocate, known before it starts."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.memory import require_memory
from ..results import Boundary
from .contrast_scaling import ScaledConductivities
from .grid import layout, padded

MAX_VOXELS = 2**31  # the spanning tree counts them, with their padding, in 32 bits
_BASE = 200 * 2**20  # the compiled kernels and the libraries that they bring


def solve_bytes(
    shape: tuple[int, ...],
    sigma: ArrayLike,
    *,
    bc: Boundary = "periodic",
    bracket: bool = True,
    fields: bool = False,
) -> float:
    """Peak memory of solving an image of this `shape` whose phases conduct as `sigma`."""
    dim, plates = len(shape), bc == "plates"
    loads, values = 1 if plates else dim, np.asarray(sigma, dtype=float)
    number = 4 if _uses_single_precision(values) else 8
    per_entry = 2 + (4 + loads) * number
    if bracket and dim == 2 and not values.all():
        per_entry = 2 + (4 + loads) * 8  # the stream function sees a perfect conductor
    elif bracket and dim == 3:
        tree = 4 if values.all() and not plates else 22
        per_entry = 2 + 7 * number + 12 * loads + tree
    entries, per_plane = _entries(shape, plates)
    kept = math.prod(shape) * 8 * (dim + dim**2 + 6) * fields
    return _BASE + per_entry * entries + 160 * per_plane + kept


def sweep_bytes(shape: tuple[int, ...], *, bracket: bool = True) -> float:
    """Peak memory of the Lanczos runs of a sweep."""
    entries, per_plane = _entries(shape, plates=False)
    return _BASE + (140 if bracket and len(shape) == 3 else 66) * entries + 160 * per_plane


def require_fit(job: str, shape: tuple[int, ...], needed: float) -> None:
    """Refuse a `job` on an image that is too large for this machine, or for the solver."""
    name = f"{job} an image of {' × '.join(map(str, shape))}"
    require_memory(name, needed)
    if math.prod(shape) > MAX_VOXELS:
        raise InputError(f"{name} is beyond the limit of {MAX_VOXELS:,} voxels")


def _entries(shape: tuple[int, ...], plates: bool) -> tuple[int, int]:
    """Entries of a field and of one of its planes, on the largest grid."""
    grids = [layout(shape, axis if plates else None, True)[1] for axis in range(len(shape))]
    sizes = [(planes, rows * padded(width + 1)) for planes, rows, width in grids]
    return max(n * plane for n, plane in sizes), max(plane for _, plane in sizes)


def _uses_single_precision(sigma: Floats) -> bool:
    """Whether single precision will be used, whichever phase turns out to be critical."""
    finite = sigma[(sigma > 0) & np.isfinite(sigma)]
    return all(
        ScaledConductivities.of(sigma, critical).fits_single_precision for critical in finite
    )
