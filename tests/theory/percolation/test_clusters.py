"""Clusters, spanning and wrapping, against flood fills and known arrangements."""

import itertools

import numpy as np
import pytest

import zetafem
from zetafem import InputError, Particles, theory
from zetafem.theory.percolation.wrapping import wraps

CONNECTIVITIES = [
    (2, 4, 1, 0.6),
    (2, 8, 2, 0.4),
    (3, 6, 1, 0.35),
    (3, 18, 2, 0.15),
    (3, 26, 3, 0.1),
]


def flood(mask, reach):
    """Each periodic cluster's voxels, and the windings met in walking it."""
    steps = [s for s in itertools.product((-1, 0, 1), repeat=mask.ndim) if np.abs(s).sum() <= reach]
    unwrapped = {}
    for first in map(tuple, np.argwhere(mask)):
        if first in unwrapped:
            continue
        unwrapped[first], members, windings = np.array(first), [first], []
        for voxel in members:
            for place in unwrapped[voxel] + steps:
                if not mask[to := tuple(place % mask.shape)]:
                    continue
                if to not in unwrapped:
                    unwrapped[to] = place
                    members.append(to)
                windings.append((place - unwrapped[to]) // mask.shape)
        yield members, np.array(windings)


@pytest.mark.parametrize(("dim", "neighbours", "reach", "phi"), CONNECTIVITIES)
def test_periodic_clusters_and_windings_are_those_of_a_flood_fill(dim, neighbours, reach, phi):
    rng = np.random.default_rng(0)
    for _ in range(25):
        mask = rng.random(rng.integers(1, 9, dim)) < phi
        clusters = theory.label_clusters(mask, neighbours, periodic=True)
        expected = list(flood(mask, reach))
        assert len(clusters) == len(expected)
        for members, windings in expected:
            (label,) = {clusters.labels[voxel] for voxel in members}
            basis = clusters.windings[label - 1]
            assert clusters.sizes[label - 1] == len(members)
            ranks = {
                np.linalg.matrix_rank(m) for m in (basis, windings, np.vstack([basis, windings]))
            }
            assert len(ranks) == 1


def test_a_cluster_may_span_without_wrapping():
    stairs = np.array([[1, 0, 0, 0], [1, 1, 1, 0], [0, 0, 1, 0]])
    assert theory.label_clusters(stairs).spans.tolist() == [[True, False]]
    assert not theory.label_clusters(stairs, periodic=True).wraps.any()


def test_a_diagonal_winds_once_around_both_axes():
    clusters = theory.label_clusters(np.eye(5)[::-1], 8, periodic=True)
    assert clusters.windings[0].tolist() in ([[1, -1], [0, 0]], [[-1, 1], [0, 0]])


def test_a_connectivity_of_the_other_dimension_is_refused():
    with pytest.raises(InputError, match="4 or 8"):
        theory.label_clusters(np.eye(3), 6)


@pytest.mark.parametrize(("radius", "expected"), [(0.25 + 1e-9, True), (0.25 - 1e-9, False)])
def test_a_chain_of_disks_wraps_exactly_when_they_overlap(radius, expected):
    chain = Particles.of([[0.1, 0.3], [0.6, 0.3]], radius)
    assert wraps(chain, 2).tolist() == [expected, False]


@pytest.mark.parametrize("axis", range(3))
def test_the_void_of_a_lattice_closes_when_the_spheres_fill_its_windows(axis):
    sides = np.roll([1.0, 1.2, 1.4], axis)
    sites = np.indices((3, 3, 3)).reshape(3, -1).T + np.random.default_rng(0).normal(
        0, 1e-4, (27, 3)
    )
    half_diagonals = np.sqrt(sides @ sides - sides**2) / 2
    for radius in np.add.outer(half_diagonals, [-2e-3, 2e-3]).ravel():
        spheres = Particles.of(sites * sides, radius, box=3 * sides)
        assert (wraps(spheres, 1) == (radius < half_diagonals)).all()


@pytest.mark.parametrize("polydispersity", [0, 0.3])
def test_the_void_between_spheres_wraps_as_it_does_on_fine_voxels(polydispersity):
    exact, digital = [], []
    for seed in range(12):
        spheres = zetafem.generate(
            "spheres", 0.96, particles=40, polydispersity=polydispersity, seed=seed
        )
        exact.append(wraps(spheres, 1))
        digital.append(wraps(zetafem.rasterize(spheres, 110), 1, 26))
    assert 0.15 < np.mean(exact) < 0.85
    assert np.mean(np.equal(exact, digital)) > 0.85
