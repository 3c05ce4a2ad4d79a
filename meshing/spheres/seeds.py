"""The first points: corners, arcs, poles, and an even scatter over each sphere."""

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Floats, Ints
from ...core.errors import ComputationError
from ...generators.structures.particles import Particles
from .balls import ON_SURFACE, Balls, ranks, survey, wrapped
from .delaunay import Offers, insert
from .interface import lengths
from .outline import Arcs, Outline
from .sizing import Sizing
from .triangulation import POINTS, Triangulation, bare_box

SPACING = 0.62  # least distance between points of a surface, in sizes

_SAME_CORNER = 100 * ON_SURFACE
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def seeded(
    particles: Particles, outline: Outline, balls: Balls, sizing: Sizing
) -> tuple[Triangulation, int]:
    """A triangulation that holds the interface, and how many of its first points are corners."""
    # With this weight a buried corner of the box counts as a point on the surface of its ball.
    weight = min(survey(balls, np.zeros((1, 3))).power[0], 0.0)
    mesh = bare_box(balls.box, weight, sizing.largest)
    corners, along_arcs = _on_arcs(outline.arcs, balls.box, sizing)
    mesh = _with_all(mesh, *corners)
    corner_count = int(mesh.counts[POINTS])
    mesh = _with_all(mesh, *along_arcs)

    wanted = np.minimum(sizing.circle, sizing.narrows) * outline.pole_spans
    order = np.argsort(wanted, kind="stable")
    points = np.vstack([outline.poles[order], _scatter(particles, sizing)])
    wanted = np.append(wanted[order], np.full(len(points) - len(order), np.inf))
    offers = surface_offers(balls, sizing, points, wanted, np.full(len(points), -1))
    return insert(mesh, offers, SPACING, sizing.grading), corner_count


def surface_offers(
    balls: Balls, sizing: Sizing, points: Floats, sizes: Floats, near: Ints
) -> Offers:
    """Those of the `points` on spheres that are exposed."""
    points = wrapped(points, balls.box)
    on, power, _ = survey(balls, points)
    hosts = balls.spheres[on[:, 0]]
    sizes = np.minimum(sizes, sizing.on_sphere(hosts[:, 3]))
    exposed = (on[:, 0] >= 0) & (power > 0)
    return Offers(points[exposed], sizes[exposed], near[exposed], hosts[exposed])


def _with_all(mesh: Triangulation, points: Floats, sizes: Floats) -> Triangulation:
    expected = mesh.counts[POINTS] + (2 ** (points == 0).sum(axis=1)).sum()
    offers = Offers(points, sizes, np.full(len(points), -1), np.zeros((len(points), 4)))
    mesh = insert(mesh, offers, 0.0, np.inf)
    if mesh.counts[POINTS] != expected:
        raise ComputationError("points on the creases coincide")
    return mesh


def _on_arcs(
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
    arc, rank = ranks(segments - 1 + arcs.is_closed)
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


def _scatter(particles: Particles, sizing: Sizing) -> Floats:
    """A Fibonacci spiral on each sphere, with the density of equilateral triangles."""
    radii = particles.scales[:, 0]
    counts = np.ceil(8 * np.pi / np.sqrt(3) * (radii / sizing.on_sphere(radii)) ** 2).astype(int)
    sphere, rank = ranks(counts)
    z = 1 - (2 * rank + 1) / counts[sphere]
    ring = np.sqrt(1 - z**2) * np.exp(1j * (_GOLDEN_ANGLE * rank + 1))
    directions = np.column_stack([ring.real, ring.imag, z])
    return particles.centres[sphere] + radii[sphere, None] * directions
