"""Triangles between given edges, in any number of planes in space.

The planes are laid side by side on one sheet, which gmsh triangulates in one call. A gmsh surface
for each would cost more than the meshing.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from .. import gmsh_process
from .regions import regions_between
from .triangles import fill_with_triangles

_MARGIN = 0.2  # around each plane's edges on the sheet, in their extent or the largest size


class PlaneTriangles(NamedTuple):
    points: Floats  # (n, 3) those given, and then the new ones
    triangles: Ints  # (m, 3)
    planes: Ints  # (m,) the plane of each triangle
    regions: Ints  # (m,) triangles in one region are not parted by the given edges


def triangulate_planes(
    points: Floats, edges: Ints, planes: Ints, normals: Floats, largest: float, growth: float
) -> PlaneTriangles:
    """Triangles in every area that the `edges` (m, 2) enclose in their `planes` (m,).

    The planes are numbers of rows of `normals`. An edge from a point to itself makes that point a
    vertex. Sizes start from the lengths of the edges, and grow up to the `largest`.
    """
    used, planes = np.unique(planes, return_inverse=True)
    keys, lines = np.unique(planes[:, None] * len(points) + edges, return_inverse=True)
    plane, source = np.divmod(keys, len(points))
    origins = points[source[np.searchsorted(plane, np.arange(len(used)))]]
    axes = _axes(normals[used])
    local = np.einsum("nij,nj->ni", axes[plane], points[source] - origins[plane])
    shifts, corner = _layout(local, plane, largest)
    ring = _rectangle(corner, largest)
    border = len(local) + np.column_stack([np.arange(len(ring)), np.roll(np.arange(len(ring)), -1)])
    is_line = lines[:, 0] != lines[:, 1]
    sheet, triangles = gmsh_process.call(
        fill_with_triangles,
        np.vstack([local + shifts[plane], ring]),
        border,
        lines[is_line],
        largest,
        growth,
        seconds=gmsh_process.time_limit(10 * len(lines) + 3 * float(corner.prod()) / largest**2),
    )

    regions, beside = regions_between(triangles, lines[is_line])
    plane_of_region = np.zeros(regions.max() + 1, int)
    plane_of_region[regions[beside]] = planes[is_line, None]
    is_enclosed = regions != regions[(triangles == len(local)).any(axis=1).argmax()]
    triangles, regions = triangles[is_enclosed], regions[is_enclosed]
    plane_of_vertex = np.full(len(sheet), -1)
    plane_of_vertex[triangles] = plane_of_region[regions, None]
    new = len(local) + np.flatnonzero(plane_of_vertex[len(local) :] >= 0)
    own = plane_of_vertex[new]
    lifted = origins[own] + np.einsum("ni,nij->nj", sheet[new] - shifts[own], axes[own])
    number = np.zeros(len(sheet), int)
    number[: len(local)], number[new] = source, len(points) + np.arange(len(new))
    return PlaneTriangles(
        np.vstack([points, lifted]), number[triangles], used[plane_of_region[regions]], regions
    )


def _axes(normals: Floats) -> Floats:
    """Two orthogonal unit vectors (n, 2, 3) in each plane; exact for a plane of coordinates."""
    first = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([first, np.cross(normals, first)], axis=1)


def _layout(local: Floats, plane: Ints, largest: float) -> tuple[Floats, Floats]:
    """Shifts (planes, 2) that lay the planes' points in rows, and the far corner of the sheet."""
    starts = np.flatnonzero(np.diff(plane, prepend=-1))
    low, high = np.minimum.reduceat(local, starts), np.maximum.reduceat(local, starts)
    margins = _MARGIN * (high - low).max(axis=1, keepdims=True).clip(1e-3 * largest, largest)
    extents = high - low + 2 * margins
    width = max(np.sqrt(extents.prod(axis=1).sum()), extents[:, 0].max())
    places, x, y, top = np.empty_like(low), 0.0, 0.0, 0.0
    for k in np.argsort(-extents[:, 1], kind="stable"):
        if x + extents[k, 0] > width:
            x, y = 0.0, top
        places[k] = x, y
        x, top = x + extents[k, 0], max(top, y + extents[k, 1])
    return places + margins - low, (places + extents).max(axis=0)


def _rectangle(corner: Floats, size: float) -> Floats:
    """Points (n, 2) around the rectangle from the origin to `corner`, about `size` apart."""
    corners = corner * np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    counts = np.tile(np.ceil(corner / size).astype(int), 2)
    sides = [np.linspace(corners[k], corners[k + 1], counts[k], endpoint=False) for k in range(4)]
    return np.vstack(sides)
