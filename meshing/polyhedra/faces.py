"""The exposed parts of the polyhedra's faces, grouped by the plane in which they lie."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Floats, Ints
from ...core.graphs import connected_components
from ...generators.shapes.polyhedra.surface import triangle_sides
from ...generators.shapes.polyhedra.union import Regions


class Faces(NamedTuple):
    """The boundaries of the phases' regions. Where two regions meet, each has its own triangles."""

    corners: Floats  # (m, 3, 3) of the triangles that do not lie in a face of the box
    planes: Ints  # (m,) the plane of each triangle
    widths: Floats  # (m,) the cube root of the volume of each triangle's particle
    normals: Floats  # (planes, 3)
    edges: Floats  # (k, 2, 3) the ends of the segments along which the plane changes


def exposed_faces(regions: Regions, tolerance: float) -> Faces:
    """The faces of the `regions`. Planes that agree to the `tolerance` count as one."""
    planes = _planes_of_triangles(regions)
    plane_of = _clusters(planes, tolerance)
    counts = [len(surface.triangles) for surface in regions.surfaces]
    widths = np.repeat(np.cbrt([surface.volume for surface in regions.surfaces]), counts)
    is_box = np.isin(plane_of, plane_of[: counts[0]])
    corners, sources, edges = [np.empty((0, 3, 3))], [np.empty(0, int)], [np.empty((0, 2, 3))]
    for solid in regions.solids.values():
        mesh = solid.to_mesh64()
        vertices, triangles = np.array(mesh.vert_properties), np.array(mesh.tri_verts, int)
        source = np.array(mesh.face_id, int)
        sides = np.sort(triangle_sides(triangles))
        left, right = np.lexsort(sides.T).reshape(-1, 2).T
        a, b = source[left // 3], source[right // 3]
        edges.append(vertices[sides[left[(plane_of[a] != plane_of[b]) & ~(is_box[a] & is_box[b])]]])
        is_inner = ~is_box[source] & planes[source, :3].any(axis=1)
        corners.append(vertices[triangles[is_inner]])
        sources.append(source[is_inner])
    source = np.concatenate(sources)
    _, first, numbers = np.unique(plane_of[source], return_index=True, return_inverse=True)
    normals = planes[source[first], :3]
    return Faces(np.concatenate(corners), numbers, widths[source], normals, np.concatenate(edges))


def has_nearly_coplanar_faces(regions: Regions, tight: float, loose: float) -> bool:
    """Whether the `loose` tolerance joins planes that the `tight` one keeps apart."""
    planes = _planes_of_triangles(regions)
    return len(np.unique(_clusters(planes, loose))) < len(np.unique(_clusters(planes, tight)))


def _planes_of_triangles(regions: Regions) -> Floats:
    """Unit normal and offset (n, 4) of each triangle of the surfaces; zeros if it has no area."""
    return np.concatenate([surface.triangle_planes for surface in regions.surfaces])


def _clusters(planes: Floats, tolerance: float) -> Ints:
    """One number (n,) for all the planes that agree, whichever way they face."""
    # Rounding first keeps the pairs few where thousands of faces share a plane.
    step = tolerance / 8
    rounded, which = np.unique(np.rint(planes / step) * step + 0.0, axis=0, return_inverse=True)
    pairs = KDTree(np.vstack([rounded, -rounded])).query_pairs(tolerance, output_type="ndarray")
    return connected_components(len(rounded), pairs % len(rounded))[which]
