"""Division of the arcs and the box's sides into the edges of the mesh.

Edges shrink toward creases and where the curve bends. Across a narrow gap the nodes face one
another, so that long thin cells with right angles can fill it: a gap g between curves of radius r
needs edges of √(rg), not of g.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.errors import ComputationError
from ..neighbours import least_of_each, pairs_within, shortest, tree_of
from .curves import Curves
from .segments import Segments
from .vectors import cross, dot, norm, unit

_AREA_BUDGET = 8e-6  # of the box, at resolution 1
_STEP = 0.38  # the largest metric length of an edge: on a circle, its angle
_GROWTH = 0.8  # of the edges away from the interface
_CREASE_EDGE = 0.13  # in radii
_CREASE_GROWTH = 2.5  # an edge is at most so many times its distance from a crease
_GAP_SAGITTAS = 11  # a gap is at least so many sagittas wide
_OBTUSE = 1.2  # a node needs a partner across a gap if the nearest is so many gap widths aside
# In radii, the least to which edges shrink for a crease by a side, a shape's own cusp, and a bend.
_SIDE_EDGE, _CUSP_EDGE, _BEND_EDGE = 1e-2, 1e-3, 1e-5
_CLEARANCE = 2e-10  # gmsh cannot be trusted with anything closer
_MAX_ROUNDS = 200


@dataclass(frozen=True)
class Sizes:
    """Edges start at the interface's size and grow by `growth` per distance, up to `largest`."""

    resolution: float
    largest: float
    growth: float

    @classmethod
    def of(cls, box: Floats, resolution: float) -> Self:
        # The torus needs three cells a side.
        largest = min(np.sqrt(box.prod()) / (8 * resolution), box.min() / max(4 * resolution, 4))
        return cls(resolution, float(largest), min(_GROWTH / resolution, 1.5))


def expected_cells(edges: float, box: Floats, sizes: Sizes) -> float:
    """About how many triangles fill the box around so many `edges`."""
    return 7 * edges * max(sizes.resolution, 1) + 3 * float(box.prod()) / sizes.largest**2


def graded_edges(curves: Curves, arcs: Segments, creases: Floats, sizes: Sizes) -> Segments:
    """The edges on the interface and on the two sides through the origin."""
    edges = _first_division(curves, arcs, sizes)
    edges = _refined(curves, edges + _sides(curves, edges, sizes), creases, sizes)
    budget = _AREA_BUDGET * curves.box.prod() / sizes.resolution**4
    for _ in range(_MAX_ROUNDS):
        defects = _area_defects(curves, edges)
        if defects.sum() <= budget:
            return edges
        order = np.argsort(defects)
        kept = np.cumsum(defects[order]) < 0.8 * budget
        edges = edges[order[kept]] + edges[order[~kept]].split(curves, 0.5)
        edges = _refined(curves, edges, creases, sizes)
    raise ComputationError("the outline is too rough to follow")


def _first_division(curves: Curves, arcs: Segments, sizes: Sizes) -> Segments:
    metric_lengths = np.abs(np.diff(curves.metric_length(arcs.curve, arcs.t))[:, 0])
    # A parabola misses the area r²α⁵/960 of a circular arc of angle α.
    weight = float(curves.radii[arcs.curve] ** 2 @ metric_lengths / curves.box.prod())
    step = min(_STEP, (960 * _AREA_BUDGET / max(weight, 1e-9)) ** 0.25) / sizes.resolution
    counts = np.ceil(metric_lengths / min(step, 2 * _STEP)).astype(int)
    counts = np.maximum(counts, 1 + _may_share_chord(arcs, curves.box))
    arc, t = curves.divide(arcs.curve, arcs.t, counts)
    whole = arcs[arc]
    inner = curves.at(whole.curve, t) + whole.offset[:, None]
    ends = np.where((t == whole.t)[..., None], whole.ends, inner)
    return replace(whole, t=t, ends=ends)


def _may_share_chord(arcs: Segments, box: Floats) -> Bools:
    """Which arcs bound a lens, with another arc or with a side. One edge would close it."""
    middles = (arcs.ends.sum(axis=1) + 0.0).view(complex).ravel()
    _, chord, counts = np.unique(middles, return_inverse=True, return_counts=True)
    return (counts[chord] > 1) | (arcs.ends % box == 0).all(axis=1).any(axis=1)


def _sides(curves: Curves, interface: Segments, sizes: Sizes) -> Segments:
    """The sides, cut where the interface meets them, and as fine as the cells next to them."""
    box, points = curves.box, interface.ends.reshape(-1, 2)
    parts = []
    for axis, along in enumerate(np.eye(2)):
        on_side = points[:, 1 - axis] % box[1 - axis] == 0
        stops = np.union1d(points[on_side, axis], [0, box[axis]])
        spans = np.column_stack([stops[:-1], stops[1:]])
        curve = np.full(len(spans), len(curves.particles) + axis)
        ends, layers = spans[..., None] * along, np.zeros(spans.shape, int)
        parts.append(Segments(curve, spans / box[axis], 0 * spans, ends, layers))
    sides = parts[0] + parts[1]
    tree, lengths = tree_of(interface.ends.mean(axis=1), box), np.append(interface.lengths, np.inf)
    while True:
        distances, nearest = tree.query(sides.ends.mean(axis=1), k=4)
        wanted = (lengths[nearest] + sizes.growth * distances).min(axis=1)
        long = sides.lengths > np.minimum(1.4 * wanted, sizes.largest)
        if not long.any():
            return sides
        sides = sides[~long] + sides[long].split(curves, 0.5)


def _refined(curves: Curves, edges: Segments, creases: Floats, sizes: Sizes) -> Segments:
    """Split edges until none is too long for its bend, the creases near it or the gap beside it."""
    settled, active = edges[np.arange(0)], edges
    for _ in range(_MAX_ROUNDS):
        if active.lengths.min() < _CLEARANCE:
            raise ComputationError("two creases nearly coincide")
        fractions = _where_to_split(curves, active, settled + active, creases, sizes)
        split = fractions > 0
        settled += active[~split]
        if not split.any():
            return settled
        active = active[split].split(curves, fractions[split])
        new_nodes = tree_of(active.ends[: split.sum(), 1], curves.box)
        reach = _search_radii(settled, sizes)
        distances = new_nodes.query(
            settled.ends.mean(axis=1), distance_upper_bound=reach.max(initial=0)
        )
        disturbed = distances[0] < reach
        settled, active = settled[~disturbed], active + settled[disturbed]
    raise ComputationError("the grading of a narrow gap did not settle")


def _where_to_split(
    curves: Curves, edges: Segments, everything: Segments, creases: Floats, sizes: Sizes
) -> Floats:
    """The fraction of its chord at which to split each edge; 0 to leave it."""
    lengths = edges.lengths
    sagittas = cross(unit(edges.chords), edges.above(curves, 0.5)[1] - edges.ends[:, 0])
    radii = np.append(curves.radii, [np.median(curves.radii)] * 2)[edges.curve]
    bent = 8 * np.abs(sagittas) > 1.5 * _STEP * lengths / max(sizes.resolution, 0.5)
    long = (lengths > sizes.largest) | (bent & (lengths > _BEND_EDGE * radii))
    near_crease = _too_long_for_creases(edges, radii, creases, curves.box, sizes)
    # A side that grazes a crease must not draw nodes into the tip of its wedge.
    long |= near_crease & ~(curves.is_side(edges.curve) & (lengths < _SIDE_EDGE * radii))
    fractions = np.where(long, 0.5, 0.0)

    edge, node = pairs_within(
        edges.ends.mean(axis=1), _search_radii(edges, sizes), everything.ends[:, 0], curves.box
    )
    along, gaps, inset = _beside(edges[edge], sagittas[edge], everything.ends[node, 0], curves.box)
    sag = np.abs(sagittas[edge])
    if ((inset > -gaps) & (gaps < _CLEARANCE) & (sag < _CLEARANCE)).any():
        raise ComputationError("two curves nearly touch")
    cusp = (edges.curve[edge] == everything.curve[node]) & (lengths < _CUSP_EDGE * radii)[edge]
    narrow = (inset > -gaps) & (gaps < _GAP_SAGITTAS * max(sizes.resolution, 1) ** 2 * sag)
    fractions[edge[narrow & ~cusp]] = 0.5
    # The partner of the most central node comes first. It waits while the edge is plainly too
    # long, since halving spaces the nodes better.
    alone = np.flatnonzero(inset > _OBTUSE * gaps)
    alone = alone[(fractions[edge[alone]] == 0) | (np.abs(along[alone] - 0.5) < 0.3)]
    chosen = alone[least_of_each(edge[alone], -inset[alone])]
    fractions[edge[chosen]] = along[chosen]
    return fractions


def _beside(
    edges: Segments, sagittas: Floats, nodes: Floats, box: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each node's fraction along its edge, its distance across, and how far inside the ends it is.

    The inset of an edge's own ends is −inf.
    """
    lengths, directions = edges.lengths, unit(edges.chords)
    from_start = shortest(nodes - edges.ends[:, 0], box)
    along = dot(from_start, directions) / lengths
    curve_height = 4 * sagittas * (along * (1 - along)).clip(0)
    gaps = np.abs(cross(directions, from_start) - curve_height)
    own = ~from_start.any(axis=1) | ~shortest(nodes - edges.ends[:, 1], box).any(axis=1)
    return along, gaps, np.where(own, -np.inf, np.minimum(along, 1 - along) * lengths)


def _too_long_for_creases(
    edges: Segments, radii: Floats, creases: Floats, box: Floats, sizes: Sizes
) -> Bools:
    lengths, scale = edges.lengths, max(sizes.resolution, 1)
    reach = lengths * (0.5 + scale / _CREASE_GROWTH)
    edge, crease = pairs_within(edges.ends.mean(axis=1), reach, creases, box)
    offsets = shortest(creases[crease, None] - edges.ends[edge], box)
    chords = edges.chords[edge]
    along = (dot(offsets[:, 0], chords) / lengths[edge] ** 2).clip(0, 1)
    distances = norm(offsets[:, 0] - along[:, None] * chords)
    own = ~offsets.any(axis=2).all(axis=1)
    allowed = np.where(
        own, _CREASE_EDGE * radii[edge] / sizes.resolution, _CREASE_GROWTH * distances
    )
    return np.bincount(edge[lengths[edge] > 1.001 * allowed], minlength=len(edges)) > 0


def _search_radii(edges: Segments, sizes: Sizes) -> Floats:
    return edges.lengths * 0.75 * max(sizes.resolution, 1)


def _area_defects(curves: Curves, edges: Segments) -> Floats:
    """The area between each edge's curve and its parabola, by Boole's rule less Simpson's."""
    normals, start = unit(edges.chords), edges.ends[:, 0]
    y1, y2, y3 = (cross(normals, edges.above(curves, f)[1] - start) for f in (0.25, 0.5, 0.75))
    return edges.lengths * np.abs(32 * (y1 + y3) - 48 * y2) / 90
