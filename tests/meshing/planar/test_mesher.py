from dataclasses import dataclass

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from zetafem.core.errors import InputError
from zetafem.generators.models.registry import generate
from zetafem.generators.shapes.base import Shape2D
from zetafem.generators.shapes.smooth import Capsule, Ellipse, Rectangle, Superellipse
from zetafem.generators.structures.particles import Particles
from zetafem.meshing.build import mesh_particles
from zetafem.meshing.mesh import EDGES, MATRIX, PARTICLE
from zetafem.meshing.quality import check_mesh, scaled_jacobians

R = 0.17
DISK = np.pi * R**2
SQUARE = Rectangle(1.0)


def lens(distance, r=R):
    """Area shared by two disks of radius r."""
    return 2 * r**2 * np.arccos(distance / (2 * r)) - distance * np.sqrt(r**2 - distance**2 / 4)


def pair(gap, angle=0.4, **options):
    step = (2 + gap) * R * np.array([np.cos(angle), np.sin(angle)])
    return Particles.of(np.array([0 * step, step]) + np.array([0.3, 0.4]), R, **options)


def ring(count, radius=0.2):
    """Disks that all pass through the middle of the box."""
    angles = 2 * np.pi * np.arange(count) / count
    return Particles.of(0.5 + radius * np.column_stack([np.cos(angles), np.sin(angles)]), radius)


def grid(n):
    return (np.indices((n, n)).reshape(2, -1).T + 0.5) / n


def regions(mesh, phase):
    """Number of connected pieces of a phase on the torus; pieces that share a point are apart."""
    middles = mesh.twins[mesh.cells[mesh.phases == phase, 3:]]
    links = (middles[:, :2].ravel(), middles[:, 1:].ravel())
    graph = coo_array((np.ones(len(links[0])), links), shape=(len(mesh.points),) * 2)
    return len(np.unique(connected_components(graph, directed=False)[1][middles]))


def interface_nodes(mesh):
    edges = np.stack([mesh.cells[:, [a, b, 3 + k]] for k, (a, b) in enumerate(EDGES[2])], axis=1)
    sides = [mesh.twins[edges[mesh.phases == phase, :, 2]] for phase in (MATRIX, PARTICLE)]
    return mesh.points[np.unique(edges[np.isin(mesh.twins[edges[..., 2]], np.intersect1d(*sides))])]


# Each with its φ₂ in closed form, or None where only the mesh-free measurement knows it.
DEGENERATE = {
    "tangent": (pair(0), 2 * DISK),
    "tangent along an axis": (pair(0, angle=0), 2 * DISK),
    "tiny and tangent": (Particles.of([[1e-4, 0.5], [3e-4, 0.5], [-1e-4, 0.5]], 1e-4), 0),
    "duplicates": (Particles.of([[0.4, 0.5]] * 3, R), DISK),
    "duplicates a period apart": (Particles.of([[0.1, 0.5], [1.1, -0.5]], R), DISK),
    "near duplicates": (Particles.of([[0.4, 0.5], [0.4 + 1e-9 * R, 0.5]], R), DISK),
    "concentric, nearly equal": (Particles.of([[0.4, 0.5]] * 2, [R, R * (1 - 1e-9)]), DISK),
    "one inside another": (Particles.of([[0.4, 0.5], [0.42, 0.5]], [R, R / 3]), DISK),
    "tangent from inside": (Particles.of([[0.4, 0.5], [0.4 + R / 2, 0.5]], [R, R / 2]), DISK),
    "tangent to a side": (Particles.of([[R, 0.5]], R), DISK),
    "just short of a side": (Particles.of([[R * (1 + 1e-9), 0.5]], R), DISK),
    "just past a side": (Particles.of([[R * (1 - 1e-9), 0.5]], R), DISK),
    "tangent to two sides": (Particles.of([[R, 1 - R]], R), DISK),
    "centred on a side": (Particles.of([[0, 0.5]], R), DISK),
    "centred on a corner": (Particles.of([[0, 0]], R), DISK),
    "through a corner": (Particles.of([[0.6 * R, 0.8 * R]], R), DISK),
    "crease on a side": (Particles.of([[0.1, 0.5], [0.9, 0.5]], R), 2 * DISK - lens(0.2)),
    "touching its own image": (Particles.of([[0.5, 0.5]], 0.5), np.pi / 4),
    "over its own image": (Particles.of([[0.3, 0.6]], 0.6), 0.36 * np.pi - 2 * lens(1, 0.6)),
    "touching lattice": (Particles.of(grid(3), 1 / 6), np.pi / 4),
    "four meet at each point": (Particles.of(grid(2), np.sqrt(2) / 4), 1),
    "six meet at a point": (ring(6), None),
    "three meet on the outside": (Particles.of(ring(7).centres[:3], 0.2), None),
    "pocket of 1e-4": (Particles.of(grid(2), np.sqrt(2) / 4 * (1 - 1e-4)), None),
    "pocket of 1e-9": (Particles.of(grid(2), np.sqrt(2) / 4 * (1 - 1e-9)), 1),
    "covered by several": (Particles.of(grid(2), 0.45), 1),
    "radii 1 to 10000": (
        Particles.of([[0.5, 0.5], [0.5 + R, 0.5], [0.1, 0.1]], [R, 2e-5, 2e-5]),
        DISK,
    ),
    "oblong box": (Particles.of([[0.1, 0.1]], R, box=[3, 0.4]), DISK / 1.2),
    "strip of a box": (Particles.of([[0.5, 0.01]], R, box=[1, 0.02]), None),
    "tangent ellipses": (Particles.of([[0.5, 0.4], [0.5, 0.5]], [[0.25, 0.05]]), np.pi / 40),
    "tip on a flank": (
        Particles.of([[0.5, 0.2], [0.5, 0.5]], [[0.25, 0.05]], rotations=[0, np.pi / 2]),
        np.pi / 40,
    ),
    "an ellipse and its half turn": (
        Particles.of([[0.5, 0.5]] * 2, 0.05, shape=Ellipse(), rotations=[0.3, 0.3 + np.pi]),
        np.pi / 80,
    ),
    "needle": (Particles.of([[0.5, 0.5]], [[0.9, 0.002]], rotations=0.4), np.pi * 0.0018),
    "mirrored": (
        Particles.of([[0.5, 0.5]], 0.1, shape=Rectangle(), rotations=[[0, 1], [1, 0]]),
        0.08,
    ),
    "collinear edges": (Particles.of([[0.3, 0.5], [0.45, 0.5]], 0.1, shape=SQUARE), 0.07),
    "abutting squares": (Particles.of([[0.3, 0.5], [0.5, 0.55]], 0.1, shape=SQUARE), 0.08),
    "slit of 1e-9": (Particles.of([[0.3, 0.5], [0.5 + 1e-10, 0.55]], 0.1, shape=SQUARE), 0.08),
    "step of 1e-9": (Particles.of([[0.3, 0.5], [0.45, 0.5 + 1e-10]], 0.1, shape=SQUARE), 0.07),
    "checkerboard": (Particles.of(grid(2)[[0, 3]], 0.25, shape=SQUARE), 0.5),
    "tiling": (Particles.of(grid(2), 0.25, shape=SQUARE), 1),
    "laminate": (Particles.of([[0.3, 0.4]], [[0.7, 0.15]], shape=SQUARE), 0.3),
    "laminate on a side": (Particles.of([[0.5, 0.15]], [[0.5, 0.15]], shape=SQUARE), 0.3),
    "capsules in line": (Particles.of([[0.4, 0.5], [0.5, 0.5]], 0.05, shape=Capsule()), None),
    "capsules side by side": (Particles.of([[0.4, 0.5], [0.5, 0.6]], 0.05, shape=Capsule()), None),
    "capsule on a side": (Particles.of([[0.4, 0.05]], 0.05, shape=Capsule()), 0.02 + np.pi / 400),
    "flat contact": (Particles.of([[0.3, 0.5], [0.5, 0.5]], 0.1, shape=Superellipse()), None),
}


@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_geometry_gets_a_valid_mesh_of_the_right_area(name):
    particles, phi = DEGENERATE[name]
    mesh = mesh_particles(particles)
    exact = particles.volume_fraction if phi is None else phi
    assert check_mesh(mesh).get(PARTICLE, 0) == pytest.approx(exact, abs=1e-5)
    assert len(mesh.cells) < 30_000
    assert mesh.attempts == 1 or "moved by at most" in mesh.notes[0]


@pytest.mark.parametrize("size", [1e-2, 1e-4, 1e-6, 1e-8])
@pytest.mark.parametrize(("sign", "pieces"), [(1, 2), (-1, 1)])
def test_gaps_stay_open_and_overlaps_stay_closed(size, sign, pieces):
    mesh = mesh_particles(pair(sign * size))
    assert regions(mesh, PARTICLE) == pieces
    assert mesh.notes == ()
    assert len(mesh.cells) < 5000


@pytest.mark.parametrize("gap", [1e-9, 1e-12, 0, -1e-12, -1e-9])
def test_a_gap_is_closed_only_with_a_note(gap):
    mesh = mesh_particles(pair(gap))
    assert regions(mesh, PARTICLE) == (2 if gap > 0 and not mesh.notes else 1)


def test_contacts_on_the_sides_need_only_the_smallest_nudge():
    mesh = mesh_particles(Particles.of((grid(4) - 0.5) / 5, 0.025))
    assert mesh.attempts == 2
    assert regions(mesh, PARTICLE) == 1


def test_a_long_slit_stays_open_at_little_cost():
    mesh = mesh_particles(Particles.of([[0.3, 0.5], [0.5 + 1e-7, 0.53]], 0.1, shape=SQUARE))
    assert regions(mesh, PARTICLE) == 2
    assert len(mesh.cells) < 8000


def test_a_tiny_pocket_is_kept():
    mesh = mesh_particles(Particles.of(grid(2) + 0.1, np.sqrt(2) / 4 * (1 - 1e-6)))
    assert regions(mesh, MATRIX) == 4


@pytest.mark.parametrize("name", ["checkerboard", "laminate", "collinear edges"])
def test_aligned_rectangles_are_meshed_without_a_nudge(name):
    particles, phi = DEGENERATE[name]
    mesh = mesh_particles(particles)
    assert mesh.notes == ()
    assert check_mesh(mesh)[PARTICLE] == pytest.approx(phi, abs=1e-13)


@pytest.mark.parametrize("model", ["disks", "ellipses"])
def test_interface_nodes_lie_on_the_true_curve(model):
    particles = generate(model, 0.6, seed=3, particles=25, polydispersity=0.4)
    mesh = mesh_particles(particles)
    index, centres = particles.images()
    offsets = interface_nodes(mesh)[:, None] - centres
    local = np.einsum("pij,npj->npi", np.linalg.inv(particles.frames)[index], offsets)
    assert np.abs(np.linalg.norm(local, axis=2).min(axis=1) - 1).max() < 1e-10


def test_the_area_converges_at_fourth_order():
    particles = Particles.of([[0.5, 0.5]], 0.3)
    meshes = [mesh_particles(particles, resolution=k) for k in (1, 2, 4)]
    errors = [abs(check_mesh(mesh)[PARTICLE] - 0.09 * np.pi) for mesh in meshes]
    assert -np.diff(np.log2(errors)) == pytest.approx([4, 4], abs=0.3)
    assert len(meshes[2].cells) / len(meshes[1].cells) == pytest.approx(4, rel=0.2)


def test_edges_shrink_toward_a_narrow_neck():
    mesh = mesh_particles(pair(-1e-4, angle=0))
    corners = mesh.points[mesh.cells[:, :3]]
    at_neck = np.linalg.norm(corners - [0.3 + R, 0.4], axis=2).min(axis=1) < 0.011 * R
    assert np.ptp(corners[at_neck], axis=1).max() < 0.05 * R


@dataclass(frozen=True)
class Curve(Shape2D):
    """z(θ) in the complex plane, with no corners declared."""

    z: object

    def outline(self, t):
        z = self.z(2 * np.pi * t)
        return np.column_stack([z.real, z.imag])


def polygon(*vertices):
    closed = np.array([*vertices, vertices[0]], complex)
    return lambda angle: np.interp(angle, np.linspace(0, 2 * np.pi, len(closed)), closed)


def signed_root(x):
    return np.sign(x) * np.sqrt(np.abs(x))


CURVES = {
    "star": (lambda a: (1 + 0.4 * np.cos(7 * a)) * np.exp(1j * a), 1.08 * np.pi),
    "clockwise": (lambda a: np.exp(-1j * a), np.pi),
    "off centre": (lambda a: 1 + 0.5 * np.exp(1j * a), np.pi / 4),
    "triangle": (polygon(-1, 1, 0.3 + 1j), 1),
    "letter L": (polygon(0, 1, 1 + 0.3j, 0.3 + 0.3j, 0.3 + 1j, 1j), 0.51),
    "half disk": (lambda a: np.cos(a) + 1j * np.maximum(np.sin(a), 0), np.pi / 2),
    "cardioid": (lambda a: (1 - np.cos(a)) * np.exp(1j * a) / 2, 3 * np.pi / 8),
    "astroid": (lambda a: np.cos(a) ** 3 + 1j * np.sin(a) ** 3, 3 * np.pi / 8),
    "infinite speed": (lambda a: signed_root(np.cos(a)) + 1j * signed_root(np.sin(a)), 3.70814935),
}


@pytest.mark.parametrize("name", CURVES)
def test_any_closed_curve_is_meshed(name):
    z, area = CURVES[name]
    alone = mesh_particles(Particles.of([[0.1, 0.2]], 0.25, shape=Curve(z), rotations=0.7))
    assert check_mesh(alone)[PARTICLE] == pytest.approx(area / 16, abs=1e-5)
    crowd = generate(Curve(z), 0.6, particles=8, count="fixed")
    assert scaled_jacobians(mesh_particles(crowd)).min() > 0


def test_undeclared_corners_get_a_vertex():
    particles = Particles.of([[0.5, 0.3]], 0.25, shape=Curve(CURVES["triangle"][0]))
    mesh = mesh_particles(particles)
    assert check_mesh(mesh)[PARTICLE] == pytest.approx(1 / 16, abs=1e-10)


@pytest.mark.parametrize(
    "z",
    [
        lambda a: (0.5 + np.cos(a)) * np.exp(1j * a),
        polygon(0, 2 + 2j, 2, 1j),
        lambda a: np.exp(2j * a),
    ],
    ids=["loop", "bow tie", "twice around"],
)
def test_an_outline_that_crosses_itself_is_refused(z):
    with pytest.raises(InputError, match="crosses itself"):
        mesh_particles(Particles.of([[0.5, 0.5]], 0.1, shape=Curve(z)))
