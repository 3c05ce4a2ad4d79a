"""Whether the matrix between penetrable spheres wraps, exactly.

The matrix can be pulled back, without tearing, onto the edges of the spheres' power diagram that
no sphere touches (Kerstein 1983). For equal spheres this is the Voronoi diagram.
"""

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import ComputationError
from ...core.union_find import periodic_components
from ...generators.structures.particles import Particles

_FIRST_MARGIN = 1.0  # of periodic images about the box, in mean spacings
_TRIES = 5


def void_wraps(spheres: Particles) -> Bools:
    """Whether the matrix wraps around each axis. The centres must be in general position."""
    if len(spheres) == 0:
        return np.ones(3, dtype=bool)
    spacing = (float(spheres.box.prod()) / len(spheres)) ** (1 / 3)
    for attempt in range(_TRIES):
        bonds = _open_edges(spheres, _FIRST_MARGIN * 1.5**attempt * spacing)
        if bonds is not None:
            return np.any(periodic_components(*bonds)[1] != 0, axis=(0, 1))
    raise ComputationError("the voids between the spheres are too large for their Voronoi diagram")


def _open_edges(spheres: Particles, margin: float) -> tuple[int, Ints, Ints, Ints] | None:
    """The network of uncovered edges, or None if images beyond `margin` could alter it."""
    owners, centres = spheres.images(margin)
    corners, neighbours, vertices, power = _power_diagram(centres, spheres.scales[owners, 0])
    outside = np.linalg.norm(vertices - np.clip(vertices, 0, spheres.box), axis=1)
    start = np.repeat(np.flatnonzero((power > 0) & (outside == 0)), 4)
    end = neighbours[start[::4]].ravel()
    if len(start) and end.min() < 0:
        return None
    start, end = start[power[end] > 0], end[power[end] > 0]
    ends = np.concatenate([start, end])
    if (outside[ends] + np.sqrt(power[ends]) > margin).any():
        return None
    is_open = _least_power(vertices[end] - vertices[start], power[start], power[end]) > 0
    shifts = np.rint((centres - spheres.centres[owners]) / spheres.box).astype(int)
    node, shift = _periodic_nodes(corners[ends[np.tile(is_open, 2)]], owners, shifts)
    (i, j), (shift_i, shift_j) = np.split(node, 2), np.split(shift, 2)
    return node.max(initial=0) + 1, i, j, shift_j - shift_i


def _power_diagram(centres: Floats, radii: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """Each vertex's four spheres, its four neighbours (−1 at infinity), its place and its power.

    The power, |x − c|² − r², is negative inside a sphere. The diagram is dual to the lower hull of
    the centres lifted to the height |c|² − r².
    """
    from scipy.spatial import ConvexHull

    middle = centres.mean(axis=0)
    at = centres - middle
    hull = ConvexHull(np.column_stack([at, np.vecdot(at, at) - radii**2]), qhull_options="Q5")
    lower = hull.equations[:, 3] < -1e-9
    number = np.where(lower, np.cumsum(lower) - 1, -1)
    planes, corners = hull.equations[lower], hull.simplices[lower]
    vertices = -planes[:, :3] / (2 * planes[:, 3:4])
    power = np.sum((vertices - at[corners[:, 0]]) ** 2, axis=1) - radii[corners[:, 0]] ** 2
    return corners, number[hull.neighbors[lower]], vertices + middle, power


def _least_power(edges: Floats, first: Floats, last: Floats) -> Floats:
    """Along an edge the power is a parabola, whose curvature is the squared length."""
    squared = np.maximum(np.vecdot(edges, edges), np.finfo(float).tiny)
    t = np.clip((first - last + squared) / 2, 0, squared) / squared
    return first + t * (last - first) - t * (1 - t) * squared


def _periodic_nodes(corners: Ints, owners: Ints, shifts: Ints) -> tuple[Ints, Ints]:
    """One number for all periodic copies of a vertex, and which copy each is."""
    # Images come in the order of their shifts, which a translation keeps.
    corners = np.sort(corners, axis=1)
    relative = shifts[corners[:, 1:]] - shifts[corners[:, :1]]
    keys = np.column_stack([owners[corners], relative.reshape(-1, 9)])
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel(), shifts[corners[:, 0]]
