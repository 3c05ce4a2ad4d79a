"""The edges of all faces as one periodic graph, in which edges meet only at their ends."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints
from ...core.graphs import connected_components
from ..neighbours import tree_of
from .contacts import crossings, points_on_segments, points_on_triangles
from .faces import Faces


class EdgeGraph(NamedTuple):
    """Whatever lies in a face of the box has an exact copy in the opposite face."""

    points: Floats  # (n, 3)
    edges: Ints  # (m, 2) periodic copies run in the same direction
    point_planes: csr_array  # (n, planes) whether a point lies on an exposed face in a plane
    edge_planes: csr_array  # (m, planes) likewise


def edge_graph(faces: Faces, box: Floats, tolerance: float) -> EdgeGraph:
    """The graph of the faces' edges. Points within the `tolerance` of each other are welded."""
    ends = _periodic_copies(_welded(faces.edges, box, tolerance), box)
    ends = ends[(ends[:, 0] != ends[:, 1]).any(axis=1)]
    # Crossings are welded as segments of no length. They come last, so the ends keep their places.
    crossed = np.repeat(crossings(ends, tolerance)[:, None], 2, axis=1)
    every = _periodic_copies(_welded(np.vstack([ends, crossed]), box, tolerance), box)
    points, numbers = np.unique(every.reshape(-1, 3), axis=0, return_inverse=True)
    edges = _split_at_points(points, _distinct(numbers.reshape(-1, 2)), tolerance)

    normals = faces.normals[faces.planes]
    triangle, point = points_on_triangles(points, faces.corners, normals, 2 * tolerance)
    on = csr_array(
        (np.ones(len(point), bool), (point, faces.planes[triangle])),
        shape=(len(points), len(faces.normals)),
    )
    return EdgeGraph(points, edges, on, csr_array(on[edges[:, 0]].multiply(on[edges[:, 1]])))


def _welded(ends: Floats, box: Floats, tolerance: float) -> Floats:
    """The segments (n, 2, 3), with each end moved to the first that is near it on the torus.

    A coordinate near 0 or the side of the box becomes exactly that.
    """
    points = ends.reshape(-1, 3)
    is_far = points >= box - tolerance
    near = np.where(is_far | (points <= tolerance), 0.0, points)
    distinct, first, which = np.unique(near, axis=0, return_index=True, return_inverse=True)
    pairs = tree_of(distinct, None).query_pairs(tolerance, output_type="ndarray")
    cluster = connected_components(len(distinct), pairs)
    leaders = np.full(len(distinct), len(points))
    np.minimum.at(leaders, cluster, first)
    return np.where(is_far, box, near[leaders[cluster[which]]]).reshape(ends.shape)


def _periodic_copies(ends: Floats, box: Floats) -> Floats:
    """The segments (n, 2, 3), then their copies in opposite faces of the box, and those of ends."""
    copies = []
    for items in (ends, np.repeat(ends.reshape(-1, 1, 3), 2, axis=1)):
        in_face = (items == 0).all(axis=1) | (items == box).all(axis=1)
        for flip in np.array(list(itertools.product((False, True), repeat=3)))[1:]:
            chosen = items[in_face[:, flip].all(axis=1)]
            copies.append(np.where(flip, box - chosen, chosen))
    return np.vstack([ends, *copies])


def _split_at_points(points: Floats, edges: Ints, tolerance: float) -> Ints:
    """The pieces of the `edges` between the `points` that lie on them."""
    edge, point, share = points_on_segments(points, points[edges], tolerance)
    order = np.lexsort((share, edge))
    pieces = np.column_stack([point[order[:-1]], point[order[1:]]])
    return _distinct(pieces[np.diff(edge[order]) == 0])


def _distinct(edges: Ints) -> Ints:
    """Each edge once, from its lower to its higher point, without those of no length."""
    return np.unique(np.sort(edges[edges[:, 0] != edges[:, 1]]), axis=0)
