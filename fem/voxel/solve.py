"""One solve of an image: both bounds, the estimate between them, and refinement on request."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core import checks
from ...core.arrays import Floats
from ...generators.structures.stored_image import StoredImage
from ...generators.structures.voxels import Voxels
from ..results import Boundary, Conductivities, Fields, Solution
from .bounds import VoxelProblem, finite_volume_bounds, potential_bound, stream_bound
from .estimate import ROUNDING, best_estimate, require_ordered, resolve_point_contacts
from .fields import empty_fields, record
from .grid import Grid
from .image import DistributedImage, with_image
from .memory import require_fit, solve_bytes
from .outside import referred_to_sample
from .phases import PhaseConductivities
from .refinement import TOLERANCE, iteration_tolerance, refine

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

ELEMENT = {2: "bilinear", 3: "trilinear"}


def solve_voxels(
    source: Voxels | StoredImage,
    sigma: Conductivities,
    *,
    threads: int = 1,
    comm: "Intracomm | None" = None,
    **options: Any,
) -> Solution:
    """`solve_image`, on slabs of an image. Each rank of `comm` calls it and gets the result."""
    return with_image(
        source, partial(solve_image, sigma=sigma, **options), comm=comm, threads=threads
    )


def solve_image(
    image: DistributedImage,
    sigma: Conductivities,
    *,
    bc: Boundary = "periodic",
    rtol: float | None = None,
    bracket: bool = True,
    fields: bool = False,
    axis: int | None = None,
    outside: int | None = None,
    resistance: float = 0.0,
    finite_volume: bool = True,
) -> Solution:
    """The conductivity tensor of an image. With `rtol`, voxels are halved until it is met.

    `sigma` has no entry for the label `outside`, and the `resistance` lies between its two lowest
    labels. `finite_volume=False` leaves that value out, which in 2D saves a solve.
    """
    phases, notes = _phases(image, sigma, outside, resistance)
    bracket = bracket or rtol is not None
    axes = tuple(range(image.dim)) if axis is None else (axis,)
    needed = partial(
        solve_bytes,
        sigma=phases,
        bc=bc,
        bracket=bracket,
        fields=fields,
        axis=axis,
        ranks=image.ranks.size,
    )
    require_fit("solving", image, needed(image.shape))
    volumes: list[Floats | None] = []  # the finite-volume value is that of the user's own voxels

    def solve(fine: DistributedImage) -> Solution:
        tolerance, finer = iteration_tolerance(fine, rtol), phases.subdivided(fine.parts)
        problem = VoxelProblem(fine, finer, bc == "plates", tolerance, axes)
        kept = empty_fields(image) if fields else None
        solution = _solve(problem, sigma, bracket, finite_volume and not volumes, kept)
        volumes.append(solution.finite_volume)
        return solution

    solution = refine(image, solve, needed, rtol, partial(_obstacle, rtol=rtol or 0.0))
    solution = replace(
        solution,
        phi2=phase2_fraction(image, outside),
        notes=notes + solution.notes,
        finite_volume=volumes[0],
        resistance=resistance,
    )
    return solution if outside is None else referred_to_sample(solution, image, outside)


def method_name(image: DistributedImage) -> str:
    count = image.parts**image.dim
    return f"{ELEMENT[image.dim]} elements, {count if count > 1 else 'one'} to a voxel"


def phase2_fraction(image: DistributedImage, outside: int | None = None) -> float | None:
    """The share of the higher of two labels. A lone label is phase 1 if it is 0, else phase 2."""
    counts = {k: n for k, n in zip(image.labels, image.counts, strict=True) if k != outside}
    if len(counts) == 1:
        return float(0 not in counts)
    return float(counts[max(counts)] / sum(counts.values())) if len(counts) == 2 else None


def _phases(
    image: DistributedImage, sigma: Conductivities, outside: int | None, resistance: float
) -> tuple[PhaseConductivities, tuple[str, ...]]:
    """The conductivities in the order of the image's labels, and notes on how they were read."""
    phases = PhaseConductivities.of([0.0 if k == outside else sigma[k] for k in image.labels])
    checks.conductivity("a conductivity", phases.sigma)
    pair = sorted(set(sigma) - {outside})[:2]
    if resistance == 0:
        return phases, ()
    if len(pair) < 2 or not set(pair) <= set(image.labels):
        return phases, ("the resistance has no effect: phases 1 and 2 are not both in the image",)
    first, second = map(image.labels.index, pair)
    note = (
        f"the resistance lies on the faces between voxels of the labels {pair[0]} and {pair[1]}, "
        "which have more area than a smooth interface through them"
    )
    return phases.with_resistance(first, second, resistance / min(image.spacing)), (note,)


def _solve(
    problem: VoxelProblem,
    sigma: Conductivities,
    bracket: bool,
    wants_finite_volume: bool,
    fields: Fields | None,
) -> Solution:
    """The solution on one grid, which may be finer than the user's image."""
    image, phases = problem.image, problem.phases
    by_faces, by_corners = problem.critical(0), problem.critical(-1)
    gradients: dict[int, Floats] = {}
    keeps_gradients = bracket and phases.is_oblique

    def observe(grid: Grid, axis: int, means: Floats, capped: PhaseConductivities) -> None:
        if fields is not None:
            record(fields, grid, axis, means, capped)
        if keeps_gradients:
            gradients[axis] = means[1:].copy()

    upper, error = potential_bound(
        problem, by_corners, observe if fields or keeps_gradients else None
    )
    tensor, lower, volumes = upper.copy(), None, None
    if bracket:
        lower, volumes, tensor, flux_error = _bracket(
            problem, upper, gradients, wants_finite_volume
        )
        error = max(error, flux_error)
    notes = resolve_point_contacts(problem, by_faces, by_corners, tensor)
    if error > TOLERANCE:
        notes.append("the iteration ran out of steps: the bounds hold, but may be far from σe")
    if fields and np.any((by_corners == 0) | np.isinf(by_corners)):
        notes.append("the fields are left at zero for an axis along which σe is 0 or inf")
    conductors = phases.sigma[phases.sigma > 0]
    connected = problem.spanning(float(conductors.min())).voxels if len(conductors) else 0
    return Solution(
        tensor=_solved(tensor, problem.axes),
        lower=None if lower is None else _solved(lower, problem.axes),
        upper=_solved(upper, problem.axes),
        sigma=sigma,
        fractions=image.fractions,
        bc="plates" if problem.plates else "periodic",
        method=method_name(image),
        cells=image.size,
        converged=bool(error <= TOLERANCE),
        notes=tuple(notes),
        fields=fields,
        finite_volume=volumes,
        connected_porosity=connected / image.size,
    )


def _bracket(
    problem: VoxelProblem, upper: Floats, gradients: dict[int, Floats], wants_finite_volume: bool
) -> tuple[Floats, Floats | None, Floats, float]:
    """The lower bound, the finite-volume value by axis, the estimate, and the iteration's error."""
    phases, axes = problem.phases, problem.axes
    wants_finite_volume &= not phases.is_oblique  # plain finite volumes know no such tensors
    stream = stream_bound(problem) if problem.image.dim == 2 and phases.interface is None else None
    bounds, volumes, values = [stream] if stream else [], None, None
    if stream is None or wants_finite_volume:
        bound, volumes = finite_volume_bounds(problem, problem.critical(0), gradients)
        bounds.append(bound)
        values = _solved(volumes, axes).diagonal().copy() if wants_finite_volume else None
    rounding = ROUNDING + 1e-14 * float(phases.anisotropy_along(range(3)).max())
    lower = require_ordered(_solved(bounds[0].tensor, axes, 0.0), upper, rounding)
    tensor = best_estimate(lower, None if stream else volumes, upper)
    return lower, values, tensor, max(bound.error for bound in bounds)


def _solved(tensor: Floats, axes: tuple[int, ...], filler: float = np.nan) -> Floats:
    """The entries that belong to the `axes` that were solved, with a `filler` in the others."""
    is_solved = np.isin(np.arange(len(tensor)), axes)
    return np.where(np.outer(is_solved, is_solved), tensor, filler)


def _obstacle(solution: Solution, rtol: float) -> str | None:
    """Why halving the voxels cannot bring the bracket within `rtol`, if that is so."""
    assert solution.lower is not None
    low, middle, high = (t.diagonal() for t in (solution.lower, solution.tensor, solution.upper))
    can_close = (middle > 0) & np.isfinite(high)
    if np.all(high[can_close] - low[can_close] <= rtol * middle[can_close]):
        return "refinement cannot close it across contacts of no area"
    return None
