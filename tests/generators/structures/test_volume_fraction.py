import numpy as np
import pytest

import zetafem
from zetafem import Particles
from zetafem.generators.shapes.smooth import Capsule, Rectangle, Spherocylinder, Superellipse


class Cube(zetafem.Shape3D):
    def level(self, points):
        return np.abs(points).max(axis=1) - 1


def test_two_disks_across_a_corner_cover_their_areas_less_the_lens():
    r, gap = 0.2, 0.25
    lens = 2 * r**2 * np.arccos(gap / 2 / r) - gap / 2 * np.sqrt(4 * r**2 - gap**2)
    disks = Particles.of([[0.9, 0.95], [0.05, 0.15]], r)
    assert disks.volume_fraction == pytest.approx(2 * np.pi * r**2 - lens, abs=1e-7)


def test_a_sphere_that_overlaps_its_images_loses_six_caps():
    r, height = 0.6, 0.1
    exact = 4 / 3 * np.pi * r**3 - 2 * np.pi * height**2 * (3 * r - height)
    assert Particles.of([[0.3, 0.1, 0.7]], r).volume_fraction == pytest.approx(exact, abs=1e-5)


def test_aligned_rectangles_cover_their_union():
    boxes = Particles.of([[0.3, 0.3], [0.4, 0.35]], 0.1, shape=Rectangle(2), box=[1, 2])
    assert boxes.volume_fraction == pytest.approx((2 * 0.08 - 0.3 * 0.15) / 2, abs=1e-7)


def test_implicit_cubes_cover_their_union():
    cubes = Particles.of([[0.1, 0.1, 0.1], [0.3, 0.2, 0.1]], 0.2, shape=Cube())
    assert cubes.volume_fraction == pytest.approx(2 * 0.064 - 0.2 * 0.3 * 0.4, abs=1e-4)


@pytest.mark.parametrize(
    ("shape", "volume"),
    [
        (Capsule(3), 8 + np.pi),
        (Superellipse(2, 1), 4),
        (Superellipse(3, 2), 3 * np.pi),
        (Cube(), 8),
    ],
)
def test_a_shape_knows_its_volume(shape, volume):
    assert shape.volume == pytest.approx(volume, rel=1e-6 if shape.dim == 2 else 1e-3)


def test_a_spherocylinder_covers_its_volume():
    rod = Particles.of([[0.5, 0.5, 0.0]], 0.1, shape=Spherocylinder(3))
    assert rod.volume_fraction == pytest.approx(np.pi * (4 + 4 / 3) / 1000, abs=1e-4)


@pytest.mark.parametrize("model", ["ellipses", "capsules", "spheroids", "spherocylinders"])
def test_counting_voxels_agrees_with_measuring_chords(model):
    particles = zetafem.generate(model, 0.4, particles=12, seed=3)
    image = zetafem.rasterize(particles, 600 if particles.dim == 2 else 80)
    assert image.fractions[1] == pytest.approx(particles.volume_fraction, abs=7e-4)
