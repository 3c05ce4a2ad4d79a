import numpy as np
import pytest

import zetafem
from zetafem import InputError, Particles, Polygon
from zetafem.meshing.quality import check_mesh

SQUARE = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
L_SHAPE = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]


@pytest.mark.parametrize("vertices", [L_SHAPE, L_SHAPE[::-1], [*L_SHAPE, L_SHAPE[0]]])
def test_a_concave_polygon_is_meshed_exactly_across_the_faces(vertices):
    particle = Particles.of([[0.9, 0.85]], 0.2, shape=Polygon(vertices), rotations=0.4)
    mesh = zetafem.mesh(particle)
    assert check_mesh(mesh)[2] == pytest.approx(3 * 0.2**2, abs=1e-12)
    corners = (particle.centres + np.array(L_SHAPE) @ particle.frames[0].T) % 1
    assert np.linalg.norm(mesh.points - corners[:, None], axis=2).min(axis=1).max() < 1e-12


def test_an_array_of_squares_has_obnosovs_conductivity():
    solution = zetafem.solve(Particles.of([[0.4, 0.1]], 0.25, shape=Polygon(SQUARE)), [1, 10])
    zetafem.testing.assert_matches(solution, (31 / 13) ** 0.5)


def test_polygons_that_share_sides_make_a_laminate():
    bricks = Particles.of([[0.25, 0.5], [0.75, 0.5]], [[0.25, 0.2]], shape=Polygon(SQUARE))
    assert zetafem.solve(bricks, [1, 6]).tensor.diagonal() == pytest.approx([3, 1.5], rel=1e-9)


@pytest.mark.parametrize("overlap", [True, False])
def test_a_polygon_is_a_model(overlap):
    settings = {"particles": 12, "overlap": overlap, "exact_phi": True}
    sample = zetafem.generate(Polygon(np.array(L_SHAPE) - 0.8), 0.25, **settings)
    assert check_mesh(zetafem.mesh(sample))[2] == pytest.approx(0.25, abs=1e-6)


@pytest.mark.parametrize(
    ("vertices", "cause"),
    [
        ([(0, 0), (1, 1)], "3 or more vertices"),
        ([(0, 0, 0), (1, 1, 0), (0, 1, 0)], "3 or more vertices"),
        ([(0, 0), (1, 1), (2, 2)], "no area"),
        ([(0, 0), (1, 1), (1, 0), (0, 1)], "sides 1 and 3 of the polygon cross"),
        ([(0, 0), (2, 0), (2, 2), (1, 0), (0, 2)], "cross or touch"),
        ([(0, 0), (1, np.nan), (0, 1)], "a vertex"),
        (np.zeros((3000, 2)), "limited to 2000"),
    ],
)
def test_a_faulty_polygon_is_named(vertices, cause):
    with pytest.raises(InputError, match=cause):
        Polygon(vertices)
