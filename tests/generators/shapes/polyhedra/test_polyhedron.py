import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import zetafem
from zetafem import Particles, Polyhedron
from zetafem.core.errors import InputError
from zetafem.generators.shapes.polyhedra import solids
from zetafem.generators.shapes.polyhedra.coating import coated
from zetafem.generators.shapes.polyhedra.overlap import polyhedra_overlap
from zetafem.generators.shapes.polyhedra.surface import Surface
from zetafem.generators.structures.volume_fraction import covered_fraction

CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
SQUARES = np.array(
    [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
)


def notched():
    """The cube of half-side 1, less its quarter where x and y are positive."""
    cube = solids.Cube().surface.solid()
    return Polyhedron.inside(Surface.of_solid(cube - cube.scale((1, 1, 2)).translate((1, 1, 0))))


@pytest.mark.parametrize(
    ("shape", "faces", "volume"),
    [
        (solids.Cube(), 6, 8),
        (solids.Tetrahedron(), 4, 8 / 27 * 3**0.5),
        (solids.Octahedron(), 8, 4 / 3),
        (solids.Dodecahedron(), 12, 2 / 9 * (5 * 3**0.5 + 15**0.5)),
        (solids.Icosahedron(), 20, 2 / 3 * (10 + 2 * 5**0.5) ** 0.5),
        (solids.Cylinder(aspect=2, sides=9), 11, 4 * np.pi),
        (solids.Platelet(), 8, 0.2 * np.pi),
    ],
)
def test_the_solids_have_their_faces_and_volume(shape, faces, volume):
    assert len(shape.surface.planes[0]) == faces
    assert shape.volume == pytest.approx(volume)


@pytest.mark.parametrize(
    ("vertices", "faces", "volume", "note"),
    [
        (CORNERS, SQUARES, 8, None),
        (CORNERS, SQUARES[:, ::-1], 8, "inside out"),
        (CORNERS, [SQUARES[0, ::-1], *SQUARES[1:]], 8, "2 of 12 triangles"),
        ([*CORNERS, *CORNERS / 2], [*SQUARES, *SQUARES[:, ::-1] + 8], 7, None),
        ([*CORNERS, *CORNERS + 1], [*SQUARES, *SQUARES + 8], 15, "joined"),
    ],
    ids=["sound", "inside out", "one face turned", "cavity", "overlapping pieces"],
)
def test_each_repair_is_reported(vertices, faces, volume, note):
    shape = Polyhedron(vertices, faces)
    assert shape.volume == pytest.approx(volume)
    assert [note in each for each in shape.notes] == ([] if note is None else [True])


@pytest.mark.parametrize(
    ("vertices", "faces", "message"),
    [
        (CORNERS, SQUARES[1:], "is open: 4 edges"),
        (CORNERS, [*SQUARES, SQUARES[0]], "branches"),
        (CORNERS, SQUARES + 1, "outside 0 to 7"),
        (CORNERS, SQUARES / 1, "whole numbers"),
        (CORNERS[:, :2], SQUARES, r"shape \(n, 3\)"),
        (CORNERS * [1, 1, np.nan], SQUARES, "a vertex"),
        ([*CORNERS[:7], (2, 2, 2)], SQUARES, "not flat"),
        (
            [*CORNERS[:7], (-1.05, 0.2, 0.5)],
            Polyhedron(CORNERS, SQUARES).triangles,
            "crosses itself",
        ),
        (CORNERS, [(0, 1, 2)] * 20_001, "the limit is 20,000"),
    ],
)
def test_a_faulty_surface_is_refused_with_its_cause(vertices, faces, message):
    with pytest.raises(InputError, match=message):
        Polyhedron(vertices, faces)


def test_the_level_of_a_notched_cube_is_its_signed_distance():
    points = np.array([(0.3, 0.5, 0), (-0.3, -0.4, 0), (-2, -2, 2), (0.5, -0.1, 0.5)])
    assert notched().level(points) == pytest.approx([0.3, -0.5, 3**0.5, -0.1])


def test_chords_and_booleans_measure_the_same_union():
    particles = zetafem.generate(notched(), 0.6, particles=10, count="fixed", seed=1)
    assert covered_fraction(particles) == pytest.approx(particles.volume_fraction, abs=3e-4)


def test_a_coating_moves_each_face_out_by_its_thickness():
    assert coated(solids.Cube(), np.array([1, 2, 3]), 0.5).volume == pytest.approx(3 * 5 * 7)
    assert coated(notched(), np.ones(3), 0.25).volume == pytest.approx(2.5 * (2.5**2 - 1))


@pytest.mark.parametrize("other", [solids.Tetrahedron(), solids.Platelet(), notched()])
def test_the_overlap_test_agrees_with_the_volume_of_the_intersection(other):
    rng, cube = np.random.default_rng(0), solids.Cube()
    centres = rng.normal(size=(100, 3)) * 1.3
    a, b = (Rotation.random(100, rng).as_matrix() * rng.uniform(0.5, 1.5, 3) for _ in range(2))
    expected = [
        (cube.surface.placed(0, p).solid() ^ other.surface.placed(centre, q).solid()).volume() > 0
        for centre, p, q in zip(centres, a, b, strict=True)
    ]
    assert 20 < sum(expected) < 80
    assert polyhedra_overlap(cube, other, centres, a, b).tolist() == expected


def test_cubes_that_only_touch_do_not_overlap():
    steps, frames = np.array([(2, 0.3, 0), (2, 2, 2), (1.999, 0, 0)]), np.tile(np.eye(3), (3, 1, 1))
    cube = solids.Cube()
    assert polyhedra_overlap(cube, cube, steps, frames, frames).tolist() == [False, False, True]


def test_impenetrable_cubes_fill_the_sum_of_their_volumes():
    cubes = zetafem.generate("cubes", 0.2, particles=15, overlap=False, seed=1)
    assert isinstance(cubes, Particles)
    assert cubes.volume_fraction == pytest.approx(8 * cubes.scales.prod(axis=1).sum())
