"""Union-find on a periodic network, in which a bond may cross the box.

Bond b joins node `i[b]` to the copy of node `j[b]` that lies `shift[b]` boxes away. Each node keeps
its displacement from its root, so a bond that closes a loop reveals how the loop winds.
"""

import numpy as np
from numba import njit

from ..generators.arrays import Floats, Ints


@njit(cache=True)
def components(nodes: int, i: Ints, j: Ints, shift: Ints) -> tuple[Ints, Ints]:
    """Each node's root, and at each root a triangular basis (d, d) of its loops' windings."""
    dim = shift.shape[1]
    forest = _forest(nodes, dim)
    loops = np.zeros(shift.shape, np.int32)
    for b in range(len(i)):
        _join(forest, i[b], j[b], shift[b], loops[b])
    roots = np.empty(nodes, np.int32)
    for node in range(nodes):
        roots[node] = _root(forest, node)
    windings = np.zeros((nodes, dim, dim), np.int32)
    for b in range(len(i)):
        _extend_basis(windings[roots[i[b]]], loops[b])
    return roots, windings


@njit(cache=True)
def first_wrapping(nodes: int, i: Ints, j: Ints, shift: Ints, opens: Floats) -> Floats:
    """For each axis, the time at which a cluster first wraps around it, or inf if none does.

    Bond b appears at time `opens[b]`, and the bonds come in that order (Newman and Ziff).
    """
    dim = shift.shape[1]
    forest = _forest(nodes, dim)
    loop = np.zeros(dim, np.int32)
    times = np.full(dim, np.inf)
    waiting = dim
    for b in range(len(i)):
        _join(forest, i[b], j[b], shift[b], loop)
        for axis in range(dim):
            if loop[axis] != 0 and times[axis] == np.inf:
                times[axis] = opens[b]
                waiting -= 1
        if waiting == 0:
            break
    return times


@njit(cache=True)
def _forest(nodes: int, dim: int) -> Ints:
    """A row per node: its displacement from its parent, then that parent, or −size at a root."""
    forest = np.zeros((nodes, dim + 1), np.int32)
    for node in range(nodes):
        forest[node, dim] = -1
    return forest


@njit(cache=True)
def _root(forest: Ints, node: int) -> int:
    """The root of `node`, which becomes its parent."""
    dim = forest.shape[1] - 1
    if forest[node, dim] < 0:
        return node
    parent = forest[node, dim]
    while forest[parent, dim] >= 0:
        for axis in range(dim):
            forest[node, axis] += forest[parent, axis]
        parent = forest[parent, dim]
    forest[node, dim] = parent
    return parent


@njit(cache=True, inline="always")
def _join(forest: Ints, i: int, j: int, shift: Ints, loop: Ints) -> None:
    """Add a bond. `loop` becomes the winding of the loop that it closes, or zero."""
    dim = len(shift)
    a, b = _root(forest, i), _root(forest, j)
    for axis in range(dim):
        loop[axis] = forest[i, axis] + shift[axis] - forest[j, axis]
    if a == b:
        return
    small, large, sign = (b, a, 1) if forest[a, dim] <= forest[b, dim] else (a, b, -1)
    forest[large, dim] += forest[small, dim]
    forest[small, dim] = large
    for axis in range(dim):
        forest[small, axis] = sign * loop[axis]
        loop[axis] = 0


@njit(cache=True)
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
