import numpy as np
import pytest

from zetafem.core.errors import ComputationError
from zetafem.meshing.curving import curved_mesh
from zetafem.meshing.lattice import lattice_cells
from zetafem.meshing.quality import check_mesh

both_dimensions = pytest.mark.parametrize("d", [2, 3])


def laminate_with_a_bump(d, height):
    """One edge of the plane x = 1/2 bulges by `height` cells. In 3D it lies in the face z = 0."""
    box = np.ones(d)
    points, cells = lattice_cells(box, np.full(d, 4))
    phases = 1 + (points[cells, 0].mean(axis=1) > 0.5)
    ends = np.array([[0.5, 0.25, 0], [0.5, 0.5, 0]])[:, :d]
    edge = np.argmax((points == ends[:, None]).all(axis=2), axis=1)
    target = ends.mean(axis=0) + height / 4 * np.eye(d)[0]
    return curved_mesh(points, cells, phases, box, edge[None], target[None]), target


def has_node(mesh, point):
    return np.isclose(mesh.points, point).all(axis=1).any()


def test_a_bump_adds_the_area_of_its_parabola():
    mesh, _ = laminate_with_a_bump(2, 0.05)
    assert check_mesh(mesh)[1] == pytest.approx(0.5 + 2 / 3 * 0.05 / 16)


@both_dimensions
def test_interior_edges_bend_before_the_interface_yields(d):
    # Past a quarter of the cell, the bump would invert a cell whose other edges stay straight.
    mesh, target = laminate_with_a_bump(d, 0.3)
    assert check_mesh(mesh)[1] > 0.5
    assert has_node(mesh, target)
    assert mesh.notes == ()


def test_an_edge_in_a_face_bends_with_its_twin():
    mesh, target = laminate_with_a_bump(3, 0.1)
    assert has_node(mesh, target + np.array([0, 0, 1]))


@both_dimensions
def test_a_hopeless_bump_is_flattened_and_counted(d):
    mesh, target = laminate_with_a_bump(d, 1.9)
    assert check_mesh(mesh)[1] > 0.5
    assert not has_node(mesh, target)
    assert mesh.notes[0].startswith("1 of ")


def test_an_interface_edge_that_the_cells_lack_is_an_error():
    points, cells = lattice_cells(np.ones(2), np.array([5, 5]))
    with pytest.raises(ComputationError, match="not in the mesh"):
        curved_mesh(points, cells, np.ones(50, int), np.ones(2), np.array([[0, 2]]), points[1:2])
