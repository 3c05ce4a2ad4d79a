"""Polygons, convex or not."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.arrays import Floats
from ...core.errors import InputError
from .base import Shape2D

MAX_VERTICES = 2000

_SAME_POINT = 1e-12  # of the polygon's size


@dataclass(frozen=True, init=False, repr=False)
class Polygon(Shape2D):
    """The polygon through `vertices` (n, 2), listed in either direction.

    Its sides must not cross or touch. A particle turns about the origin of these coordinates.
    """

    vertices: tuple[tuple[float, float], ...]

    def __init__(self, vertices: ArrayLike) -> None:
        points = checks.finite("a vertex", vertices)
        if points.ndim != 2 or points.shape[1] != 2 or len(points) < 3:
            raise InputError(f"a polygon needs 3 or more vertices (x, y), not shape {points.shape}")
        if len(points) > MAX_VERTICES:
            raise InputError(f"a polygon is limited to {MAX_VERTICES} vertices, not {len(points)}")
        # A vertex may be repeated, as the first often is to close the list.
        steps = np.linalg.norm(points - np.roll(points, -1, axis=0), axis=1)
        points = points[steps > _SAME_POINT * np.ptp(points, axis=0).max()]
        _check_simple(points)
        object.__setattr__(self, "vertices", tuple(map(tuple, points.tolist())))

    def __repr__(self) -> str:
        return f"<polygon of {len(self.vertices)} vertices>"

    @property
    def corners(self) -> tuple[float, ...]:
        return tuple(np.arange(len(self.vertices)) / len(self.vertices))

    def outline(self, t: Floats) -> Floats:
        knots = np.arange(len(self._closed)) / len(self.vertices)
        return np.column_stack([np.interp(t, knots, values) for values in self._closed.T])

    @cached_property
    def _closed(self) -> Floats:
        return np.array([*self.vertices, self.vertices[0]])


def _check_simple(points: Floats) -> None:
    """Raise InputError unless the closed chain through `points` bounds an area, and only one."""
    n = len(points)
    if n < 3 or np.linalg.matrix_rank(points - points[0]) < 2:
        raise InputError("the polygon encloses no area")
    start = points @ [1, 1j]
    side = np.roll(start, -1) - start
    # Row i holds the two ends of every side, in coordinates in which side i runs from 0 to 1.
    first = (start - start[:, None]) / side[:, None]
    last = np.roll(first, -1, axis=1)
    reaches_line = first.imag * last.imag <= 0
    beside = (np.maximum(first.real, last.real) >= 0) & (np.minimum(first.real, last.real) <= 1)
    meets = reaches_line & beside
    for i, j in np.argwhere(np.triu(meets & meets.T, 2)):
        if j - i < n - 1:
            raise InputError(f"sides {i + 1} and {j + 1} of the polygon cross or touch")
