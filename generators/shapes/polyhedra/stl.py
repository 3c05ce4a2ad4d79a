"""A polyhedron from an STL file."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

from ....core.errors import InputError
from .polyhedron import Polyhedron
from .repair import MAX_TRIANGLES, closed_surface

_MAX_BYTES = 500 * MAX_TRIANGLES  # a triangle takes 50 bytes in binary, and about 250 as text


def read_polyhedron(path: str | os.PathLike[str]) -> Polyhedron:
    """The solid of a binary or text STL file, moved so that its centroid is the origin."""
    from meshio import ReadError, stl

    path = Path(path)
    if not path.is_file():
        raise InputError(f"no such file: {path}")
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(
            f"{path.name} is too large for a particle: the limit is {MAX_TRIANGLES:,} triangles"
        )
    try:
        with warnings.catch_warnings(action="ignore"):  # meshio overflows on the text header
            mesh = stl.read(path)
        triangles = mesh.cells_dict["triangle"]
    except (ReadError, OSError, ValueError, IndexError, KeyError):
        raise InputError(f"{path.name} is not a whole STL file with triangles") from None
    try:
        surface = closed_surface(mesh.points, triangles)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    return Polyhedron.inside(replace(surface, vertices=surface.vertices - surface.centroid))
