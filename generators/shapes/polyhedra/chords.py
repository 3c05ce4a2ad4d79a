"""Chords of a polyhedron along the lines that run in x through integer y and z."""

import numpy as np

from ....core.arrays import Floats, Ints
from ..chords import Chords
from .surface import Surface, triangle_sides


def polyhedron_chords(surface: Surface) -> Chords:
    """The surface is sliced at each integer z, and each slice is scanned at each integer y.

    All ranges are half-open, so a line through an edge or a vertex still enters as often as it
    leaves.
    """
    # Sorted ends make both triangles at an edge compute the same crossing, to the last bit.
    sides = surface.vertices[np.sort(triangle_sides(surface.triangles))]
    side, z, points = _integer_crossings(sides, axis=2)
    order = np.lexsort((z, side // 3))
    segment, y, points = _integer_crossings(points[order].reshape(-1, 2, 3), axis=1)
    x, z = points[:, 0], z[order[::2]][segment]
    order = np.lexsort((x, y, z))
    return np.column_stack([y, z])[order[::2]], x[order[::2]], x[order[1::2]]


def _integer_crossings(segments: Floats, axis: int) -> tuple[Ints, Ints, Floats]:
    """The segment, the integer and the point wherever `segments` (n, 2, 3) pass an integer."""
    first, last = np.ceil(np.sort(segments[:, :, axis])).astype(int).T
    segment = np.repeat(np.arange(len(segments)), last - first)
    level = np.arange(len(segment)) + (last - np.cumsum(last - first))[segment]
    start, end = segments[segment, 0], segments[segment, 1]
    share = (level - start[:, axis]) / (end[:, axis] - start[:, axis])
    return segment, level, start + share[:, None] * (end - start)
