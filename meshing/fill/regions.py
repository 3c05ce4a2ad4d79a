"""The regions into which given facets divide a mesh of triangles or tetrahedra."""

import itertools

import numpy as np

from ...core.arrays import Ints
from ...core.errors import ComputationError
from ...core.graphs import connected_components


def regions_between(cells: Ints, walls: Ints) -> tuple[Ints, Ints]:
    """The region (cells,) of each cell, and the two cells (walls, 2) at each of the `walls`.

    The walls are inner facets. Cells that share any other facet are in one region.
    """
    corners, count = cells.shape[1], int(cells.max()) + 1
    sides = list(itertools.combinations(range(corners), corners - 1))
    keys = _keys(np.sort(cells)[:, sides], count).ravel()
    order = np.argsort(keys)
    first = np.flatnonzero(np.diff(keys[order]) == 0)
    inner, pairs = keys[order[first]], order[np.column_stack([first, first + 1])] // corners
    wanted = _keys(np.sort(walls), count)
    places = np.searchsorted(inner, wanted).clip(max=len(inner) - 1)
    if missing := np.count_nonzero(inner[places] != wanted):
        raise ComputationError(f"gmsh did not keep {missing} facets of the interface")
    return connected_components(len(cells), np.delete(pairs, places, axis=0)), pairs[places]


def _keys(facets: Ints, count: int) -> Ints:
    """One number for each facet. It is unique up to 2.6 million vertices, past the cell limit."""
    powers = np.uint64(count) ** np.arange(facets.shape[-1], dtype=np.uint64)
    return (facets.astype(np.uint64) * powers).sum(axis=-1)
