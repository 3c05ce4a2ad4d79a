import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import zetafem
from zetafem import Particles, Polyhedron
from zetafem.core.errors import InputError
from zetafem.core.graphs import connected_components
from zetafem.generators.shapes.polyhedra.solids import Cube, Octahedron
from zetafem.generators.structures.volume_fraction import covered_fraction
from zetafem.meshing.build import mesh_particles
from zetafem.meshing.quality import check_mesh

UPRIGHT, TILTED = np.eye(3), Rotation.from_euler("xyz", [0.3, 0.5, 0.7]).as_matrix()
SIDE = 0.2
CONTACTS = {
    "face": (1, 0, 0),
    "part of a face": (1, 0.4, 0.3),
    "edge": (1, 1, 0),
    "part of an edge": (1, 1, 0.4),
    "corner": (1, 1, 1),
}


def meshed(particles, fractions, error=1e-12):
    mesh = mesh_particles(particles, resolution=0.4)
    assert (mesh.mesher, mesh.attempts) == ("gmsh", 1)
    found = check_mesh(mesh)
    assert {label: found.get(label, 0) for label in fractions} == pytest.approx(
        fractions, abs=error
    )
    return mesh


def two_cubes(step, frame=TILTED, start=0.4, **columns):
    centres = start + SIDE * np.array([(0, 0, 0), step]) @ frame.T
    return Particles.of(centres, SIDE / 2, shape=Cube(), rotations=frame, **columns)


def shared_vertices(mesh, *labels):
    return np.intersect1d(*(mesh.twins[mesh.cells[mesh.phases == k, :4]] for k in labels))


def count_clusters(mesh):
    cells = mesh.twins[mesh.cells[mesh.phases == 2, :4]]
    links = np.column_stack([np.repeat(cells[:, 0], 4), cells.ravel()])
    return len(np.unique(connected_components(len(mesh.points), links)[cells]))


def test_a_cube_across_the_faces_of_the_box_keeps_its_corners_and_faces():
    centre, box = np.array([0.02, 1.47, 0.04]), np.array([1, 1.5, 0.8])
    cube = Particles.of([centre], 0.2, shape=Cube(), rotations=TILTED, box=box)
    mesh = meshed(cube, {2: 0.4**3 / 1.2})
    offsets = mesh.points[shared_vertices(mesh, 1, 2)] - centre
    local = np.abs((offsets - np.rint(offsets / box) * box) @ TILTED)
    assert local.max(axis=1) == pytest.approx(0.2, abs=1e-14)
    assert np.count_nonzero(local.min(axis=1) > 0.2 - 1e-14) == 8
    assert not mesh.notes


@pytest.mark.parametrize("contact", CONTACTS)
@pytest.mark.parametrize(
    ("frame", "start"), [(UPRIGHT, 0.9), (TILTED, 0.4)], ids=["seam", "tilted"]
)
def test_cubes_that_touch_are_joined_there(contact, frame, start):
    step = CONTACTS[contact]
    assert count_clusters(meshed(two_cubes(step, frame, start), {2: 2 * SIDE**3})) == 1
    mesh = meshed(two_cubes(step, frame, start, phase=[2, 4]), {2: SIDE**3, 4: SIDE**3})
    assert (len(shared_vertices(mesh, 2, 4)) == 1) == (contact == "corner")


@pytest.mark.parametrize("start", [0.4, 0.9])
def test_a_corner_on_a_face_and_two_crossing_edges_share_one_vertex(start):
    centres = [[start, 0.5, 0.5], [start + 0.2, 0.52, 0.53]]
    on_face = Particles.of(centres, 0.1, shape=[Cube(), Octahedron()], phase=[2, 4])
    assert len(shared_vertices(meshed(on_face, {2: 8e-3, 4: 4e-3 / 3}), 2, 4)) == 1
    half = 0.1 / 2**0.5
    turns = Rotation.from_rotvec(np.pi / 4 * np.eye(3)[1:]).as_matrix()
    crossing = Particles.of(centres, half, shape=Cube(), rotations=turns, phase=[2, 4])
    assert len(shared_vertices(meshed(crossing, {2: 8 * half**3, 4: 8 * half**3}), 2, 4)) == 1


def test_a_gap_left_by_rounding_is_welded_with_a_note_and_a_wider_one_stays():
    rounded = meshed(two_cubes((1 + 1e-6 / SIDE, 0.4, 0.3)), {2: 2 * SIDE**3}, error=1e-7)
    assert count_clusters(rounded) == 1
    assert "within 4e-06 of the box were welded" in rounded.notes[0]
    apart = meshed(two_cubes((1 + 2e-5 / SIDE, 0.4, 0.3)), {2: 2 * SIDE**3})
    assert (count_clusters(apart), apart.notes) == (2, ())


@pytest.mark.parametrize(
    ("centres", "half_sides", "phi"),
    [
        ([c for c in itertools.product((0.25, 0.75), repeat=3) if c.count(0.75) % 2], 0.25, 0.5),
        ([(0.3, 0.2, 0.1)], [(0.7, 0.1, 0.1)], 0.04),
        ([(0.3, 0.2, 0.1)], 0.5, 1),
        ([(0.3, 0.3, 0.3), (0.3, 0.3, 0.3)], 0.1, 0.008),
        ([(0.3, 0.3, 0.3), (0.4, 0.3, 0.3)], 0.1, 0.012),
    ],
    ids=["checkerboard", "endless rod", "full box", "duplicate", "coplanar overlap"],
)
def test_cubes_in_special_positions_have_their_exact_volume(centres, half_sides, phi):
    meshed(Particles.of(centres, half_sides, shape=Cube()), {2: phi})


def test_cores_win_over_coatings_and_the_lower_label_over_the_higher():
    cubes = two_cubes((0.5, 0, 0), phase=[4, 2], coating=0.02)
    meshed(cubes, {2: 0.008, 4: 0.004, 3: 0.34 * 0.24**2 - 0.012})


def test_a_particle_that_is_not_convex_keeps_its_notch():
    outline = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
    walls = [(k, (k + 1) % 6, (k + 1) % 6 + 6, k + 6) for k in range(6)]
    vertices = [(x, y, z) for z in (0, 1) for x, y in outline]
    shape = Polyhedron(vertices, [range(5, -1, -1), range(6, 12), *walls])
    meshed(Particles.of([[0.9, 0.8, 0.9]], 0.2, shape=shape, rotations=TILTED), {2: 3 * 0.2**3})


@pytest.mark.parametrize(
    ("model", "phi"), [("cubes", 0.9), ("tetrahedra", 0.4), ("cylinders", 0.2), ("platelets", 0.3)]
)
def test_random_samples_have_the_volume_that_is_measured_along_lines(model, phi):
    particles = zetafem.generate(model, phi, particles=5, count="fixed", seed=2)
    meshed(particles, {2: covered_fraction(particles)}, error=3e-4)


def test_cells_grow_between_small_particles():
    dense, dilute = (
        meshed(
            zetafem.generate("cubes", phi, particles=6, count="fixed", seed=1), {2: phi}, phi / 2
        )
        for phi in (1e-2, 1e-5)
    )
    assert len(dilute.cells) < 4 * len(dense.cells)


def test_a_slab_conducts_as_a_laminate():
    slab = Particles.of([(0.3, 0.2, 0.1)], [(0.5, 0.5, 0.1)], shape=Cube())
    solution = zetafem.solve(meshed(slab, {2: 0.2}), (1, 10))
    assert solution.tensor == pytest.approx(np.diag([2.8, 2.8, 1 / 0.82]), abs=1e-6)


@pytest.mark.parametrize(
    "within", [0.06, pytest.param(3e-3, marks=pytest.mark.slow)], ids=["coarse", "fine"]
)
@pytest.mark.parametrize(("contrast", "exact"), [(np.inf, 3.644305), (0, -1.638416)])
def test_the_bracket_holds_the_polarizability_of_a_cube(contrast, exact, within):
    """The exact values are Helsing and Perfekt's. The images add O(φ^(5/3)) to α."""
    cube = Particles.of([[0.02, 0.97, 0.04]], 0.075, shape=Cube(), rotations=TILTED)
    phi = 0.15**3
    solution = zetafem.solve(cube, (1, contrast), rtol=within * abs(exact) * phi)
    bounds = np.array([np.trace(solution.lower), np.trace(solution.upper)]) / 3
    low, high = 3 / phi * (bounds - 1) / (bounds + 2)
    assert low < exact < high < low + 1.01 * within * abs(exact)


def test_too_fine_a_mesh_is_refused_at_once():
    with pytest.raises(InputError, match="the limit is"):
        mesh_particles(two_cubes((1, 0, 0)), resolution=200)


def test_a_cube_in_another_unit_than_the_box_is_refused_at_once():
    with pytest.raises(InputError, match="in the same unit"):
        mesh_particles(Particles.of([[0.5, 0.5, 0.5]], 1000, shape=Cube()))
