"""An interface resistance on meshes, and solves along one axis."""

import numpy as np
import pytest
from blocks import block_mesh

import zetafem
from zetafem.core.errors import InputError

INF = np.inf


@pytest.mark.parametrize("bc", ["periodic", "plates"])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("second", "resistance"), [(10, 0.3), (1, 1e6), (0.1, 1e-7), (INF, 2.0)])
def test_a_laminate_adds_the_resistances_in_series(dim, bc, second, resistance):
    mesh = block_mesh(np.broadcast_to([1, 2, 2], (3,) * dim).T, box=[3.0, 2.0, 4.0][:dim])
    solution = zetafem.solve(mesh, (1, second), bc=bc, resistance=resistance)
    interfaces = 2 if bc == "periodic" else 1
    expected = [3 / (1 + 2 / second + interfaces * resistance), *[(1 + 2 * second) / 3] * (dim - 1)]
    for tensor in (solution.lower, solution.upper):
        np.testing.assert_allclose(tensor.diagonal(), expected, rtol=1e-8)


@pytest.mark.parametrize(("dim", "second"), [(2, 10), (2, INF), (3, 10)])
def test_particles_with_the_neutral_resistance_cannot_be_seen(dim, second):
    centres, radius = np.array([[0.1, 0.2, 0.5], [0.6, 0.7, 0.9]])[:, :dim], 0.25
    particles = zetafem.Particles.of(centres, radius)
    solution = zetafem.solve(particles, (1, second), resistance=radius * (1 - 1 / second))
    margin = solution.geometric_error
    assert (solution.lower.diagonal() * (1 - margin) <= 1).all()
    assert (solution.upper.diagonal() * (1 + margin) >= 1).all()
    np.testing.assert_allclose(solution.tensor, np.eye(dim), atol=2e-5 if dim == 2 else 1e-3)


@pytest.mark.parametrize("dim", [2, 3])
def test_coated_particles_in_their_own_maxwell_medium_cannot_be_seen(dim):
    core, shell, share = 10.0, 0.5, (0.2 / 0.3) ** dim
    beta = share * (core - shell) / (core + (dim - 1) * shell)
    matrix = shell * (1 + (dim - 1) * beta) / (1 - beta)
    particles = zetafem.Particles.of([[0.4, 0.5, 0.9][:dim]], 0.2, coating=0.1)
    solution = zetafem.solve(particles, (matrix, core, shell))
    margin = solution.geometric_error
    assert (solution.lower.diagonal() * (1 - margin) <= matrix).all()
    assert (solution.upper.diagonal() * (1 + margin) >= matrix).all()
    assert solution.converged


def test_refinement_closes_the_bracket_where_a_third_phase_meets_the_interface():
    mesh, sigma = block_mesh([[1, 2], [3, 2]], 2), (1, 10, 3)
    coarse, fine = (zetafem.solve(mesh, sigma, resistance=0.05, rtol=r) for r in (INF, 1e-3))
    assert coarse.lower[1, 1] < fine.lower[1, 1] < fine.upper[1, 1] < coarse.upper[1, 1]
    assert fine.converged and fine.upper[1, 1] < zetafem.solve(mesh, sigma).lower[1, 1]


@pytest.mark.parametrize(("second", "resistance"), [(10, 1e-4), (0.1, 100.0), (INF, 0.1)])
def test_multigrid_finds_the_same_bracket_with_a_resistance(second, resistance):
    mesh = block_mesh(1 + (np.random.default_rng(4).random((5, 4, 4)) < 0.15))
    direct, iterated = (
        zetafem.solve(mesh, (1, second), resistance=resistance, rtol=INF, petsc_options=options)
        for options in (None, {"pc_type": "mg"})
    )
    np.testing.assert_allclose(iterated.upper, direct.upper, atol=3e-6)
    assert -1e-10 < 1 - iterated.lower.trace() / direct.lower.trace() < 2.2e-5


def test_a_resistance_between_two_perfect_conductors_is_refused():
    with pytest.raises(InputError, match="two perfect conductors"):
        zetafem.solve(block_mesh([[1, 2], [3, 2]], 2), (INF, INF, 1), resistance=1.0)


@pytest.mark.parametrize("bc", ["periodic", "plates"])
@pytest.mark.parametrize("sigma", [(1, 10), (0, 1), (1, INF)])
def test_one_axis_gives_that_entry_of_the_whole_tensor(bc, sigma):
    band = block_mesh(1 + (np.subtract.outer(range(5), range(5)) % 5 < 2))
    whole = zetafem.solve(band, sigma, bc=bc, rtol=INF)
    single = zetafem.solve(band, sigma, bc=bc, rtol=INF, axis=1, fields=True)
    for name in ("lower", "upper"):
        expected = [[np.nan, np.nan], [np.nan, getattr(whole, name)[1, 1]]]
        np.testing.assert_allclose(getattr(single, name), expected, rtol=1e-10)
    assert np.isnan(single.fields.flux[0]).all() and np.isfinite(single.fields.flux[1]).all()
    assert single.functions[0] is None and single.functions[1] is not None
