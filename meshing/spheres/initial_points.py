"""The first triangulation: of the corners, points on the arcs, poles, and points on the spheres."""

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Floats, Ints
from ...core.errors import ComputationError
from ...generators.structures.particles import Particles
from .creases import Arcs, Features
from .delaunay import Candidates, insert
from .interface import lengths
from .sizing import Sizing
from .sphere_grid import ON_SURFACE, SphereGrid, classify_points, ragged_indices, wrapped
from .triangulation import POINTS, Triangulation, triangulated_box

SPACING = 0.62  # least distance between points of a surface, in sizes

_SAME_CORNER = 100 * ON_SURFACE
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def initial_triangulation(
    particles: Particles, features: Features, grid: SphereGrid, sizing: Sizing
) -> tuple[Triangulation, int]:
    """A triangulation that holds the interface, and how many of its first points are corners."""
    # With this weight a buried corner of the box counts as a point on the surface of its ball.
    weight = min(classify_points(grid, np.zeros((1, 3))).power[0], 0.0)
    mesh = triangulated_box(grid.box, weight, sizing.largest)
    corners, along_arcs = _points_on_arcs(features.arcs, grid.box, sizing)
    mesh = _insert_all(mesh, *corners)
    corner_count = int(mesh.counts[POINTS])
    mesh = _insert_all(mesh, *along_arcs)

    wanted = np.minimum(sizing.circle, sizing.gap) * features.pole_spans
    order = np.argsort(wanted, kind="stable")
    points = np.vstack([features.poles[order], _points_on_spheres(particles, sizing)])
    wanted = np.append(wanted[order], np.full(len(points) - len(order), np.inf))
    candidates = exposed_candidates(grid, sizing, points, wanted, np.full(len(points), -1))
    return insert(mesh, candidates, SPACING, sizing.grading), corner_count


def exposed_candidates(
    grid: SphereGrid, sizing: Sizing, points: Floats, sizes: Floats, near: Ints
) -> Candidates:
    """Those of the `points` on spheres that are exposed."""
    points = wrapped(points, grid.box)
    on, power, _ = classify_points(grid, points)
    hosts = grid.spheres[on[:, 0]]
    sizes = np.minimum(sizes, sizing.on_sphere(hosts[:, 3]))
    exposed = (on[:, 0] >= 0) & (power > 0)
    return Candidates(points[exposed], sizes[exposed], near[exposed], hosts[exposed])


def _insert_all(mesh: Triangulation, points: Floats, sizes: Floats) -> Triangulation:
    expected = mesh.counts[POINTS] + (2 ** (points == 0).sum(axis=1)).sum()
    candidates = Candidates(points, sizes, np.full(len(points), -1), np.zeros((len(points), 4)))
    mesh = insert(mesh, candidates, 0.0, np.inf)
    if mesh.counts[POINTS] != expected:
        raise ComputationError("points on the creases coincide")
    return mesh


def _points_on_arcs(
    arcs: Arcs, box: Floats, sizing: Sizing
) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
    """Positions and sizes of the corners, and of the points between them."""
    radii = lengths(arcs.axes[:, 0])
    spans = radii * arcs.sweeps
    sizes = np.minimum(sizing.crease * arcs.sphere_radii, sizing.circle * radii)
    sizes = np.minimum(sizes, sizing.on_sphere(arcs.sphere_radii, spans))

    cut = np.flatnonzero(~arcs.is_closed)
    ends = np.vstack([arcs.at(cut, np.zeros(len(cut))), arcs.at(cut, arcs.sweeps[cut])])
    corners, corner = _merged(wrapped(ends, box), box)
    corner_sizes, shortest = np.full((2, len(corners)), np.inf)
    np.minimum.at(corner_sizes, corner, np.tile(sizes[cut], 2))
    np.minimum.at(shortest, corner, np.tile(spans[cut] + cut * ON_SURFACE, 2))

    # An arc may be one segment only where its neighbours have more, so that no hull is flat.
    may_be_single = np.zeros(len(spans), bool)
    may_be_single[cut] = (shortest[corner].reshape(2, -1) == spans[cut] + cut * ON_SURFACE).all(
        axis=0
    )
    least = np.where(may_be_single & ~arcs.is_lens, 1, 2)
    segments = np.maximum(np.ceil(spans / sizes - 0.2).astype(int), least)
    arc, rank = ragged_indices(segments - 1 + arcs.is_closed)
    between = wrapped(arcs.at(arc, arcs.sweeps[arc] * (rank + 1) / segments[arc]), box)
    new = corners.any(axis=1)  # the corner of the box is there already
    return (corners[new], corner_sizes[new]), (between, sizes[arc])


def _merged(points: Floats, box: Floats) -> tuple[Floats, Ints]:
    """The distinct points of the torus, and which of them each of `points` is."""
    pairs = KDTree(points, boxsize=box).query_pairs(_SAME_CORNER, output_type="ndarray")
    first = np.arange(len(points))
    np.minimum.at(first, pairs[:, 1], pairs[:, 0])
    distinct, which = np.unique(first, return_inverse=True)
    return points[distinct], which


def _points_on_spheres(particles: Particles, sizing: Sizing) -> Floats:
    """A Fibonacci spiral on each sphere, with the density of equilateral triangles."""
    radii = particles.scales[:, 0]
    counts = np.ceil(8 * np.pi / np.sqrt(3) * (radii / sizing.on_sphere(radii)) ** 2).astype(int)
    sphere, rank = ragged_indices(counts)
    z = 1 - (2 * rank + 1) / counts[sphere]
    ring = np.sqrt(1 - z**2) * np.exp(1j * (_GOLDEN_ANGLE * rank + 1))
    directions = np.column_stack([ring.real, ring.imag, z])
    return particles.centres[sphere] + radii[sphere, None] * directions
