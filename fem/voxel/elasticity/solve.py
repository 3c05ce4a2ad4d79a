"""One elastic solve of an image: both bounds, the estimate between them, and the fields."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ....core.arrays import Floats
from ....core.mandel import to_tensor
from ....generators.structures.stored_image import StoredImage
from ....generators.structures.voxels import Voxels
from ...elastic_results import ElasticFields, ElasticSolution
from ...physics.moduli import Materials, Moduli, has_expansion, thermal_expansion
from ...results import bracket_width
from ..estimate import require_ordered
from ..grid import Grid
from ..image import DistributedImage, with_image
from ..memory import require_fit
from ..refinement import TOLERANCE, iteration_tolerance, refine
from ..solve import method_name
from .bounds import ElasticProblem, displacement_bound, stress_bound, tries_single_precision
from .connectivity import resisted_strains
from .estimate import best_estimate
from .fields import elastic_fields
from .memory import elastic_bytes
from .phases import LOCKING_RATIO, Phases

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_NOTABLE_LOCKING = 0.01  # relative, on the diagonal


class _Energies(NamedTuple):
    """Matrices in the basis of the loads, and in the units of `Phases`."""

    upper: Floats
    by_displacement: Floats  # `upper` itself, unless that locks
    by_stress: Floats | None
    error: float  # the most that an iteration left


def elastic_voxels(
    image: Voxels | StoredImage,
    materials: Materials,
    *,
    rtol: float | None = None,
    bracket: bool = True,
    fields: bool = False,
    threads: int = 1,
    comm: "Intracomm | None" = None,
) -> ElasticSolution:
    """The periodic stiffness of an image. With `rtol`, voxels are halved until it is met."""
    bracket = bracket or rtol is not None

    def work(image: DistributedImage) -> ElasticSolution:
        phases = Phases.of(image.dim, [materials[label] for label in image.labels])
        single = tries_single_precision(image, phases, iteration_tolerance(image, rtol))
        needed = partial(
            elastic_bytes, single=single, bracket=bracket, fields=fields, ranks=image.ranks.size
        )
        require_fit("solving", image, needed(image.shape))
        strains = resisted_strains(image, phases)
        solve = partial(_solve, materials, phases, strains, rtol, bracket, fields)
        return refine(image, solve, needed, rtol)

    return with_image(image, work, comm=comm, threads=threads)


def compile_kernels() -> None:
    """Compile the kernels for both precisions, so that no later solve has to wait for that."""
    image = Voxels.of(np.indices((18, 18, 18)).sum(axis=0) // 9 % 2)
    for bulk in (2.0, 20.0):  # the second locks, and so takes double precision
        elastic_voxels(image, {0: Moduli(bulk, 1.0), 1: Moduli(2 * bulk, 2.0)})


def _solve(
    materials: Materials,
    phases: Phases,
    strains: Floats,
    rtol: float | None,
    bracket: bool,
    keep_fields: bool,
    image: DistributedImage,
) -> ElasticSolution:
    """The solution on one grid, which may be finer than the user's image."""
    grid, count = Grid.of(image, None, cell_centred=False), len(strains)
    problem = ElasticProblem(grid, phases, strains, iteration_tolerance(image, rtol))
    found, fields = _energies(problem, bracket, keep_fields)

    def as_stiffness(energies: Floats) -> Floats:
        matrix = phases.modulus_unit * strains.T @ energies[:count, :count] @ strains
        return np.asarray((matrix + matrix.T) / 2)

    is_bound = not (phases.has_voids and count)
    estimate, lower, estimated_error = found.by_displacement[:count], None, None
    if found.by_stress is not None:
        estimate = best_estimate(
            found.by_stress, found.by_displacement, count, stress_is_bound=is_bound
        )
        if is_bound:
            lower = require_ordered(as_stiffness(found.by_stress), as_stiffness(found.upper))
        else:
            estimated_error = max(
                bracket_width(*map(as_stiffness, (found.by_stress, estimate, estimate))),
                bracket_width(*map(as_stiffness, (estimate, estimate, found.by_displacement))),
                problem.tolerance,
            )
    return ElasticSolution(
        stiffness=as_stiffness(estimate),
        lower=lower,
        upper=as_stiffness(found.upper),
        materials=materials,
        fractions=image.fractions,
        method=method_name(image),
        cells=image.size,
        expansion=_expansion(problem, estimate) if has_expansion(materials) else None,
        estimated_error=estimated_error,
        converged=found.error <= TOLERANCE,
        notes=_notes(problem, found),
        fields=fields,
    )


def _energies(
    problem: ElasticProblem, bracket: bool, keep_fields: bool
) -> tuple[_Energies, ElasticFields | None]:
    grid, phases, strains = problem.grid, problem.phases, problem.strains
    if len(strains) == 0:
        empty = np.zeros((0, 0))
        rigid = elastic_fields(grid, phases, strains, []) if keep_fields else None
        return _Energies(empty, empty, empty if bracket else None, 0.0), rigid
    upper, fluctuations = displacement_bound(problem)
    relaxed = upper
    if phases.locks:
        fluctuations.clear()
        unlocked = replace(phases, varying_limit=LOCKING_RATIO)
        relaxed, fluctuations = displacement_bound(replace(problem, phases=unlocked))
    fields = elastic_fields(grid, phases, strains, fluctuations) if keep_fields else None
    fluctuations.clear()
    by_stress, error = stress_bound(problem) if bracket else (None, 0.0)
    error = max(error, upper.error, relaxed.error)
    return _Energies(upper.energies, relaxed.energies, by_stress, error), fields


def _expansion(problem: ElasticProblem, energies: Floats) -> Floats:
    """The effective thermal expansion (d, d), from the strains' rows of a matrix of `energies`."""
    phases, strains, count = problem.phases, problem.strains, len(problem.strains)
    thermal_stress = -energies[:, count:].sum(axis=1) @ strains  # zero without a thermal load
    excess = thermal_expansion(strains.T @ energies[:, :count] @ strains, thermal_stress)
    return phases.expansion_base * np.eye(phases.dim) + phases.expansion_unit * to_tensor(excess)


def _notes(problem: ElasticProblem, found: _Energies) -> tuple[str, ...]:
    notes, (count, size) = [], problem.strains.shape
    if count == 0:
        notes.append("no solid spans the image through shared faces, so it has no stiffness")
    elif count < size:
        notes.append(
            f"the solid resists only {count} of the {size} independent strains: its pieces follow "
            "the others as rigid bodies, since no force crosses a contact along an edge or at a "
            "corner"
        )
    if count and problem.phases.has_voids and found.by_stress is not None:
        notes.append(
            "with voids there is no guaranteed lower bound: the error is estimated from a second "
            "discretization, which approaches from below"
        )
    stiffening = found.upper.diagonal()[:count] / found.by_displacement.diagonal()[:count] - 1
    if stiffening.max(initial=0) > _NOTABLE_LOCKING:
        notes.append(
            f"the upper bound's elements lock in the nearly incompressible phase, which raises it "
            f"by up to {stiffening.max():.0%}: the estimate and the lower bound do not lock"
        )
    if found.error > TOLERANCE:
        notes.append("the iteration ran out of steps: the bounds hold, but may be far apart")
    return tuple(notes)
