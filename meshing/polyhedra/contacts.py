"""Where points, segments and triangles touch one another, to within a tolerance."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Floats, Ints

_PAIRS_AT_ONCE = 2**18


def points_on_segments(points: Floats, ends: Floats, tolerance: float) -> tuple[Ints, Ints, Floats]:
    """Segment, point and share of the length, for each point on a segment `ends` (n, 2, 3)."""
    spans = ends[:, 1] - ends[:, 0]
    squares = np.vecdot(spans, spans)
    found = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
    for i, j in _pairs(ends.mean(axis=1), np.sqrt(squares) / 2 + tolerance, points):
        offsets = points[j] - ends[i, 0]
        shares = (np.vecdot(offsets, spans[i]) / squares[i]).clip(0, 1)
        is_on = np.linalg.norm(offsets - shares[:, None] * spans[i], axis=1) <= tolerance
        found.append((i[is_on], j[is_on], shares[is_on]))
    segment, point, share = map(np.concatenate, zip(*found, strict=True))
    return segment, point, share


def crossings(ends: Floats, tolerance: float) -> Floats:
    """The points (k, 3) at which two of the segments `ends` (n, 2, 3) cross."""
    spans, middles = ends[:, 1] - ends[:, 0], ends.mean(axis=1)
    lengths = np.linalg.norm(spans, axis=1)
    found = [np.empty((0, 3))]
    for i, j in _pairs(middles, lengths + tolerance, middles):  # the longer finds the shorter
        normals, apart = np.cross(spans[i], spans[j]), ends[j, 0] - ends[i, 0]
        areas = np.linalg.norm(normals, axis=1)
        close = np.flatnonzero(np.abs(np.vecdot(apart, normals)) < tolerance * areas)
        i, j, normals, apart, areas = i[close], j[close], normals[close], apart[close], areas[close]
        s, t = (np.vecdot(np.cross(apart, spans[k]), normals) / areas**2 for k in (j, i))
        # All four ends must be clear of the other line. Otherwise an end is the point of contact.
        clearances = np.minimum(
            np.minimum(s, 1 - s) / lengths[j], np.minimum(t, 1 - t) / lengths[i]
        )
        found.append((ends[i, 0] + s[:, None] * spans[i])[clearances * areas > tolerance])
    return np.concatenate(found)


def points_on_triangles(
    points: Floats, corners: Floats, normals: Floats, tolerance: float
) -> tuple[Ints, Ints]:
    """Triangle and point, for each point on a triangle `corners` (n, 3, 3) with unit `normals`."""
    centres = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    found = [(np.empty(0, int), np.empty(0, int))]
    for i, j in _pairs(centres, radii + tolerance, points):
        in_plane = np.abs(np.vecdot(points[j] - centres[i], normals[i])) <= tolerance
        i, j = i[in_plane], j[in_plane]
        sides, offsets = np.roll(corners[i], -1, axis=1) - corners[i], points[j, None] - corners[i]
        turns = np.vecdot(np.cross(sides, offsets), normals[i, None])
        squares = np.vecdot(sides, sides).clip(np.finfo(float).tiny)
        shares = (np.vecdot(offsets, sides) / squares).clip(0, 1)
        distances = np.linalg.norm(offsets - shares[..., None] * sides, axis=2)
        # The margin keeps rounding from putting a point inside a triangle that has no area.
        margin = 1e-3 * tolerance * np.sqrt(squares)
        is_inside = (turns > margin).all(axis=1) | (turns < -margin).all(axis=1)
        is_on = is_inside | (distances.min(axis=1) <= tolerance)
        found.append((i[is_on], j[is_on]))
    triangle, point = map(np.concatenate, zip(*found, strict=True))
    return triangle, point


def _pairs(centres: Floats, radii: Floats, points: Floats) -> Iterator[tuple[Ints, Ints]]:
    """In batches, each (i, j) for which `points[j]` lies within `radii[i]` of `centres[i]`.

    The long, thin triangles of an STL file can make more pairs than memory holds at once.
    """
    tree = KDTree(points)
    counts = tree.query_ball_point(centres, radii, return_length=True)
    batches = np.cumsum(counts) // _PAIRS_AT_ONCE
    for rows in np.split(np.arange(len(centres)), np.flatnonzero(np.diff(batches)) + 1):
        near = tree.query_ball_point(centres[rows], radii[rows], return_sorted=False)
        yield np.repeat(rows, counts[rows]), np.fromiter(itertools.chain.from_iterable(near), int)
