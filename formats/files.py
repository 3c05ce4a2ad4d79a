"""`read` and `write`, which choose the format by a file's suffix."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..core.atomic import replacing
from ..core.errors import InputError
from ..generators.structures.particles import Particles
from ..generators.structures.voxels import Voxels
from ..meshing.mesh import Mesh
from .images import files as images
from .meshes import files as meshes

_PARTICLES = (".csv", ".tsv", ".txt")
_WRITTEN: dict[type, tuple[str, ...]] = {
    Particles: (".csv",),
    Voxels: (".npy", *images.TIFF, ".png", *images.HDF5, ".vti", ".raw"),
    Mesh: meshes.WRITTEN,
}


def read(path: str | Path, **options: Any) -> Any:
    """Particles from a list, Voxels from an image or a folder of slices, or a tagged Mesh.

    Particle lists take `box` and `model`; images `threshold`, `spacing`, `shape`, `dtype` and
    `dataset`; meshes `dataset`.
    """
    path = Path(path)
    if not path.exists():
        raise InputError(f"no such file: {path}")
    reader = _reader(path)
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - inspect.signature(reader).parameters.keys():
        raise InputError(f"the option {name} does not apply to {path}")
    try:
        return reader(path, **given)
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:
        # A damaged file makes each library raise something of its own.
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise InputError(f"cannot read {path}: {reason}") from error


def write(path: str | Path, structure: Particles | Voxels | Mesh) -> None:
    """Save particles, an image or a mesh. A failure leaves any older file as it was."""
    path = Path(path)
    check_suffix(path, type(structure))
    with replacing(path) as draft:
        if isinstance(structure, Particles):
            from .particles.lists import write_particles

            write_particles(draft, structure)
        elif isinstance(structure, Voxels):
            images.write_image(draft, structure)
        else:
            meshes.write_mesh(draft, structure)


def check_suffix(path: Path, kind: type) -> None:
    """Refuse a name that `write` would refuse, before the work that leads up to it."""
    if kind not in _WRITTEN:
        raise InputError(f"cannot write a {kind.__name__}; give Particles, Voxels or a Mesh")
    if path.suffix.lower() not in _WRITTEN[kind]:
        raise InputError(f"cannot write {kind.__name__} to {path}: use {', '.join(_WRITTEN[kind])}")


def _reader(path: Path) -> Callable[..., Particles | Voxels | Mesh]:
    suffix = path.suffix.lower()
    if path.is_dir() or suffix in images.SUFFIXES:
        return images.read_image
    if suffix in _PARTICLES:
        from .particles.lists import read_particles

        return read_particles
    if suffix in meshes.SUFFIXES:
        return meshes.read_mesh
    known = ", ".join((*_PARTICLES, *images.SUFFIXES, *meshes.SUFFIXES))
    raise InputError(f"cannot tell the format of {path}; the suffixes read are {known}")
