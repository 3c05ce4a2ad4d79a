"""The public functions that join layers."""

from pathlib import Path

from .core.errors import InputError
from .fem.results import Fields, Solution, Sweep
from .formats import files
from .generators.structures.particles import Particles
from .generators.structures.voxels import Voxels
from .meshing.mesh import Mesh


def mesh(particles: Particles, *, resolution: float = 1.0, curved: bool = True) -> Mesh:
    """A checked, periodic, phase-tagged mesh. A `resolution` of 2 halves all cell sizes."""
    from .meshing.build import mesh_particles

    if not isinstance(particles, Particles):
        raise InputError("only particles are meshed: an image or a mesh is solved as it is")
    return mesh_particles(particles, resolution=resolution, curved=curved)


def write(path: str | Path, result: Particles | Voxels | Mesh | Solution) -> Path:
    """Save particles, an image, a mesh or a solution's fields, and return the path written.

    The suffix picks the format. A failure leaves any older file as it was.
    """
    if isinstance(result, Solution):
        from .formats.fields import write_fields

        return write_fields(Path(path), _fields(result))
    files.write(path, result)
    return Path(path)


def draw(path: str | Path, result: Particles | Voxels | Mesh | Solution | Sweep) -> None:
    """Draw a microstructure, a mesh, a solution's fields or a sweep's spectral density."""
    from .formats import pictures

    if isinstance(result, Solution):
        pictures.draw_fields(Path(path), _fields(result))
    elif isinstance(result, Sweep):
        pictures.draw_spectrum(Path(path), result.poles, result.weights)
    else:
        pictures.draw_structure(Path(path), result)


def _fields(solution: Solution) -> Fields:
    if solution.fields is None:
        raise InputError("this solution has no fields: solve with fields=True")
    return solution.fields
