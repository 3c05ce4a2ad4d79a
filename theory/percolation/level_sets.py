"""The volume fraction at which a phase of a periodic level set pinches off."""

from bisect import bisect_left

import numpy as np

from ...core.arrays import Floats
from ...generators.models.level_sets import LevelSet
from ..estimate import Estimate
from .clusters import label_clusters

_GRIDS = {2: (256, 512), 3: (48, 96)}  # points along a side
_STEPS = 2**13  # of the volume fraction


def level_set_threshold(model: LevelSet, phase: int) -> Estimate:
    """The least volume fraction at which `phase`, 1 or 2, wraps around the box along some axis.

    The model is not random, so this is found by bisection on a grid of points. The error is the
    change from a grid of half as many points along a side.
    """
    coarse, fine = (_least_wrapping(_levels(model, phase, size)) for size in _GRIDS[model.dim])
    return Estimate(fine, abs(fine - coarse) + 1 / _STEPS)


def _levels(model: LevelSet, phase: int, size: int) -> Floats:
    """The values on a grid, such that `phase` is where they are lowest."""
    # Offsets that no symmetry relates keep many points from sharing one value.
    axes = [(np.arange(size) + (axis + 1) * 2**0.5 % 1) / size for axis in range(model.dim)]
    planes = []
    for first in axes[0]:
        points = np.stack(np.meshgrid(first, *axes[1:], indexing="ij"), axis=-1)
        planes.append(model.level(points.reshape(-1, model.dim)))
    values = np.reshape(planes, (size,) * model.dim)
    return (np.abs(values) if model.sheet else values) * (1.0 if phase == 2 else -1.0)


def _least_wrapping(values: Floats) -> float:
    levels = np.quantile(values, np.linspace(0, 1, _STEPS + 1))

    def wraps(level: float) -> bool:
        return bool(label_clusters(values <= level, None, periodic=True).wraps.any())

    return bisect_left(levels, True, key=wraps) / _STEPS
