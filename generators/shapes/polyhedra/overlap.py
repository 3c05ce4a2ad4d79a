"""Exact overlap tests for pairs of polyhedra."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ....core.arrays import Bools, Floats
from .polyhedron import Polyhedron
from .surface import Surface, distinct_rows, triangle_sides

_TOUCHING = 1e-10  # of a particle's size: a shallower overlap is a contact
_MOST_PROJECTIONS = 50_000  # for one pair; past this, a boolean intersection is quicker
_PROJECTIONS_AT_ONCE = 2**20

type _Axes = Callable[[Floats], Floats]  # from frames (n, 3, 3) to trial axes (n, k, 3)


def polyhedra_overlap(
    a: Polyhedron, b: Polyhedron, separations: Floats, frames_a: Floats, frames_b: Floats
) -> Bools:
    """Whether the two particles of each of n pairs share a volume. Those that only touch do not.

    `separations` (n, 3) lead from the centre of a to that of b, and the frames are (n, 3, 3).
    Two convex polyhedra are apart if and only if their projections are, along the normal of a
    face or along the cross product of two edges. Other pairs are intersected by manifold3d.
    """
    first, second = a.surface, b.surface
    # In a's own frame, b is the image of its shape under p → centre + frame @ p.
    inverses = np.linalg.inv(frames_a)
    centres, frames = (inverses @ separations[..., None])[..., 0], inverses @ frames_b
    (normals_a, edges_a), (normals_b, edges_b) = _directions(first), _directions(second)

    def crossed(frames: Floats) -> Floats:
        turned = edges_b @ frames.mT
        return np.cross(edges_a[:, None], turned[:, None]).reshape(len(frames), -1, 3)

    trials: list[tuple[int, _Axes]] = [
        (len(normals_a), lambda frames: np.tile(normals_a, (len(frames), 1, 1))),
        (len(normals_b), lambda frames: normals_b @ np.linalg.inv(frames)),
        (len(edges_a) * len(edges_b), crossed),
    ]
    overlap, is_settled = np.ones(len(centres), bool), first.is_convex and second.is_convex
    for count, axes in trials:
        projections = count * (len(first.vertices) + len(second.vertices))
        if projections > _MOST_PROJECTIONS:
            is_settled = False
            continue
        pairs, step = np.flatnonzero(overlap), _PROJECTIONS_AT_ONCE // projections
        for part in (pairs[k : k + step] for k in range(0, len(pairs), step)):
            placed = centres[part, None] + second.vertices @ frames[part].mT
            overlap[part] = ~_are_separated(first, placed, axes(frames[part]))
    if not is_settled:
        solid, least = first.solid(), _TOUCHING * first.volume
        for pair in np.flatnonzero(overlap):
            other = second.placed(centres[pair], frames[pair]).solid()
            overlap[pair] = (solid ^ other).volume() > least
    return overlap


def _are_separated(fixed: Surface, placed: Floats, axes: Floats) -> Bools:
    """Whether any of the `axes` (n, k, 3) parts a surface from the vertices `placed` (n, m, 3)."""
    own, other = fixed.vertices @ axes.mT, placed @ axes.mT
    gaps = np.maximum(other.min(axis=1) - own.max(axis=1), own.min(axis=1) - other.max(axis=1))
    # The inequality is strict, so that the zero axis of two parallel edges parts nothing.
    return np.asarray((gaps > -_TOUCHING * fixed.size * np.linalg.norm(axes, axis=2)).any(axis=1))


@lru_cache(maxsize=64)
def _directions(surface: Surface) -> tuple[Floats, Floats]:
    """The distinct directions, up to sign, of the faces' normals and of the sharp edges."""
    sides = np.sort(triangle_sides(surface.triangles))
    left, right = np.lexsort(sides.T).reshape(-1, 2).T
    a, b = surface.area_vectors[left // 3], surface.area_vectors[right // 3]
    norm = np.linalg.norm
    is_sharp = norm(np.cross(a, b), axis=1) >= _TOUCHING * norm(a, axis=1) * norm(b, axis=1)
    start, end = surface.vertices[sides[left[is_sharp]].T]
    return _up_to_sign(surface.planes[0]), _up_to_sign(end - start)


def _up_to_sign(vectors: Floats) -> Floats:
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return units[distinct_rows((units[:, :, None] * units[:, None]).reshape(-1, 9))]
