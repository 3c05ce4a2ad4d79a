"""From particles to a checked mesh: choose the route, try it, and verify what comes back."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.errors import ComputationError
from ..generators.structures.particles import Particles
from .curving import curved_mesh, straightened
from .lattice import lattice_cells
from .limits import check_cell_count, check_proportions, checked_resolution
from .mesh import MATRIX, PARTICLE, Mesh
from .volume_check import IMPLICIT_TOLERANCE, PLANAR_TOLERANCE, SPHERE_TOLERANCE, check_volume

_log = logging.getLogger(__name__)

type _Attempt = tuple[Callable[[], Mesh], float]  # a way to mesh, and its tolerance on φ₂


def mesh_particles(particles: Particles, *, resolution: float = 1.0, curved: bool = True) -> Mesh:
    """A periodic mesh that conforms to the particles. A `resolution` of 2 halves every size.

    The mesh has been checked for inverted cells, periodic matching and phase volume. The same
    input always gives the same mesh.
    """
    resolution = checked_resolution(resolution)
    check_proportions(particles)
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
            check_volume(mesh, particles, tolerance / min(resolution, 1) ** 4)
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
    # The routes are imported when needed, since each takes time to load.
    if not len(particles):
        yield partial(_uniform, particles, resolution, MATRIX), 0.0
        return
    if _covers_box(particles):
        yield partial(_uniform, particles, resolution, PARTICLE), 0.0
        return
    if particles.dim == 2:
        from .planar import mesher as planar

        for k in range(planar.ATTEMPTS):
            yield partial(planar.mesh_planar, particles, resolution, k), PLANAR_TOLERANCE
        return
    if particles.is_round:
        from .spheres import mesher as spheres

        for k in range(spheres.ATTEMPTS):
            yield partial(spheres.mesh_spheres, particles, resolution, k), SPHERE_TOLERANCE
    from .implicit import mesher as implicit

    for k in range(implicit.ATTEMPTS):
        yield partial(implicit.mesh_implicit, particles, resolution, k), IMPLICIT_TOLERANCE


def _covers_box(particles: Particles) -> bool:
    """Whether the box is covered many times over, so that tracing outlines would be a waste."""
    volume = particles.shape.volume * particles.scales.prod(axis=1).sum()
    return bool(volume > 10 * particles.box.prod()) and particles.volume_fraction > 1 - 1e-12


def _uniform(particles: Particles, resolution: float, phase: int) -> Mesh:
    box = particles.box
    counts = np.maximum(np.rint(4 * resolution * box / box.max()), 3)
    check_cell_count(math.factorial(len(box)) * counts.prod(), len(box))
    points, cells = lattice_cells(box, counts.astype(int))
    no_edges = np.empty((0, 2), int)
    return curved_mesh(points, cells, np.full(len(cells), phase), box, no_edges, points[:0])
