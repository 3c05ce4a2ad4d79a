"""From overlapping spheres to a curved periodic mesh."""

from dataclasses import replace

import numpy as np

from ...generators.structures.particles import Particles
from ..curving import curved_mesh
from ..limits import check_cell_count
from ..mesh import Mesh
from .balls import binned_balls
from .interface import Interface
from .nudges import in_general_position
from .outline import Outline
from .polish import polish
from .seeds import seeded
from .sizing import Sizing
from .surface import refine_surface
from .triangulation import Triangulation, enlarged
from .volume import fill_volume

ATTEMPTS = 4

_FINER = 1.12  # from one attempt to the next
_MISSING_FRACTION = 2e-4  # of the box, between the curved facets and the spheres
_RESEEDINGS = 4
_REBUILDS, _SHRINK = 2, 0.6  # how often, and by how much, sizes fall around inverted cells
_UNTANGLE = (0.02,) * 4  # the quality aimed for in each pass of polishing
_SMOOTH = (0.35, 0.25, 0.15, 0.1)


def mesh_spheres(particles: Particles, resolution: float, attempt: int) -> Mesh:
    """An unchecked mesh of spheres in a box whose longest side is near 1."""
    resolution *= _FINER**attempt
    sizing = Sizing.at(resolution, particles.box)
    check_cell_count(_expected_cells(particles, sizing), 3)
    visible, outline, notes = in_general_position(particles, attempt)
    allowance = _MISSING_FRACTION * float(particles.box.prod()) / min(resolution, 1) ** 4
    solid, interface = _untangled(visible, outline, sizing, allowance)
    solid, _ = polish(solid, interface, _SMOOTH)
    points, live = solid.positions, solid.live
    mesh = curved_mesh(
        points,
        solid.cells[live],
        solid.phases[live],
        particles.box,
        interface.edges.reshape(-1, 2),
        interface.middles(points).reshape(-1, 3),
    )
    return replace(mesh, notes=notes + mesh.notes)


def _untangled(
    particles: Particles, outline: Outline, sizing: Sizing, allowance: float
) -> tuple[Triangulation, Interface]:
    """Straight cells that can be curved, and that then miss less volume than the `allowance`."""
    balls = binned_balls(particles)
    for _ in range(_RESEEDINGS):
        skin, corners = seeded(particles, outline, balls, sizing)
        skin, interface = refine_surface(skin, balls, corners, sizing)
        excess = abs(interface.missing_volume(skin.positions)) / allowance
        if excess <= 1:
            break
        sizing = sizing.finer_on_surface(0.95 / excess**0.25)  # the error is of fourth order
    for rebuilds_left in range(_REBUILDS, -1, -1):
        solid = fill_volume(enlarged(skin), interface, sizing)
        solid, qualities = polish(solid, interface, _UNTANGLE)
        inverted = solid.cells[solid.live[qualities <= 0]]
        if not len(inverted) or not rebuilds_left:
            break
        skin.sizes[solid.twins[inverted[inverted < len(skin.positions)]]] *= _SHRINK
        skin, interface = refine_surface(skin, balls, corners, sizing)
    return solid, interface


def _expected_cells(particles: Particles, sizing: Sizing) -> float:
    """A rough count, from measured densities of cells along the interface and in the bulk."""
    radii, volume = particles.scales[:, 0], particles.box.prod()
    exposed = max(np.exp(-4 / 3 * np.pi * (radii**3).sum() / volume), 0.1)
    along_interface = 150 * exposed * np.square(radii / sizing.on_sphere(radii)).sum()
    return float(along_interface + 9 * (particles.box / sizing.largest).prod())
