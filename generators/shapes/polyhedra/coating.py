"""The outer surface of a coating on a polyhedron."""

import numpy as np

from ....core.arrays import Floats
from ....core.errors import InputError
from .polyhedron import Polyhedron
from .surface import Surface, distinct_rows

MAX_PLANES = 200


def coated(shape: Polyhedron, scales: Floats, thickness: float) -> Polyhedron:
    """The shape stretched by `scales` (3,), with each face moved out by `thickness`.

    Edges stay sharp, or are bevelled where they are acute. The result is the Minkowski sum with
    the convex solid whose faces are parallel to the shape's, at that distance from the origin.
    """
    from scipy.spatial import HalfspaceIntersection

    core = shape.surface.placed(0.0, np.diag(scales))
    normals = core.planes[0]
    if len(normals) > MAX_PLANES:
        raise InputError(
            f"a coated polyhedron may have {MAX_PLANES} faces, and this one has {len(normals)}"
        )
    normals = np.vstack([normals, -normals])
    halfspaces = np.column_stack([normals, np.full(len(normals), -1.0)])[distinct_rows(normals)]
    corners = HalfspaceIntersection(halfspaces, np.zeros(3)).intersections
    steps = thickness * corners[distinct_rows(corners)]
    if core.is_convex:
        return Polyhedron.inside(
            Surface.convex_hull((core.vertices[:, None] + steps).reshape(-1, 3))
        )
    solid = core.solid().minkowski_sum(Surface.convex_hull(steps).solid())
    return Polyhedron.inside(Surface.of_solid(solid.as_original().simplify(1e-10 * core.size)))
