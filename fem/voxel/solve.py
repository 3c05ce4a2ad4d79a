"""One solve of an image: both bounds, the estimate between them, and refinement on request."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray

from ...generators import checks
from ...generators.arrays import Floats
from ...generators.voxels import Voxels
from ..results import Boundary, Conductivities, Solution
from .bounds import Observer, Problem, network_bounds, potential_bound, stream_bound
from .fields import empty_fields, record
from .memory import solve_bytes
from .scales import is_moderate

TOLERANCE = 1e-6  # of the iteration, relative to σe
ELEMENT = {2: "bilinear", 3: "trilinear"}
_SMALL, _SMALL_TOLERANCE = 4096, 1e-11  # so few voxels are solved to rounding at no cost
_REFINEMENT_BYTES = 4 * 2**30
# The weight of the upper bound in the geometric mean. In 2D duality makes it a half.
_UPPER_WEIGHT = {2: 0.5, 3: 0.6}


def solve_voxels(
    voxels: Voxels,
    sigma: Conductivities,
    *,
    bc: Boundary = "periodic",
    rtol: float | None = None,
    bracket: bool = True,
    fields: bool = False,
    threads: int = 1,
) -> Solution:
    """The conductivity tensor of an image. With `rtol`, voxels are halved until it is met."""
    values = checks.conductivity("a conductivity", [sigma[label] for label in voxels.labels])
    bracket = bracket or rtol is not None

    def needed(parts: int) -> float:
        shape = tuple(side * parts for side in voxels.shape)
        return solve_bytes(shape, values, bc=bc, bracket=bracket, fields=fields)

    checks.fits_in_memory(f"solving an image of {' × '.join(map(str, voxels.shape))}", needed(1))
    kept, parts = empty_fields(voxels) if fields else None, 1
    while True:
        fine = _subdivided(voxels, parts)
        tolerance = _SMALL_TOLERANCE if fine.index.size <= _SMALL else TOLERANCE
        tolerance = max(min(tolerance, (rtol or 1) / 10), _SMALL_TOLERANCE)
        problem = Problem(fine, values, bc == "plates", tolerance, threads)
        tensor, lower, upper, notes, error = _bracket(
            problem, bracket, kept and partial(record, kept)
        )
        width = 0.0 if lower is None else _open_width(lower, tensor, upper)
        is_wide = rtol is not None and width > rtol
        if not is_wide or needed(2 * parts) > _refinement_budget():
            break
        parts *= 2
    if is_wide:
        notes.append(
            f"refinement stopped at a bracket {width:.2g} wide, short of {rtol:g}: halving the "
            f"voxels again needs {needed(2 * parts) / 2**30:.1f} GiB, which is over its budget"
        )
    if error > TOLERANCE:
        notes.append("the iteration ran out of steps: the bounds hold, but may be far apart")
    return Solution(
        tensor=tensor,
        lower=lower,
        upper=upper,
        sigma=sigma,
        fractions=voxels.fractions,
        bc=bc,
        method=f"{ELEMENT[voxels.dim]} elements, {parts**voxels.dim if parts > 1 else 'one'} to a voxel",
        cells=fine.index.size,
        phi2=phase2_fraction(voxels),
        converged=not is_wide and error <= TOLERANCE,
        notes=tuple(notes),
        fields=kept,
    )


def phase2_fraction(voxels: Voxels) -> float | None:
    return (
        float(np.count_nonzero(voxels.phase2) / voxels.index.size)
        if len(voxels.labels) <= 2
        else None
    )


def blend(dim: int, lower: NDArray[Any], upper: NDArray[Any]) -> NDArray[Any]:
    """The best estimate from the two discretizations, real or complex: a weighted geometric mean."""
    return np.asarray(upper * (lower / upper) ** (1 - _UPPER_WEIGHT[dim]))


def _bracket(
    problem: Problem, bracket: bool, observe: Observer | None
) -> tuple[Floats, Floats | None, Floats, list[str], float]:
    """The estimate, the two bounds, notes on them, and the error that the iterations left."""
    by_faces = problem.critical(0)
    is_same = is_moderate(problem.sigma) or (by_faces == problem.sigma.max()).all()
    by_corners = by_faces if is_same else problem.critical(-1)
    upper, error = potential_bound(problem, by_corners, observe)
    tensor, lower = upper.copy(), None
    if bracket:
        bound = stream_bound(problem) if problem.voxels.dim == 2 else None
        bound, other = network_bounds(problem, by_faces) if bound is None else (bound, bound.tensor)
        lower, error = bound.tensor, max(error, bound.error)
        np.fill_diagonal(lower, np.minimum(lower.diagonal(), upper.diagonal()))  # rounding
        tensor = _between(problem.voxels.dim, lower, other, upper)
    return tensor, lower, upper, _settle_contacts(problem, by_faces, by_corners, tensor), error


def _between(dim: int, lower: Floats, other: Floats, upper: Floats) -> Floats:
    """The estimate from `upper` and the `other` discretization, kept inside the bounds."""
    high, low = upper.diagonal(), lower.diagonal()
    is_open = (low < high) & (high < np.inf)
    estimate = blend(dim, other.diagonal()[is_open], high[is_open])
    share = np.zeros(dim)
    share[is_open] = np.clip((estimate - low[is_open]) / (high[is_open] - low[is_open]), 0, 1)
    gap = np.subtract(upper, lower, out=np.zeros_like(upper), where=np.outer(is_open, is_open))
    return np.asarray(lower + np.sqrt(np.outer(share, share)) * gap)


def _settle_contacts(
    problem: Problem, by_faces: Floats, by_corners: Floats, tensor: Floats
) -> list[str]:
    """Set the axes of `tensor` on which contacts of no area decide between 0 or inf and neither.

    No current crosses such a contact between insulators. Between perfect conductors a drop in
    potential would take infinite energy, except across a single point in 3D.
    """
    notes = []
    for axis in np.flatnonzero((by_faces == 0) & (by_corners > 0)):
        tensor[axis] = tensor[:, axis] = 0
        notes.append(
            f"axis {axis} is blocked: every path along it passes between voxels that share no face. "
            "The upper bound lets current through there"
        )
    shorted = np.flatnonzero(np.isinf(by_corners) & np.isfinite(by_faces))
    by_edges = problem.critical(1) if len(shorted) else by_corners
    for axis in shorted:
        if np.isinf(by_edges[axis]):
            tensor[axis] = tensor[:, axis] = 0
            tensor[axis, axis] = np.inf
            notes.append(
                f"axis {axis} is shorted through voxels that share no face; the lower bound misses that"
            )
        else:
            notes.append(
                f"along axis {axis} the perfect conductor joins only at points, so the upper bound is inf"
            )
    return notes


def _open_width(lower: Floats, tensor: Floats, upper: Floats) -> float:
    """The bracket's width over the axes on which refinement can narrow it."""
    is_open = (tensor.diagonal() > 0) & np.isfinite(upper.diagonal())
    gaps = upper.diagonal()[is_open] - lower.diagonal()[is_open]
    return float((gaps / tensor.diagonal()[is_open]).max(initial=0.0))


def _subdivided(voxels: Voxels, parts: int) -> Voxels:
    if parts == 1:
        return voxels
    index = voxels.index
    for axis in range(voxels.dim):
        index = index.repeat(parts, axis)
    return dataclasses.replace(voxels, index=index, spacing=voxels.spacing / parts)


def _refinement_budget() -> float:
    return min(_REFINEMENT_BYTES, psutil.virtual_memory().available / 2)
