from fractions import Fraction

import numpy as np
from scipy.spatial import Delaunay

from zetafem.meshing.spheres.circumcentres import circumcentres
from zetafem.meshing.spheres.delaunay import Candidates, insert
from zetafem.meshing.spheres.predicates import in_circumsphere, orientation
from zetafem.meshing.spheres.triangulation import triangulated_box


def determinant(rows):
    if len(rows) == 1:
        return rows[0][0]
    minors = ([row[1:] for row in rows[:i] + rows[i + 1 :]] for i in range(len(rows)))
    return sum((-1) ** i * rows[i][0] * determinant(minor) for i, minor in enumerate(minors))


def exact_offsets(points, origin):
    return [[Fraction(x) - Fraction(o) for x, o in zip(p, origin, strict=True)] for p in points]


def weightless(points):
    return np.column_stack([points, np.zeros(len(points))])


def triangulated(points, box):
    n = len(points)
    candidates = Candidates(points, np.full(n, 1e-3), np.full(n, -1), np.zeros((n, 4)))
    return insert(triangulated_box(box, 0.0, 1.0), candidates, 0.0, 1.0)


def test_orientation_is_right_for_points_rounded_off_a_plane():
    rng = np.random.default_rng(0)
    for _ in range(100):
        points = rng.random((4, 2)) @ rng.random((2, 3)) + 0.1
        exact = determinant(exact_offsets(points[1:], points[0]))
        assert np.sign(orientation(weightless(points), 0, 1, 2, 3)) == np.sign(exact)


def test_encroachment_is_right_for_points_rounded_off_a_sphere():
    rng = np.random.default_rng(0)
    for _ in range(100):
        points = rng.normal(size=(5, 3))
        points = 0.5 + 0.3 * points / np.linalg.norm(points, axis=1, keepdims=True)
        if np.linalg.det(points[1:4] - points[0]) < 0:
            points[[0, 1]] = points[[1, 0]]
        lifted = [[*row, sum(x * x for x in row)] for row in exact_offsets(points[:4], points[4])]
        assert in_circumsphere(weightless(points), 4, 0, 1, 2, 3) == (determinant(lifted) < 0)


def test_the_cells_are_those_of_qhull():
    box = np.array([1.0, 0.7, 1.2])
    mesh = triangulated(box * np.random.default_rng(1).random((8000, 3)), box)

    def inner(cells):
        # The corners of the box lie on one sphere, so the cells at them are not unique.
        return {tuple(cell) for cell in np.sort(cells) if cell[0] >= 8}

    assert inner(mesh.cells[mesh.active]) == inner(Delaunay(mesh.positions).simplices)


def test_a_grid_where_every_test_ties_has_matching_faces_and_no_flat_cell():
    mesh = triangulated(np.indices((5, 5, 5)).reshape(3, -1).T[1:] / 5, np.ones(3))
    cells = mesh.cells[mesh.active]
    vertices = mesh.positions[cells]
    volumes = np.linalg.det(vertices[:, 1:] - vertices[:, :1])
    assert volumes.min() > 0.99 / 5**3
    assert np.isclose(volumes.sum(), 6)
    sides = np.vstack([np.delete(mesh.twins[cells], k, axis=1) for k in range(4)])
    assert (np.unique(np.sort(sides), axis=0, return_counts=True)[1] == 2).all()


def test_circumcentres_are_equally_far_from_the_vertices_and_in_their_span():
    rng = np.random.default_rng(2)
    for count in (2, 3, 4):
        vertices = rng.random((20, count, 3))
        spokes = vertices - circumcentres(vertices)[:, None]
        radii = np.linalg.norm(spokes, axis=2)
        assert np.allclose(radii, radii[:, :1])
        assert (np.linalg.matrix_rank(spokes, tol=1e-9) == count - 1).all()
