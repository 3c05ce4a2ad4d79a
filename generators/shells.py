"""Distances on a periodic grid."""

import numpy as np

from .arrays import Floats


def distances(shape: tuple[int, ...]) -> Floats:
    """From voxel 0 to the nearest periodic copy of each voxel."""
    steps = np.ix_(*(np.minimum(np.arange(n), n - np.arange(n)) for n in shape))
    return np.sqrt(sum(step**2 for step in steps), dtype=np.float32)
