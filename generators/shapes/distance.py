"""Distances from the surfaces of 3D shapes, and points on those surfaces."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats
from .extent import Level, lattice

_NEWTON_STEPS, _SLIDING_STEPS = 40, 4


def ellipsoid_distance(points: Floats, semi_axes: Floats) -> Floats:
    """Distances (n,) from an ellipsoid about the origin; inside, an estimate of minus the depth.

    The nearest point to p is a²p/(a² + λ), where λ solves Σ(ap/(a² + λ))² = 1.
    """
    squares = semi_axes**2
    radii = np.sqrt(np.square(points) @ (1 / squares))
    distances, outside = (radii - 1) * semi_axes.min(), radii > 1
    p = points[outside]
    weights = np.square(p) * squares
    lam = (np.sqrt(weights) - squares).max(axis=1).clip(0)[:, None]
    for _ in range(_NEWTON_STEPS):
        # Newton's method on the sum to the power −1/2, which is nearly linear, rises to the root.
        inverse = 1 / (squares + lam)
        terms = weights * inverse**2
        total = terms.sum(axis=1)
        lam += (total * (np.sqrt(total) - 1) / np.vecdot(terms, inverse))[:, None]
        if np.abs(total - 1).max(initial=0) < 1e-8:
            break
    distances[outside] = np.linalg.norm(p * lam / (squares + lam), axis=1)
    return distances


def distance_function(level: Level, extent: Floats) -> Callable[[Floats], Floats]:
    """The signed distance from the surface `level` = 0, which lies in the box `extent` (2, 3).

    From the nearest of many points on the surface, a foot slides to the nearest point of all.
    """
    from scipy.spatial import KDTree

    size = float(np.ptp(extent, axis=0).min())
    nodes = lattice(extent, 64)
    inside = level(nodes.reshape(-1, 3)).reshape(nodes.shape[:-1]) < 0
    seeds = nodes[np.any([inside != np.roll(inside, 1, axis) for axis in range(3)], axis=0)]

    def onto_surface(points: Floats, steps: int) -> tuple[Floats, Floats]:
        for _ in range(steps):
            gradients = level_gradients(level, points, size)
            lengths = np.linalg.norm(gradients, axis=1, keepdims=True).clip(1e-100)
            normals = gradients / lengths
            points = points - normals * level(points)[:, None] / lengths
        return points, normals

    seeds, seed_normals = onto_surface(seeds, 6)
    tree = KDTree(seeds, leafsize=64, compact_nodes=False)

    def distance(points: Floats) -> Floats:
        least, nearest = tree.query(points)
        feet, normals = seeds[nearest], seed_normals[nearest]
        rates = np.full((len(points), 1), 0.5)
        for _ in range(_SLIDING_STEPS):
            away = points - feet
            slide = rates * (away - normals * np.vecdot(away, normals)[:, None])
            moved, turned = onto_surface(feet + slide, 2)
            # The best rate is 1/(1 + distance · curvature), and the step just made measures that.
            curvatures = np.vecdot(turned - normals, slide) / np.vecdot(slide, slide).clip(1e-300)
            rates = 1 / (1 + least * curvatures).clip(0.5, 1e3)[:, None]
            lengths = np.linalg.norm(points - moved, axis=1)
            nearer = lengths < least
            feet[nearer], normals[nearer] = moved[nearer], turned[nearer]
            least[nearer] = lengths[nearer]
        return np.copysign(least, level(points))

    return distance


def level_gradients(level: Level, points: Floats, size: float) -> Floats:
    """The gradients (n, d) of the level function of a shape of this `size`, by differences."""
    step = 1e-6 * size
    rises = [level(points + move) - level(points - move) for move in step * np.eye(points.shape[1])]
    return np.column_stack(rises) / (2 * step)
