"""Searches for nearby points in the periodic box."""

import numpy as np
from scipy.spatial import KDTree

from ..core.arrays import Floats, Ints


def wrapped(points: Floats, box: Floats) -> Floats:
    """The periodic copies in [0, box). A tiny negative coordinate needs the second pass."""
    return points % box % box


def shortest(vectors: Floats, box: Floats) -> Floats:
    """The shortest of each vector's periodic copies."""
    return vectors - np.rint(vectors / box) * box


def tree_of(points: Floats, box: Floats | None) -> KDTree:
    """A search tree, periodic if there is a `box`."""
    inside = points if box is None else wrapped(points, box)
    return KDTree(inside, boxsize=box, balanced_tree=False, compact_nodes=False)


def pairs_within(
    centres: Floats, radii: Floats, points: Floats, box: Floats | None
) -> tuple[Ints, Ints]:
    """Each (i, j) for which `points[j]` lies within `radii[i]` of `centres[i]`."""
    tree = tree_of(points, box)
    found = [np.empty((2, 0), int)]
    # One search for each class of size keeps a few large balls from slowing the many small ones.
    classes = np.floor(1.5 * np.log2(radii))
    for size in np.unique(classes):
        members = np.flatnonzero(classes == size)
        near = tree_of(centres[members], box).sparse_distance_matrix(
            tree, radii[members].max(), output_type="ndarray"
        )
        i = members[near["i"]]
        found.append(np.array([i, near["j"]])[:, near["v"] <= radii[i]])
    i, j = np.hstack(found)
    return i, j


def least_of_each(groups: Ints, values: Floats) -> Ints:
    """The position of the least value in each group, in the order of the groups."""
    order = np.lexsort((values, groups))
    return order[np.diff(groups[order], prepend=-1) != 0]
