"""How far the meshed interface's distance from the true one can move σe.

Moving an interface by δ changes the energy by ∮ δ [(σ₂ − σ₁)|∇ₜu|² + (1/σ₁ − 1/σ₂)qₙ²] to first
order (Hadamard), and the factor on δ is at most 1 − σmin/σmax times the sum of the energy densities
on the two sides. Adding |δ| gives no credit for cancellation.
"""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.collective import on_each
from ...meshing.surface import project
from .bounds import Experiment
from .cells import Cells, shares
from .elements import lagrange_values
from .medium import Medium

_SAFETY = 2.0  # a cell's mean energy density stands in for that on its facet

# Points of a quadrature rule with equal weights, in a facet's barycentric coordinates.
_RULES = {2: 0.5 + np.array([[1, -1], [-1, 1]]) / 12**0.5, 3: (1 + 3 * np.eye(3)) / 6}


def geometric_error(medium: Medium, experiments: list[Experiment]) -> float:
    """The largest relative effect on the `experiments`; 0 if the mesh is its own geometry."""
    return float(medium.cells.total(geometric_effects(medium, experiments).sum(axis=0)).max())


def geometric_effects(medium: Medium, experiments: list[Experiment]) -> Floats:
    """Each of my cells' part in the relative effect, for each mean gradient."""
    cells = medium.cells
    share = _SAFETY * (_misplaced_by_cell(cells) / cells.volumes)[cells.mine, None]
    effects = [np.zeros_like(share)]
    for each in experiments:
        sigma, potential = each.problem.network.sigma, each.potential
        alike = sigma.min() / sigma.max() if sigma.min() < sigma.max() else 1.0
        sensitivity = 1.0 if medium.stretches else 1 - alike
        effects.append(sensitivity * share * potential.cell_energies / potential.energy.diagonal())
    return np.hstack(effects)


def _misplaced_by_cell(cells: Cells) -> Floats:
    if cells.mesh.particles is None:
        return np.zeros(len(cells))
    sides = cells.pairs // (cells.dim + 1)
    interface = np.flatnonzero(np.not_equal(*cells.phases[sides]))
    interface = interface[shares(len(interface), cells.comm)[cells.comm.rank]]
    misplaced = on_each(cells.comm, lambda: _misplaced(cells, cells.pairs[0, interface]))
    sums = np.bincount(sides[:, interface].ravel(), np.tile(misplaced, 2), minlength=len(cells))
    return cells.total(sums.astype(float))


def _misplaced(cells: Cells, facets: Ints) -> Floats:
    """The volume, as a fraction of the box, between each facet and the true interface."""
    assert cells.mesh.particles is not None
    if not len(facets):
        return np.zeros(0)
    dim, box = cells.dim, cells.mesh.box
    cell, local = np.divmod(facets, dim + 1)
    inner = [np.insert(_RULES[dim], facet, 0.0, axis=1)[:, 1:] for facet in range(dim + 1)]
    shapes = np.array([lagrange_values(dim, 2, points) for points in inner])
    points = shapes[local] @ cells.mesh.points[cells.numbers[cell]]
    apart = project(cells.mesh.particles, points.reshape(-1, dim)).reshape(points.shape) - points
    distances = np.linalg.norm(apart / box.max(), axis=2)

    others = np.array([np.delete(np.arange(dim + 1), facet) for facet in range(dim + 1)])
    edges = np.diff(cells.nodes[cell[:, None], others[local]], axis=1)
    areas = np.sqrt(np.abs(np.linalg.det(edges @ edges.mT))) / (dim - 1)
    return areas * distances.mean(axis=1) / cells.box.prod()
