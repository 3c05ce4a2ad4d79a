"""Tetrahedra in a closed surface, made by gmsh. This file runs in gmsh's process."""

from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from .triangles import grade_sizes

_TRIANGLE, _TETRAHEDRON = 2, 4  # gmsh's element types
_BOUNDARY, _INTERFACE = 1, 2
_OPTIONS = {
    "Algorithm3D": 1,  # Delaunay. HXT fails on an embedded surface that meets the boundary.
    "MeshOnlyEmpty": 1,
    "MeshSizeExtendFromBoundary": 0,  # it would keep cells small all the way between particles
    "Renumber": 0,
}


def fill_with_tetrahedra(
    gmsh: Any,
    points: Floats,
    boundary: Ints,
    interface: Ints,
    largest: float,
    growth: float,
    optimize: bool,
) -> tuple[Floats, Ints]:
    """Tetrahedra inside the triangles `boundary` that have the `interface` triangles too.

    The given points come first among those returned. Sizes grow away from the triangles.
    """
    model, mesh = gmsh.model, gmsh.model.mesh
    surfaces = {_BOUNDARY: boundary} | ({_INTERFACE: interface} if len(interface) else {})
    on_boundary = np.isin(np.arange(len(points)), boundary)
    for tag, triangles in surfaces.items():
        own = np.flatnonzero(on_boundary == (tag == _BOUNDARY))
        model.addDiscreteEntity(2, tag)
        mesh.addNodes(2, tag, own + 1, points[own].ravel())
        mesh.addElementsByType(tag, _TRIANGLE, [], triangles.ravel() + 1)
    volume = model.geo.addVolume([model.geo.addSurfaceLoop([_BOUNDARY])])
    model.geo.synchronize()
    if len(interface):
        mesh.embed(2, [_INTERFACE], 3, volume)
    grade_sizes(mesh, {"SurfacesList": list(surfaces)}, largest, growth)
    for name, value in (_OPTIONS | {"MeshSizeMax": largest, "Optimize": optimize}).items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    mesh.generate(3)

    tags, coordinates, _ = mesh.getNodes(returnParametricCoord=False)
    is_new = tags > len(points)
    number = np.arange(-1, int(tags.max()))
    number[tags[is_new]] = len(points) + np.arange(is_new.sum())
    cells = number[mesh.getElementsByType(_TETRAHEDRON)[1]].reshape(-1, 4)
    return np.vstack([points, coordinates.reshape(-1, 3)[is_new]]), cells
