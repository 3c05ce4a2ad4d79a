"""Particles that do not overlap, up to jamming."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from zetafem import generate, rasterize


def gaps(sample):
    """The distance between the surfaces of each pair of balls, over the sum of their radii."""
    i, j = np.triu_indices(len(sample), 1)
    apart = (sample.centres[i] - sample.centres[j] + sample.box / 2) % sample.box - sample.box / 2
    radii = sample.scales[:, 0] + (0 if sample.coatings is None else sample.coatings)
    return np.linalg.norm(apart, axis=1) / (radii[i] + radii[j]) - 1


@pytest.mark.parametrize(
    ("model", "phi", "parameters"),
    [
        ("disks", 0.8, {}),
        ("disks", 0.8, {"particles": 60, "polydispersity": 0.3, "box": (2, 1)}),
        ("disks", 0.6, {"particles": 40, "coating": 0.1}),
        ("spheres", 0.63, {}),
        ("spheres", 0.63, {"particles": 60, "sizes": (1, 1.5)}),
    ],
)
def test_compression_reaches_dense_packings(model, phi, parameters):
    sample = generate(model, phi, overlap=False, **parameters)
    assert sample.volumes.sum() / sample.box.prod() == pytest.approx(phi)
    assert gaps(sample).min() > 4.99e-4


def test_a_compressed_fluid_has_carnahan_and_starlings_contact_value():
    phi, count, width = 0.46, 2000, 0.02
    sample = generate("spheres", phi, overlap=False, particles=count)
    diameter = 2 * sample.scales[0, 0] * 1.0005
    edges = diameter * (1 + width * np.arange(3))
    tree = KDTree(sample.centres, boxsize=1)
    near, far = np.diff(tree.count_neighbors(tree, edges)) / np.diff(4 / 3 * np.pi * edges**3)
    contact = near * np.sqrt(near / far) / count**2
    assert contact == pytest.approx((1 - phi / 2) / (1 - phi) ** 3, rel=0.1)


@pytest.mark.parametrize("model", ["tetrahedra", "cubes+spheres", "rectangles+disks"])
def test_polyhedra_and_mixtures_keep_apart(model):
    sample = generate(model, 0.15, overlap=False, particles=24)
    alone = [rasterize(sample.subset([i]), 64).phase2 for i in range(len(sample))]
    assert np.sum(alone, axis=0).max() == 1
