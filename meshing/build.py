"""From particles to a checked mesh: choose the route, try it, and verify what comes back."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..generators import checks
from ..generators.errors import ComputationError, InputError
from ..generators.particles import Particles
from .curving import curved_mesh, straightened
from .lattice import lattice_cells
from .mesh import MATRIX, PARTICLE, Mesh
from .quality import check_mesh

# The meshed φ₂ is within this of the exact one at resolution 1 and above.
PLANAR_TOLERANCE, SPHERE_TOLERANCE, IMPLICIT_TOLERANCE = 1e-5, 3e-4, 2e-3

_log = logging.getLogger(__name__)

type _Attempt = tuple[Callable[[], Mesh], float]  # a way to mesh, and its tolerance on φ₂


def mesh_particles(particles: Particles, *, resolution: float = 1.0, curved: bool = True) -> Mesh:
    """A periodic mesh that conforms to the particles. A `resolution` of 2 halves every size.

    The mesh has been checked for inverted cells, periodic matching and phase volume. The same
    input always gives the same mesh.
    """
    resolution = float(checks.positive("resolution", resolution))
    # A power of two scales there and back without rounding.
    unit = 2.0 ** round(math.log2(particles.box.max()))
    scaled = replace(
        particles,
        centres=particles.centres / unit,
        scales=particles.scales / unit,
        box=particles.box / unit,
    )
    failures: list[str] = []
    for attempt, tolerance in _attempts(scaled, resolution):
        try:
            mesh = attempt()
            _check(mesh, particles, tolerance / min(resolution, 1) ** 4)
        except ComputationError as error:
            failures.append(str(error))
            _log.debug("meshing attempt %d failed: %s", len(failures), error)
            continue
        mesh = replace(
            mesh if curved else straightened(mesh),
            box=particles.box,
            particles=particles,
            attempts=len(failures) + 1,
        )
        return replace(mesh, points=mesh.points * unit)
    reasons = "; ".join(dict.fromkeys(failures))
    raise ComputationError(f"no valid mesh in {len(failures)} attempts: {reasons}")


def _attempts(particles: Particles, resolution: float) -> Iterator[_Attempt]:
    if not len(particles):
        yield partial(_uniform, particles, resolution, MATRIX), 0.0
    elif particles.dim == 2:
        from .planar.route import ATTEMPTS, mesh_planar

        for k in range(ATTEMPTS):
            yield partial(mesh_planar, particles, resolution, k), PLANAR_TOLERANCE
    elif particles.is_round:
        from .spheres.route import ATTEMPTS, mesh_spheres

        for k in range(ATTEMPTS):
            yield partial(mesh_spheres, particles, resolution, k), SPHERE_TOLERANCE
    else:
        raise InputError("only spheres can be meshed in 3D")


def _check(mesh: Mesh, particles: Particles, tolerance: float) -> None:
    meshed, exact = check_mesh(mesh).get(PARTICLE, 0.0), particles.volume_fraction
    if abs(meshed - exact) > tolerance:
        raise ComputationError(f"the meshed φ₂ is {meshed:.7f}, and the exact one {exact:.7f}")


def _uniform(particles: Particles, resolution: float, phase: int) -> Mesh:
    box = particles.box
    counts = np.maximum(np.rint(4 * resolution * box / box.max()).astype(int), 3)
    points, cells = lattice_cells(box, counts)
    no_edges = np.empty((0, 2), int)
    return curved_mesh(points, cells, np.full(len(cells), phase), box, no_edges, points[:0])
