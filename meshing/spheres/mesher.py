"""From overlapping spheres to a curved periodic mesh."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...generators.structures.particles import Particles
from .. import gmsh_process
from ..curving import curved_mesh
from ..limits import check_cell_count
from ..mesh import Mesh
from .creases import Features
from .gmsh_fill import filled_by_gmsh
from .initial_points import initial_triangulation
from .interface import Interface
from .optimization import optimize
from .perturbation import in_general_position
from .sizing import Sizing
from .sphere_grid import sphere_grid
from .surface_refinement import refine_surface
from .triangulation import Triangulation, enlarged
from .volume_refinement import refine_volume

ATTEMPTS = 4

_FINER = 1.12  # from one attempt to the next
_MISSING_FRACTION = 2e-4  # of the box, between the curved facets and the spheres
_SURFACE_TRIES = 4
_REBUILDS, _SHRINK = 2, 0.6  # how often, and by how much, sizes fall around inverted cells
_UNTANGLE = (0.02,) * 4  # the quality aimed for in each pass of optimization
_SMOOTH = (0.35, 0.25, 0.15, 0.1)

type _Fill = Callable[[Triangulation, Interface, Sizing], Triangulation]


def mesh_spheres(
    particles: Particles, resolution: float, attempt: int, *, with_gmsh: bool = False
) -> Mesh:
    """An unchecked mesh of spheres in a box whose longest side is near 1.

    The volume around the interface is filled by Delaunay refinement, or `with_gmsh`.
    """
    if with_gmsh:
        gmsh_process.start()
    resolution *= _FINER**attempt
    sizing = Sizing.at(resolution, particles.box)
    check_cell_count(_expected_cells(particles, sizing), 3)
    visible, features, notes = in_general_position(particles, attempt)
    tolerance = _MISSING_FRACTION * float(particles.box.prod()) / min(resolution, 1) ** 4
    fill = filled_by_gmsh if with_gmsh else refine_volume
    volume, interface = _untangled(visible, features, sizing, tolerance, fill)
    volume, _ = optimize(volume, interface, _SMOOTH)
    points, active = volume.positions, volume.active
    mesh = curved_mesh(
        points,
        volume.cells[active],
        volume.phases[active],
        particles.box,
        interface.edges.reshape(-1, 2),
        interface.middles(points).reshape(-1, 3),
    )
    return replace(mesh, notes=notes + mesh.notes)


def _untangled(
    particles: Particles, features: Features, sizing: Sizing, tolerance: float, fill: _Fill
) -> tuple[Triangulation, Interface]:
    """Straight cells that can be curved, and that then miss less volume than the `tolerance`."""
    grid = sphere_grid(particles)
    for _ in range(_SURFACE_TRIES):
        surface, corners = initial_triangulation(particles, features, grid, sizing)
        surface, interface = refine_surface(surface, grid, corners, sizing)
        excess = abs(interface.missing_volume(surface.positions)) / tolerance
        if excess <= 1:
            break
        sizing = sizing.finer_on_surface(0.95 / excess**0.25)  # the error is of fourth order
    for rebuilds_left in range(_REBUILDS, -1, -1):
        volume = fill(enlarged(surface), interface, sizing)
        volume, qualities = optimize(volume, interface, _UNTANGLE)
        inverted = volume.cells[volume.active[qualities <= 0]]
        if not len(inverted) or not rebuilds_left:
            break
        surface.sizes[volume.twins[inverted[inverted < len(surface.positions)]]] *= _SHRINK
        surface, interface = refine_surface(surface, grid, corners, sizing)
    return volume, interface


def _expected_cells(particles: Particles, sizing: Sizing) -> float:
    """A rough count, from measured densities of cells along the interface and in the bulk."""
    radii, volume = particles.scales[:, 0], particles.box.prod()
    exposed = max(np.exp(-4 / 3 * np.pi * (radii**3).sum() / volume), 0.1)
    along_interface = 150 * exposed * np.square(radii / sizing.on_sphere(radii)).sum()
    return float(along_interface + 9 * (particles.box / sizing.largest).prod())
