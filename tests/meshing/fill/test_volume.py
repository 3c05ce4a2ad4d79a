import numpy as np
import pytest

from zetafem.core.errors import ComputationError
from zetafem.generators.shapes.polyhedra.solids import Icosahedron
from zetafem.meshing.curving import periodic_twins
from zetafem.meshing.fill.volume import fill_box
from zetafem.meshing.mesh import Mesh
from zetafem.meshing.quality import check_mesh

BOX = np.array([1.0, 0.8, 1.25])


def icosahedron(radius, centre=0.4):
    return Icosahedron().surface.placed(centre, radius * np.eye(3))


def filled(*surfaces):
    starts = np.cumsum([0] + [len(surface.vertices) for surface in surfaces])
    points = np.vstack([surface.vertices for surface in surfaces])
    facets = np.vstack([s.triangles + start for s, start in zip(surfaces, starts, strict=False)])
    return points, fill_box(points, facets, BOX, 0.2, 0.5, optimize=True)


def test_nested_surfaces_part_the_periodic_box_into_regions_of_their_volumes():
    points, box = filled(icosahedron(0.1), icosahedron(0.2))
    assert (box.points[: len(points)] == points).all()
    (core, shell), (also_shell, outside) = box.sides[[0, -1]]
    assert shell == also_shell
    mesh = Mesh(box.points, box.cells, box.regions, BOX, periodic_twins(box.points, BOX))
    unit = 2 / 3 * np.sqrt(10 + 2 * np.sqrt(5))  # the volume of an icosahedron in the unit sphere
    expected = {core: 0.001 * unit, shell: 0.007 * unit, outside: 1 - 0.008 * unit}
    assert check_mesh(mesh) == pytest.approx(expected)


def test_surfaces_that_cross_are_an_error():
    with pytest.raises(ComputationError, match="gmsh"):
        filled(icosahedron(0.15), icosahedron(0.15, centre=0.47))
