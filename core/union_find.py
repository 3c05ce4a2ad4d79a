"""Union-find on a periodic network, in which a bond may cross the box.

Bond b joins node `i[b]` to the copy of node `j[b]` that lies `shift[b]` boxes away. Each node keeps
its displacement from its parent, so a bond that closes a loop reveals how the loop winds.
"""

import numpy as np

from .arrays import Ints
from .compiled import kernel


def periodic_components(nodes: int, i: Ints, j: Ints, shift: Ints) -> tuple[Ints, Ints]:
    """Each node's component, and for each component a triangular basis (d, d) of its windings.

    Components are numbered in the order of their roots.
    """
    roots, windings = _unite(nodes, *(np.array(x, np.int64, order="C") for x in (i, j, shift)))
    is_root = roots == np.arange(nodes)
    return (np.cumsum(is_root) - 1)[roots], windings[is_root]


@kernel
def _unite(nodes: int, i: Ints, j: Ints, shift: Ints) -> tuple[Ints, Ints]:
    dim = shift.shape[1]
    parent = np.arange(nodes)
    size = np.ones(nodes, np.int64)
    offset = np.zeros((nodes, dim), np.int64)
    loops = np.zeros(shift.shape, np.int64)
    for bond in range(len(i)):
        a, b = _root(parent, offset, i[bond]), _root(parent, offset, j[bond])
        small, large, sign = (b, a, 1) if size[a] >= size[b] else (a, b, -1)
        for axis in range(dim):
            gap = offset[i[bond], axis] + shift[bond, axis] - offset[j[bond], axis]
            if a == b:
                loops[bond, axis] = gap
            else:
                offset[small, axis] = sign * gap
        if a != b:
            parent[small] = large
            size[large] += size[small]
    for node in range(nodes):
        _root(parent, offset, node)
    windings = np.zeros((nodes, dim, dim), np.int32)
    for bond in range(len(i)):
        _extend_basis(windings[parent[i[bond]]], loops[bond])
    return parent, windings


@kernel
def _root(parent: Ints, offset: Ints, node: int) -> int:
    """The root of `node`, which becomes its parent."""
    above = parent[node]
    while parent[above] != above:
        for axis in range(offset.shape[1]):
            offset[node, axis] += offset[above, axis]
        above = parent[above]
    parent[node] = above
    return above


@kernel
def _extend_basis(basis: Ints, vector: Ints) -> None:
    """Add `vector` to a lattice, by Euclid's algorithm on each coordinate in turn."""
    dim = len(vector)
    for row in range(dim):
        while vector[row] != 0:
            multiple = basis[row, row] // vector[row]
            for axis in range(row, dim):
                remainder = basis[row, axis] - multiple * vector[axis]
                basis[row, axis] = vector[axis]
                vector[axis] = remainder
