"""Overlaps of ellipses and ellipsoids."""

import itertools

import numpy as np
import pytest

from zetafem import InputError, Particles
from zetafem.generators.models.orientations import random_rotations
from zetafem.generators.models.registry import find_model
from zetafem.generators.structures.overlap import contact_function, overlapping_pairs


@pytest.mark.parametrize("dim", [2, 3])
def test_the_contact_function_is_one_at_tangency_and_grows_as_distance_squared(dim):
    rng, n = np.random.default_rng(0), 500
    a, b = (random_rotations(n, dim, rng) * rng.lognormal(0, 1, (n, 1, dim)) for _ in range(2))
    # Two bodies touch where one's farthest point along a direction is the other's nearest.
    normal = rng.normal(size=(n, dim, 1))
    tangent = sum(
        f @ f.mT @ normal / np.linalg.norm(f.mT @ normal, axis=1, keepdims=True) for f in (a, b)
    )
    stretch = rng.uniform(0.5, 2, n)
    found = contact_function(tangent[..., 0] * stretch[:, None], a, b)
    np.testing.assert_allclose(found, stretch**2, rtol=1e-9)


@pytest.mark.parametrize("model", ["disks", "ellipses", "spheres", "ellipsoids"])
@pytest.mark.parametrize(("count", "phi"), [(2, 0.8), (60, 0.1), (60, 0.5)])
def test_the_pairs_are_those_of_a_search_of_every_image(model, count, phi):
    particles = find_model(model, particles=count, count="fixed", polydispersity=0.2).sample(phi)
    layers = int(2 * particles.reaches.max()) + 1
    shifts = itertools.product(range(-layers, layers + 1), repeat=particles.dim)
    triples = itertools.product(itertools.combinations_with_replacement(range(count), 2), shifts)
    rows = np.array([(*ij, *s) for ij, s in triples if ij[0] < ij[1] or s > (0,) * len(s)])
    i, j, shift = rows[:, 0], rows[:, 1], rows[:, 2:]
    separations = particles.centres[j] + shift - particles.centres[i]
    expected = rows[contact_function(separations, particles.frames[i], particles.frames[j]) < 1]
    assert sorted(np.column_stack(overlapping_pairs(particles)).tolist()) == sorted(
        expected.tolist()
    )


def test_oblate_spheroids_overlap_as_often_as_their_excluded_volume_says():
    particles = find_model("ellipsoids", particles=20_000, count="fixed").sample(0.3)
    a, _, c = particles.scales[0]
    e = np.sqrt(1 - (c / a) ** 2)
    surface = 2 * np.pi * (a**2 + c**2 * np.arctanh(e) / e)
    mean_radius = (c + a * np.arcsin(e) / e) / 2
    excluded = 2 * (4 / 3 * np.pi * a**2 * c) + 2 * surface * mean_radius  # Isihara
    expected = len(particles) ** 2 / 2 * excluded
    assert len(overlapping_pairs(particles)[0]) == pytest.approx(
        expected, abs=3 * np.sqrt(expected)
    )


def test_no_particles_have_no_pairs_and_other_shapes_are_refused():
    assert len(overlapping_pairs(Particles.of(np.zeros((0, 3)), 1.0))[0]) == 0
    with pytest.raises(InputError, match="exact overlap"):
        overlapping_pairs(find_model("rectangles").sample(0.3))
