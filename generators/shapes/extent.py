"""The extent of a shape that is known only by its level function."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.errors import InputError

type Level = Callable[[Floats], Floats]

_SEARCHED_HALF_WIDTHS = 2.0 ** np.arange(10, -11, -1)


def bounding_box(level: Level, name: str) -> Floats:
    """Low and high corner (2, 3) of a box that holds the shape with a small margin."""
    found = []
    for half_width in _SEARCHED_HALF_WIDTHS:
        points = lattice(np.outer([-half_width, half_width], np.ones(3)), 33).reshape(-1, 3)
        found.append(points[_inside(level, points, name)])
    points = np.concatenate(found)
    if len(points) == 0 or np.abs(points).max() >= _SEARCHED_HALF_WIDTHS[0]:
        raise InputError(
            f"{name}.level must be negative in a bounded region near the origin, of a size near 1"
        )
    # Thin tips slip through the coarse lattices, so look again in a wider box.
    for margin in (0.5, 0.1):
        points = lattice(_box_around(points, margin), 81).reshape(-1, 3)
        points = points[_inside(level, points, name)]
    return _box_around(points, 0.03)


def lattice(box: Floats, count: int) -> Floats:
    """Evenly spaced points (count, count, count, 3) from corner to corner of `box`."""
    x, y, z = np.linspace(box[0], box[1], count).T
    return np.stack(np.meshgrid(x, y, z, indexing="ij"), axis=-1)


def _box_around(points: Floats, margin: float) -> Floats:
    low, high = points.min(axis=0), points.max(axis=0)
    room = margin * np.maximum(high - low, (high - low).max() / 10)
    return np.array([low - room, high + room])


def _inside(level: Level, points: Floats, name: str) -> Bools:
    with np.errstate(all="ignore"):
        values = np.asarray(level(points), dtype=float)
    if values.shape != (len(points),):
        raise InputError(f"{name}.level(points) must return one value for each point")
    return values < 0
