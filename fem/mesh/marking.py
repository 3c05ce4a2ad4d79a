"""Which edges to halve: Dörfler's marking, applied to edges instead of cells.

Halving all six edges of a tetrahedron makes eight of it, and splits some twenty neighbours.
Halving only the edges that remove the most error per new cell needs about half as many cells.
"""

import numpy as np

from ...core.arrays import Bools, Floats
from ...meshing.mesh import EDGES
from ...meshing.refinement import edge_nodes
from .layout import Layout

_SMALLEST = 1e-9  # of the box's side: coordinates cannot describe much smaller cells

# Measured: halving the edges that hold a share of the error removes this part of that share.
_REMOVED = {2: 0.6, 3: 0.73}
_MAX_SHARE = {2: 0.95, 3: 0.75}  # past this, one more pass is cheaper than more cells in this one


def share_to_mark(ratio: float, dim: int) -> float:
    """The share of an error to mark, so that the error falls by a little more than `ratio`."""
    return min((1 - 0.9 / ratio) / _REMOVED[dim], _MAX_SHARE[dim])


def mark_edges(layout: Layout, errors: Floats, share: float, on_interface: bool = False) -> Bools:
    """The edges (cells of the mesh, 3 or 6) that hold this `share` of the cells' `errors`.

    A cell's error is dealt out to its edges by the fourth power of their lengths, as the error of a
    quadratic element grows. A geometric error goes only to the edges `on_interface`.
    """
    mesh, edges = layout.mesh, edge_nodes(layout.mesh)
    ends = mesh.points[mesh.cells[:, EDGES[mesh.dim]]] / mesh.box.max()
    weights = np.square(ends[:, :, 0] - ends[:, :, 1]).sum(axis=2) ** 2
    if on_interface:
        phase_of_edge = np.zeros(len(mesh.points), mesh.phases.dtype)
        phase_of_edge[edges] = mesh.phases[:, None]
        weights *= np.isin(edges, edges[phase_of_edge[edges] != mesh.phases[:, None]])
    by_cell = np.zeros(len(layout))
    by_cell[layout.order] = errors.clip(min=0) * (layout.volumes > _SMALLEST**layout.dim)
    weights *= (by_cell / weights.sum(axis=1).clip(min=1e-300))[:, None]
    by_edge = np.bincount(edges.ravel(), weights.ravel())
    per_new_cell = by_edge / np.bincount(edges.ravel()).clip(min=1)
    falling = np.argsort(-per_new_cell)
    held = np.cumsum(by_edge[falling])
    least = per_new_cell[falling[np.searchsorted(held, share * held[-1])]]
    # Symmetric edges tie. Taking them all keeps rounding, and so the ranks, out of the choice.
    return np.asarray(per_new_cell[edges] > 0.999 * least)
