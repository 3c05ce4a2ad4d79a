"""A periodic lattice of tetrahedra, bisected where small cells are wanted.

Maubach's rule keeps the cells in three shapes however often they are halved. A vertex is its three
integer coordinates packed into one number, so the middle of an edge is the mean of its ends.
"""

import itertools

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError
from ..lattice import lattice_cells
from ..limits import check_cell_count
from ..mesh import EDGES
from ..neighbours import tree_of

_BITS = 20
_PLACES = 2 ** (_BITS * np.arange(3, dtype=np.int64))
# By generation modulo 3: the vertex that the cut edge joins to vertex 0, and the two children,
# in which 4 is the new vertex.
_FAR_END = np.array([3, 2, 1])
_CHILDREN = np.array(
    [
        [[0, 1, 2, 4], [1, 2, 3, 4]],
        [[0, 1, 4, 3], [1, 2, 4, 3]],
        [[0, 4, 2, 3], [1, 4, 2, 3]],
    ]
)
_STEP = 2 ** (1 / 3)  # of the size from one generation to the next
# A cell heeds the points within so many of its sizes from its centroid: those in its middle, or,
# if it is far too large for them, all that it holds.
_REACH, _FULL_REACH = 0.55, 0.95


def graded_lattice(
    box: Floats, largest: float, points: Floats, sizes: Floats
) -> tuple[Floats, Ints]:
    """Vertices and tetrahedra, of about the `sizes` at the `points` and at most `largest`.

    The size of a tetrahedron is the side of a cube of six times its volume.
    """
    counts = np.maximum(np.ceil(box / largest), 3)
    check_cell_count(6 * counts.prod(), 3)
    depth = _BITS - 1 - int(np.ceil(np.log2(counts.max())))
    period = counts.astype(np.int64) * 2**depth
    corners, cells = lattice_cells(period.astype(float), counts.astype(int))
    cells = (np.rint(corners).astype(np.int64) @ _PLACES)[cells]
    generations = np.zeros(len(cells), int)
    for generation in itertools.count():
        size = np.cbrt((box / counts).prod()) / _STEP**generation
        too_coarse = sizes * np.sqrt(_STEP) < size
        if not too_coarse.any():
            break
        if generation == 3 * (depth - 1):
            raise InputError("a particle is thinner than about 1e-4 of the box: too thin to mesh")
        marked = generations == generation
        centroids = _coordinates(cells[marked]).mean(axis=1) / period * box
        tree = tree_of(points[too_coarse], box)
        distances, nearest = tree.query(centroids, distance_upper_bound=_FULL_REACH * size)
        far_too_large = 2.5 * np.append(sizes[too_coarse], np.inf)[nearest] < size
        marked[marked] = (distances < _REACH * size) | far_too_large
        check_cell_count(len(cells) + marked.sum(), 3)
        cells, generations = _bisected(cells, generations, marked, period)
    vertices, numbers = np.unique(cells, return_inverse=True)
    return _coordinates(vertices) / period * box, numbers


def _bisected(cells: Ints, generations: Ints, marked: Bools, period: Ints) -> tuple[Ints, Ints]:
    """Halve the marked cells, and then those that are left with a vertex on an edge."""
    a, b = np.transpose(EDGES[3])
    new_vertices = np.empty(0, np.int64)
    while marked.any():
        parents, kind = cells[marked], generations[marked] % 3
        rows = np.arange(len(parents))
        middles = (parents[:, 0] + parents[rows, _FAR_END[kind]]) // 2
        children = np.column_stack([parents, middles])[rows[:, None, None], _CHILDREN[kind]]
        cells = np.vstack([cells[~marked], children.reshape(-1, 4)])
        generations = np.append(generations[~marked], np.repeat(generations[marked] + 1, 2))
        new_vertices = np.union1d(new_vertices, _with_copies(np.unique(middles), period))
        marked = generations < generations.max()
        on_edges = (cells[marked][:, a] + cells[marked][:, b]) // 2
        places = np.searchsorted(new_vertices, on_edges).clip(max=len(new_vertices) - 1)
        marked[marked] = (new_vertices[places] == on_edges).any(axis=1)
    return cells, generations


def _with_copies(vertices: Ints, period: Ints) -> Ints:
    for axis, jump in enumerate(period * _PLACES):
        along = _coordinates(vertices)[:, axis]
        low, high = vertices[along == 0], vertices[along == period[axis]]
        vertices = np.concatenate([vertices, low + jump, high - jump])
    return vertices


def _coordinates(vertices: Ints) -> Ints:
    return (vertices[..., None] >> (_BITS * np.arange(3))) & (2**_BITS - 1)
