from dataclasses import replace

import basix
import numpy as np
import pytest

from zetafem.core.errors import ComputationError
from zetafem.meshing.curving import curved_mesh, straightened
from zetafem.meshing.jacobians import bezier_coefficients, coefficient_gradients
from zetafem.meshing.lattice import lattice_cells
from zetafem.meshing.mesh import Mesh
from zetafem.meshing.quality import cell_volumes, check_mesh, scaled_jacobians

CELLS = {2: basix.CellType.triangle, 3: basix.CellType.tetrahedron}
both_dimensions = pytest.mark.parametrize("d", [2, 3])


def element(d):
    return basix.create_element(basix.ElementFamily.P, CELLS[d], 2)


def shaken_cells(d, count=200):
    nodes = element(d).points
    return nodes + np.random.default_rng(d).normal(0, 0.05, (count, *nodes.shape))


def loose_mesh(nodes):
    count, k, d = nodes.shape
    cells = np.arange(count * k).reshape(count, k)
    return Mesh(nodes.reshape(-1, d), cells, np.ones(count, int), np.ones(d), None)


def determinants(nodes, at):
    slopes = element(nodes.shape[2]).tabulate(1, at)[1:, :, :, 0]
    return np.linalg.det(np.einsum("jqn,cni->cqij", slopes, nodes))


def lattice(d, n=3):
    points, cells = lattice_cells(np.ones(d), np.full(d, n))
    phases, no_edges = np.ones(len(cells), int), np.empty((0, 2), int)
    return curved_mesh(points, cells, phases, np.ones(d), no_edges, points[:0])


@both_dimensions
def test_the_scaled_jacobian_is_a_close_lower_bound(d):
    nodes = shaken_cells(d)
    samples = basix.create_lattice(CELLS[d], 12, basix.LatticeType.equispaced, True)
    straight = np.linalg.det(nodes[:, 1 : d + 1] - nodes[:, :1])
    slack = determinants(nodes, samples).min(axis=1) / straight - scaled_jacobians(
        loose_mesh(nodes)
    )
    assert slack.min() > -1e-12
    assert np.median(slack) < 0.02


@both_dimensions
def test_volumes_agree_with_quadrature(d):
    nodes = shaken_cells(d)
    points, weights = basix.make_quadrature(CELLS[d], d)
    assert cell_volumes(loose_mesh(nodes)) == pytest.approx(determinants(nodes, points) @ weights)


@both_dimensions
def test_coefficient_gradients_agree_with_differences(d):
    nodes, rng = shaken_cells(d, 3), np.random.default_rng(0)
    weights, step = rng.normal(size=bezier_coefficients(nodes).shape), rng.normal(size=nodes.shape)
    rise = bezier_coefficients(nodes + 1e-6 * step) - bezier_coefficients(nodes - 1e-6 * step)
    slope = (coefficient_gradients(nodes, weights) * step).sum()
    assert slope == pytest.approx((weights * rise).sum() / 2e-6, rel=1e-6)


@both_dimensions
def test_a_sound_mesh_passes_curved_or_straight(d):
    assert check_mesh(lattice(d)) == check_mesh(straightened(lattice(d))) == {1: 1.0}


@both_dimensions
def test_each_kind_of_fault_is_caught(d):
    mesh = lattice(d)
    slid, bent = mesh.points.copy(), mesh.points.copy()
    slid[(slid[:, 0] == 1) & (slid[:, 1] == 0.5), 1] += 0.01
    bent[np.isclose(bent, 0.5).all(axis=1)] += 0.2
    faults = {
        "inverted": replace(mesh, points=bent),
        "do not match": replace(mesh, points=slid),
        "fill": replace(mesh, cells=mesh.cells[1:], phases=mesh.phases[1:]),
        "exactly two cells": replace(mesh, twins=np.arange(len(mesh.points))),
        "not periodic": replace(mesh, twins=None),
        "too large for the box": straightened(lattice(d, 2)),
    }
    for message, faulty in faults.items():
        with pytest.raises(ComputationError, match=message):
            check_mesh(faulty)
