"""How far the meshed interface's distance from the true one can move σe.

Moving an interface by δ changes the energy by ∮ δ [(σ₂ − σ₁)|∇ₜu|² + (1/σ₁ − 1/σ₂)qₙ²] to first
order (Hadamard), and the factor on δ is at most 1 − σmin/σmax times the sum of the energy densities
on the two sides. Adding |δ| gives no credit for cancellation.
"""

import numpy as np

from ...generators.arrays import Floats, Ints
from ..parallel import on_each
from .adaptive import Pass
from .cells import Cells, shares
from .elements import lagrange_values

_SAFETY = 2.0  # a cell's mean energy density stands in for that on its facet

# Points of a quadrature rule with equal weights, in a facet's barycentric coordinates.
_RULES = {2: 0.5 + np.array([[1, -1], [-1, 1]]) / 12**0.5, 3: (1 + 3 * np.eye(3)) / 6}


def geometric_error(last: Pass) -> float:
    """The relative effect on the diagonal, or 0 if the mesh is its own geometry."""
    cells = last.medium.cells
    if cells.mesh.particles is None:
        return 0.0
    sides = cells.pairs // (cells.dim + 1)
    interface = np.flatnonzero(np.not_equal(*cells.phases[sides]))
    interface = interface[shares(len(interface), cells.comm)[cells.comm.rank]]
    misplaced = on_each(cells.comm, lambda: _misplaced(cells, cells.pairs[0, interface]))
    moved = np.bincount(sides[:, interface].ravel(), np.tile(misplaced, 2), minlength=len(cells))
    share = (cells.total(1.0 * moved) / cells.volumes)[cells.mine]

    sigma = last.experiments[0].problem.network.sigma
    same = sigma.min() / sigma.max() if sigma.min() < sigma.max() else 1.0
    effects = [
        cells.total(share @ each.potential.cell_energies) / each.potential.energy.diagonal()
        for each in last.experiments
    ]
    sensitivity = 1.0 if last.medium.stretches else 1 - same
    return float(_SAFETY * sensitivity * np.concatenate(effects).max(initial=0.0))


def _misplaced(cells: Cells, facets: Ints) -> Floats:
    """The volume, as a fraction of the box, between each facet and the true interface."""
    from ...meshing.surface import project

    assert cells.mesh.particles is not None
    if not len(facets):
        return np.zeros(0)
    dim, box = cells.dim, cells.mesh.box
    cell, local = np.divmod(facets, dim + 1)
    inner = [np.insert(_RULES[dim], facet, 0.0, axis=1)[:, 1:] for facet in range(dim + 1)]
    shapes = np.array([lagrange_values(dim, 2, points) for points in inner])
    points = shapes[local] @ cells.mesh.points[cells.numbers[cell]]
    apart = project(cells.mesh.particles, points.reshape(-1, dim)).reshape(points.shape) - points
    distances = np.linalg.norm(apart / box.max() - cells.box * np.rint(apart / box), axis=2)

    others = np.array([np.delete(np.arange(dim + 1), facet) for facet in range(dim + 1)])
    edges = np.diff(cells.nodes[cell[:, None], others[local]], axis=1)
    areas = np.sqrt(np.abs(np.linalg.det(edges @ edges.mT))) / (dim - 1)
    return areas * distances.mean(axis=1) / cells.box.prod()
