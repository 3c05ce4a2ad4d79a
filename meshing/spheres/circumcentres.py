"""Circumcentres of segments, triangles and tetrahedra in space."""

import numpy as np

from ...core.arrays import Floats


def circumcentres(vertices: Floats) -> Floats:
    """The centre (n, 3) of the smallest sphere through each simplex (n, 2 to 4, 3)."""
    origin = vertices[:, 0]
    edges = vertices[:, 1:] - origin[:, None]
    if edges.shape[1] == 1:
        return origin + edges[:, 0] / 2
    squares = np.einsum("nki,nki->kn", edges, edges)[..., None]
    u, v = edges[:, 0], edges[:, 1]
    normals = np.cross(u, v)
    # A triangle is a tetrahedron whose third edge is its normal, with no length to bisect.
    w, ww = (edges[:, 2], squares[2]) if edges.shape[1] == 3 else (normals, 0.0)
    moments = np.cross(squares[0] * v - squares[1] * u, w) + ww * normals
    volumes = np.einsum("ni,ni->n", normals, w)[:, None]
    return origin + moments / (2 * np.where(volumes == 0, np.inf, volumes))
