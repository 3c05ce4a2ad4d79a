"""A periodic mesh of any closed curves: find the exposed arcs, grade them, fill and curve."""

from dataclasses import replace

import numpy as np

from ...generators.arrays import Floats, Ints
from ...generators.errors import ComputationError
from ...generators.particles import Particles
from ...generators.shape import Shape2D
from .. import gmsh_process
from ..curving import curved_mesh
from ..jacobians import straight_determinants
from ..limits import check_cell_count
from ..mesh import MATRIX, PARTICLE, Mesh
from ..neighbours import components
from .arcs import exposed_arcs
from .curves import Curves
from .grading import Sizes, graded_edges
from .outline import Outline
from .segments import Segments
from .triangles import fill_with_triangles

# For each attempt: how far outlines grow and within what distance vertices are welded, both in
# median radii, and a factor on the resolution.
_SCHEDULE = (
    (0, 0, 1),
    (1e-7, 3e-7, 1),
    (3e-7, 0, 1),
    (5e-7, 1.5e-6, 1.2),
    (1e-6, 0, 1.5),
    (1e-6, 3e-6, 2),
)
ATTEMPTS = len(_SCHEDULE)
_ROUNDING = 1e-11  # vertices this close are always the same
_CELLS_PER_EDGE = 6


def mesh_planar(particles: Particles, resolution: float, attempt: int) -> Mesh:
    """One try at a mesh. The first keeps the geometry as it is, and the later ones nudge it."""
    assert isinstance(particles.shape, Shape2D)
    gmsh_process.start()
    growth, weld, finer = _SCHEDULE[attempt]
    curves = Curves(_without_duplicates(particles), Outline.of(particles.shape))
    sizes = Sizes.of(particles.box, resolution * finer)
    check_cell_count(_expected_cells(curves, sizes), 2)
    radius = float(np.median(curves.radii))
    curves = replace(curves, particles=_grown(curves.particles, growth * radius, attempt))
    arcs, creases = exposed_arcs(curves, max(weld * radius, _ROUNDING))
    mesh = _filled(curves, graded_edges(curves, arcs, creases, sizes), sizes)
    if not attempt:
        return mesh
    note = (
        "outlines touch or coincide, and were moved by at most "
        f"{growth + weld:.1e} of the median radius; narrower gaps may have closed"
    )
    return replace(mesh, notes=(note, *mesh.notes))


def _expected_cells(curves: Curves, sizes: Sizes) -> float:
    particles, area = curves.particles, curves.box.prod()
    effort = curves.outline.effort(np.ones(1))[0]
    exposed = np.exp(-np.pi * (curves.radii @ curves.radii) / area).clip(0.05)
    edges = 4 * effort * len(particles) * exposed * sizes.resolution
    laps = 30 * particles.reaches.sum() / curves.box.min()  # of particles larger than the box
    return _CELLS_PER_EDGE * edges * max(sizes.resolution, 1) + laps + 3 * area / sizes.largest**2


def _without_duplicates(particles: Particles) -> Particles:
    frames = particles.frames
    # The frame's square is the same for all ways of writing one ellipse.
    forms = (
        frames @ frames.mT / particles.reaches[:, None, None]
        if particles.is_ellipsoidal
        else frames
    )
    rows = np.hstack([particles.centres, forms.reshape(-1, 4)]).round(13) + 0.0
    keep = np.sort(np.unique(rows, axis=0, return_index=True)[1])
    return replace(
        particles,
        centres=particles.centres[keep],
        scales=particles.scales[keep],
        rotations=particles.rotations[keep],
    )


def _grown(particles: Particles, distance: float, seed: int) -> Particles:
    """Each particle enlarged by its own amount, so that those which touched now overlap."""
    shares = np.random.default_rng(seed).uniform(0.4, 1, len(particles))
    factors = 1 + distance * shares / particles.reaches
    return replace(particles, scales=particles.scales * factors[:, None])


def _filled(curves: Curves, edges: Segments, sizes: Sizes) -> Mesh:
    box, on_side = curves.box, curves.is_side(edges.curve)
    interface = edges[~on_side]
    border = _border(edges.ends[on_side].reshape(-1, 2), box)
    every_end = np.vstack([interface.ends.reshape(-1, 2), border]) + 0.0
    unique, number = np.unique(every_end.view(complex).ravel(), return_inverse=True)
    lines, ring = number[: 2 * len(interface)].reshape(-1, 2), number[2 * len(interface) :]
    cells = (
        _CELLS_PER_EDGE * len(edges) * max(sizes.resolution, 1) + 3 * box.prod() / sizes.largest**2
    )
    check_cell_count(cells, 2)
    points, triangles = gmsh_process.call(
        fill_with_triangles,
        unique.view(float).reshape(-1, 2),
        np.column_stack([ring, np.roll(ring, -1)]),
        lines,
        sizes.largest,
        sizes.growth,
        seconds=gmsh_process.time_limit(cells),
    )
    if len(lines):
        phases = _phases(points, triangles, lines)
    else:
        covered = curves.cover(box * [[0.318, 0.577]])[0]
        phases = np.full(len(triangles), PARTICLE if covered else MATRIX)
    return curved_mesh(points, triangles, phases, box, lines, interface.above(curves, 0.5)[1])


def _border(on_sides: Floats, box: Floats) -> Floats:
    """The points around the box, counter-clockwise, from those on the sides through the origin."""
    x, y = np.unique(on_sides[:, 0]), np.unique(on_sides[:, 1])
    sides = [(x[:-1], 0.0), (box[0], y[:-1]), (x[:0:-1], box[1]), (0.0, y[:0:-1])]
    return np.vstack([np.column_stack(np.broadcast_arrays(*side)) for side in sides])


def _phases(points: Floats, triangles: Ints, interface: Ints) -> Ints:
    """Spread the phases from both sides of the interface, which has phase 2 on its left."""
    clockwise = straight_determinants(points[triangles]) < 0
    tails = np.where(clockwise[:, None], triangles[:, ::-1], triangles)
    heads, n = np.roll(tails, -1, axis=1), len(points)
    forward, backward = (tails * n + heads).ravel(), (heads * n + tails).ravel()
    left, right = (np.isin(keys, interface @ [n, 1]) for keys in (forward, backward))
    if not left.sum() == right.sum() == len(interface):
        raise ComputationError("gmsh lost some interface edges")
    crossable = np.flatnonzero(~(left | right))
    keys = np.minimum(forward, backward)[crossable]
    order = np.argsort(keys)
    shared = np.flatnonzero(np.diff(keys[order]) == 0)
    region = components(len(triangles), crossable[order[shared[:, None] + [0, 1]]] // 3)
    inside, outside = (np.isin(region, np.repeat(region, 3)[side]) for side in (left, right))
    if (inside == outside).any():
        raise ComputationError("the interface does not separate the phases")
    return np.where(inside, PARTICLE, MATRIX)
