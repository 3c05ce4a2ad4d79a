"""Potential at the nodes and mean flux in the cells, for a unit mean gradient along each axis."""

import numpy as np

from ...core.arrays import Floats
from ..results import Fields
from .adaptive import Pass
from .bounds import Experiment
from .elements import values_at_nodes


def fields_of(last: Pass, unit: float) -> Fields:
    """An insulator's inside, and an axis that is shorted, get the applied potential and no flux.
    The flux in an ideal conductor is not determined by the potential, and is given as 0."""
    cells, mesh = last.medium.cells, last.medium.cells.mesh
    potential = mesh.points.T + np.sum([_disturbance(each) for each in last.experiments], axis=0)
    flux = np.empty((mesh.dim, len(cells), mesh.dim))
    flux[:, cells.order] = unit * np.sum([_flux(each) for each in last.experiments], axis=0)
    return Fields(mesh.box, mesh.phases, potential, flux, mesh.points, mesh.cells)


def _disturbance(experiment: Experiment) -> Floats:
    """(d, nodes) the potential less the applied one."""
    problem, gradients = experiment.problem, experiment.potential.gradients
    network, cells = problem.network, problem.network.cells
    local = values_at_nodes(problem.element) @ problem.potentials(experiment.potential)
    values = cells.gather(local) @ gradients.T - cells.nodes @ (gradients @ gradients.T)
    if network.clusters.steps is not None:
        blocked = network.driven - network.clusters.spanned
        values += (network.clusters.steps[:, None] - cells.nodes) @ blocked

    conducts = network.sigma > 0
    numbers = cells.numbers[conducts]
    disturbance = np.zeros_like(cells.mesh.points)
    disturbance[numbers] = values[conducts]
    level = numbers.ravel()
    if network.axis is not None:
        cell, facet = np.divmod(cells.plates[network.axis], cells.dim + 1)
        level = cells.numbers[cell, (facet + 1) % (cells.dim + 1)][conducts[cell]]
    if len(level):
        disturbance[numbers] -= disturbance[level].mean(axis=0)
    return disturbance.T * cells.mesh.box.max()


def _flux(experiment: Experiment) -> Floats:
    """(d, cells, d) the mean of −σ∇u. The position is in the element's space, and ∇x = I."""
    problem, potential = experiment.problem, experiment.potential
    cells = problem.network.cells
    nodes = cells.nodes[cells.mine]
    positions = problem.element.from_nodes @ (nodes - nodes[:, :1])
    integrals = cells.gather(positions.mT @ potential.currents) @ potential.gradients.T
    return -integrals.transpose(2, 0, 1) / cells.volumes[:, None]
