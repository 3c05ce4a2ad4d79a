"""One solve of an image: both bounds, the estimate between them, and refinement on request."""

import dataclasses
import math
from functools import partial

import numpy as np

from ...core import checks
from ...core.memory import available_memory
from ...generators.structures.voxels import Voxels
from ..results import Boundary, Conductivities, Solution
from .bounds import VoxelProblem, flux_bound, potential_bound
from .estimate import best_estimate, resolve_point_contacts
from .fields import empty_fields, record
from .memory import MAX_VOXELS, require_fit, solve_bytes

ELEMENT = {2: "bilinear", 3: "trilinear"}
TOLERANCE = 5e-7  # of the iteration, relative to σe: 1e-6 with room for rounding
REFINEMENT_BYTES = 4 * 2**30
_SMALL, _SMALL_TOLERANCE = 4096, 1e-11  # so few voxels are solved to rounding at no cost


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
    values = checks.conductivity("a conductivity", np.array([sigma[n] for n in voxels.labels]))
    bracket = bracket or rtol is not None
    needed = partial(solve_bytes, sigma=values, bc=bc, bracket=bracket, fields=fields)
    require_fit("solving", voxels.shape, needed(voxels.shape))
    fine = voxels
    while True:
        problem = VoxelProblem(fine, values, bc == "plates", _tolerance(fine, rtol), threads)
        solution = _solve(problem, voxels, sigma, bracket, fields)
        if rtol is None or (solution.width or 0.0) <= rtol:
            return solution
        finer = tuple(2 * side for side in fine.shape)
        reason = _reason_not_to_refine(solution, rtol, needed(finer), math.prod(finer))
        if reason:
            note = f"the bracket is {solution.width:.2g} wide, short of {rtol:g}: {reason}"
            return dataclasses.replace(solution, converged=False, notes=(*solution.notes, note))
        fine = subdivided(fine, 2)


def subdivided(voxels: Voxels, parts: int) -> Voxels:
    """The same medium, with each voxel cut into `parts` along each axis."""
    index = voxels.index
    for axis in range(voxels.dim):
        index = index.repeat(parts, axis)
    return dataclasses.replace(voxels, index=index, spacing=voxels.spacing / parts)


def phase2_fraction(voxels: Voxels) -> float | None:
    if len(voxels.labels) > 2:
        return None
    return float(np.count_nonzero(voxels.phase2) / voxels.index.size)


def _solve(
    problem: VoxelProblem, voxels: Voxels, sigma: Conductivities, bracket: bool, keep_fields: bool
) -> Solution:
    """The solution on one grid, which may be finer than `voxels`."""
    by_faces = problem.critical(0)
    by_corners = by_faces if (by_faces == problem.sigma.max()).all() else problem.critical(-1)
    fields = empty_fields(voxels) if keep_fields else None
    upper, error = potential_bound(problem, by_corners, partial(record, fields) if fields else None)
    tensor, lower = upper.copy(), None
    if bracket:
        (lower, flux_error), other = flux_bound(problem, by_faces)
        np.fill_diagonal(lower, np.minimum(lower.diagonal(), upper.diagonal()))  # rounding
        tensor, error = best_estimate(lower, other, upper), max(error, flux_error)
    notes = resolve_point_contacts(problem, by_faces, by_corners, tensor)
    if error > TOLERANCE:
        notes.append("the iteration ran out of steps: the bounds hold, but may be far from σe")
    if fields and not np.all((by_corners > 0) & np.isfinite(by_corners)):
        notes.append("the fields are left at zero for an axis along which σe is 0 or inf")
    parts = problem.voxels.index.size // voxels.index.size
    return Solution(
        tensor=tensor,
        lower=lower,
        upper=upper,
        sigma=sigma,
        fractions=voxels.fractions,
        bc="plates" if problem.plates else "periodic",
        method=f"{ELEMENT[voxels.dim]} elements, {parts if parts > 1 else 'one'} to a voxel",
        cells=problem.voxels.index.size,
        phi2=phase2_fraction(voxels),
        converged=bool(error <= TOLERANCE),
        notes=tuple(notes),
        fields=fields,
    )


def _tolerance(voxels: Voxels, rtol: float | None) -> float:
    if voxels.index.size <= _SMALL:
        return _SMALL_TOLERANCE
    return TOLERANCE if rtol is None else float(np.clip(rtol / 20, _SMALL_TOLERANCE, TOLERANCE))


def _reason_not_to_refine(solution: Solution, rtol: float, needed: float, size: int) -> str | None:
    """Why the voxels should not be halved again, if there is a reason."""
    assert solution.lower is not None
    low, middle, high = (t.diagonal() for t in (solution.lower, solution.tensor, solution.upper))
    can_close = (middle > 0) & np.isfinite(high)
    if np.all(high[can_close] - low[can_close] <= rtol * middle[can_close]):
        return "refinement cannot close it across contacts of no area"
    if not solution.converged:
        return "refinement would not help the iteration"
    if (solution.width or 0.0) < 100 * _SMALL_TOLERANCE:
        return "the rest is rounding"
    budget = min(REFINEMENT_BYTES, available_memory() / 2)
    if needed > budget or size > MAX_VOXELS:
        return (
            f"halving the voxels again needs {needed / 2**30:.1f} GiB, "
            f"and the budget for refinement is {budget / 2**30:.1f} GiB"
        )
    return None
