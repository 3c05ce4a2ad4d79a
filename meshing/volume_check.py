"""How closely a mesh must keep the volume of the particles."""

from ..core.errors import ComputationError
from ..generators.structures.particles import Particles
from .mesh import PARTICLE, Mesh
from .quality import check_mesh

# The meshed φ₂ is within this of the exact one at resolution 1 and above.
PLANAR_TOLERANCE, SPHERE_TOLERANCE, IMPLICIT_TOLERANCE = 1e-5, 3e-4, 2e-3


def check_volume(mesh: Mesh, particles: Particles, tolerance: float) -> None:
    """Raise unless the mesh is valid and its φ₂ is within `tolerance` of the exact one."""
    meshed, exact = check_mesh(mesh).get(PARTICLE, 0.0), particles.volume_fraction
    if abs(meshed - exact) > tolerance:
        raise ComputationError(f"the meshed φ₂ is {meshed:.7f}, and the exact one {exact:.7f}")
