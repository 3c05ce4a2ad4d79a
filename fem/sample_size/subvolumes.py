"""Cutting an image into sub-volumes that do not overlap."""

import itertools
import math

import numpy as np

from ...core.arrays import Floats

type Shape = tuple[int, ...]
type Block = tuple[slice, ...]

_DIVISORS = (2, 3, 4, 6, 8, 12)
_SMALLEST_SIDE = 6  # voxels
_MOST_SUBVOLUMES = 64  # of each size


def subvolume_shapes(shape: Shape, spacing: Floats) -> list[Shape]:
    """Near-cubes of a half, a third, … of the longest side, largest first.

    Along an axis where the image is thinner than that, they keep its whole thickness.
    """
    lengths = np.multiply(shape, spacing)
    shapes = []
    for divisor in _DIVISORS:
        counts = np.maximum(np.round(lengths / lengths.max() * divisor), 1).astype(int)
        sides = np.array(shape) // counts
        if sides[counts > 1].min() >= _SMALLEST_SIDE:
            shapes.append(tuple(sides.tolist()))
    return list(dict.fromkeys(shapes))


def subvolumes(shape: Shape, sides: Shape) -> list[Block]:
    """The blocks of these `sides` that tile the image or, if they are many, a fixed selection."""
    starts = [range(0, n - side + 1, side) for n, side in zip(shape, sides, strict=True)]
    corners = list(itertools.product(*starts))
    count = math.prod(map(len, starts))
    chosen = np.sort(np.random.default_rng(0).permutation(count)[:_MOST_SUBVOLUMES])
    return [
        tuple(slice(start, start + side) for start, side in zip(corners[k], sides, strict=True))
        for k in chosen
    ]
