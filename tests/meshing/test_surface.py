import numpy as np
import pytest

from zetafem.generators.shapes.smooth import Capsule, Rectangle, Spherocylinder
from zetafem.generators.structures.particles import Particles
from zetafem.meshing.surface import project


def directions(d, count=50):
    vectors = np.random.default_rng(0).normal(size=(count, d))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("radius", [0.19, 0.21])
def test_points_move_radially_onto_a_ball_across_the_faces(d, radius):
    centre = np.full(d, 0.05)
    points = (centre + radius * directions(d)) % 1
    moves = project(Particles.of([centre], 0.2), points) - points
    assert moves == pytest.approx((0.2 - radius) * directions(d), abs=1e-10)


@pytest.mark.parametrize("d", [2, 3])
def test_a_buried_foot_gives_way_to_the_crease(d):
    particles = Particles.of(0.5 + 0.12 * np.outer([-1, 1], np.eye(d)[0]), 0.2)
    point, crease = (0.5 + height * np.eye(d)[1:2] for height in (0.15, 0.16))
    assert project(particles, point + 1e-3 * np.eye(d)[0]) == pytest.approx(crease, abs=1e-9)


def test_a_point_on_a_face_stays_in_it():
    particles = Particles.of([[0.12, 0.5, 0.5]], 0.2)
    assert project(particles, np.array([[1, 0.5, 0.65]]))[0] == pytest.approx([1, 0.5, 0.66])


@pytest.mark.parametrize(("shape", "axis"), [(Capsule(), 0), (Spherocylinder(), 2)])
def test_points_land_on_any_shape(shape, axis):
    along = np.eye(shape.dim)[axis]
    rays = directions(shape.dim)
    spine = 0.5 + 0.2 * np.sign(rays[:, axis, None]) * along
    particles = Particles.of([[0.5] * shape.dim], 0.1, shape=shape)
    assert project(particles, spine + 0.103 * rays) == pytest.approx(spine + 0.1 * rays, abs=1e-6)


def test_a_point_past_a_corner_lands_on_it():
    particles = Particles.of([[0.5, 0.5]], 0.1, shape=Rectangle())
    assert project(particles, np.array([[0.71, 0.605]]))[0] == pytest.approx([0.7, 0.6])
