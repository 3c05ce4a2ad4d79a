"""From overlapping spheres to a curved periodic mesh."""

from dataclasses import replace

from ...generators.particles import Particles
from ..curving import curved_mesh
from ..mesh import Mesh
from .balls import binned_balls
from .nudges import in_general_position
from .polish import polish
from .seeds import seeded
from .sizing import Sizing
from .surface import refine_surface
from .volume import fill_volume

ATTEMPTS = 4
_FINER = 1.1  # from one attempt to the next


def mesh_spheres(particles: Particles, resolution: float, attempt: int) -> Mesh:
    """An unchecked mesh of spheres in a box whose longest side is near 1."""
    sizing = Sizing.at(resolution * _FINER**attempt, particles.box)
    visible, outline, notes = in_general_position(particles, attempt)
    balls = binned_balls(visible)
    skin, corners = seeded(visible, outline, balls, sizing)
    skin, interface = refine_surface(skin, balls, corners, sizing)
    solid, _ = polish(fill_volume(skin, sizing), interface)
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
