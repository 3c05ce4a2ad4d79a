"""Triangles in a plane, made by gmsh. This file runs in gmsh's process."""

from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints

_POINT, _LINE, _TRIANGLE = 15, 1, 2  # gmsh's element types
_BORDER, _INTERFACE = 1, 2
_OPTIONS = {
    "Algorithm": 5,  # Delaunay
    "MeshSizeExtendFromBoundary": 0,
    "RandomFactor": 1e-13,  # the default would shake nodes across the narrowest gaps
    "Renumber": 0,
    "Smoothing": 0,  # it would take as long as the meshing
}
_SMOOTHING_STEPS = 3


def fill_with_triangles(
    gmsh: Any, points: Floats, border: Ints, interface: Ints, largest: float, growth: float
) -> tuple[Floats, Ints]:
    """Triangles inside the closed chain of edges `border` that have the `interface` edges too.

    The given points come first among those returned. All edges go into two discrete curves, since
    a gmsh entity for each arc would cost more than the meshing. A point on no edge is a vertex too.
    """
    model, mesh = gmsh.model, gmsh.model.mesh
    chains = {_BORDER: border, _INTERFACE: interface} if len(interface) else {_BORDER: border}
    on_border = np.isin(np.arange(len(points)), border)
    on_edges = on_border | np.isin(np.arange(len(points)), interface)
    for tag, edges in chains.items():
        own = np.flatnonzero(on_edges & (on_border == (tag == _BORDER)))
        model.addDiscreteEntity(1, tag)
        mesh.addNodes(1, tag, own + 1, np.pad(points[own], ((0, 0), (0, 1))).ravel())
        mesh.addElementsByType(tag, _LINE, [], edges.ravel() + 1)
    isolated = (np.flatnonzero(~on_edges) + 1).tolist()
    for tag in isolated:
        model.addDiscreteEntity(0, tag)
        model.setCoordinates(tag, *points[tag - 1], 0)
        mesh.addNodes(0, tag, [tag], [*points[tag - 1], 0])
        mesh.addElementsByType(tag, _POINT, [], [tag])
    surface = model.geo.addPlaneSurface([model.geo.addCurveLoop([_BORDER])])
    model.geo.synchronize()
    if len(interface):
        mesh.embed(1, [_INTERFACE], 2, surface)
    mesh.embed(0, isolated, 2, surface)

    grade_sizes(mesh, {"CurvesList": list(chains), "SurfacesList": [surface]}, largest, growth)
    for name, value in (_OPTIONS | {"MeshSizeMax": largest}).items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    mesh.generate(2)

    tags, coordinates, _ = mesh.getNodes(2, surface, returnParametricCoord=False)
    number = np.arange(-1, max(int(tags.max(initial=0)), len(points)))
    number[tags] = len(points) + np.arange(len(tags))
    triangles = number[mesh.getElementsByType(_TRIANGLE)[1]].reshape(-1, 3)
    nodes = np.vstack([points, coordinates.reshape(-1, 3)[:, :2]])
    return _smoothed(nodes, triangles, fixed=len(points)), triangles


def grade_sizes(mesh: Any, entities: dict[str, list[int]], largest: float, growth: float) -> None:
    """Let sizes grow from those on the curves or surfaces in `entities`, up to the `largest`."""
    sizes = mesh.field.add("Extend")
    for name, tags in entities.items():
        mesh.field.setNumbers(sizes, name, tags)
    mesh.field.setNumber(sizes, "SizeMax", largest)
    mesh.field.setNumber(sizes, "DistMax", largest / growth)
    mesh.field.setAsBackgroundMesh(sizes)


def _smoothed(points: Floats, triangles: Ints, fixed: int) -> Floats:
    """Points after the first `fixed` moved toward their neighbours' mean, where that is safe."""
    z, corners = points @ [1, 1j], triangles.T.copy()
    vertex, neighbour = corners.ravel(), np.roll(corners, 1, axis=0).ravel()
    counts = np.bincount(vertex, minlength=len(z)).clip(1)

    def areas(at: Floats, cells: Ints) -> Floats:
        a, b, c = at[cells]
        return ((b - a).conj() * (c - a)).imag

    for _ in range(_SMOOTHING_STEPS):
        x, y = (
            np.bincount(vertex, part, len(z)) for part in (z.real[neighbour], z.imag[neighbour])
        )
        moved = z + 0.8 * ((x + 1j * y) / counts - z)
        moved[:fixed] = z[:fixed]
        before = areas(z, corners)
        while (squeezed := areas(moved, corners) * before < 0.4 * before**2).any():
            moved[corners[:, squeezed]] = z[corners[:, squeezed]]
        z = moved
    return np.column_stack([z.real, z.imag])
